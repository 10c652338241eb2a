"""Time the optimal recovery beside CVXPY, and hold the search for the best code to reference values.

Run it with OMP_NUM_THREADS=1, after installing the `benchmarks` extra. Times are CPU time. It fails if a
target is missed.
"""

import time
import warnings
from collections.abc import Callable
from functools import partial

import cvxpy
import numpy as np

from qadcode.theory import Noise, best_code, error_operators, evaluate, get_code

GAMMA = 0.1
SUCCESSES = np.linspace(0.51, 1, 50)
# By dephasing and acceptance, for 2, 3 and 4 qubits: from an independent descent with eight starts.
REFERENCE = {
    (0, 1): (0.94934, 0.97043, 0.98760),
    (0, 0.95): (0.97358, 0.99214, 0.99526),
    (0.02, 1): (0.93037, 0.93147, 0.94684),
    (0.02, 0.9): (0.96080, 0.96707, 0.98607),
}


def timed(work: Callable[[], object]) -> tuple[object, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def cvxpy_curve(successes: np.ndarray) -> list[float]:
    """A fresh problem for each acceptance, in real variables. SCS takes ten times as long as Clarabel."""
    words = get_code("leung").codewords
    noisy = np.array([(error @ words.T).T for error in error_operators("leung", GAMMA).values()])
    flat = noisy.reshape(len(noisy), -1)
    cost, state = flat.T @ flat / 4, np.einsum("mix,miy->xy", noisy, noisy) / 2
    values = []
    for success in successes:
        choi = cvxpy.Variable((32, 32), PSD=True)
        effect = choi[:16, :16] + choi[16:, 16:]
        constraints = [np.eye(16) - effect >> 0, cvxpy.sum(cvxpy.multiply(state, effect)) == success]
        problem = cvxpy.Problem(cvxpy.Maximize(cvxpy.sum(cvxpy.multiply(cost, choi))), constraints)
        values.append(problem.solve(solver="CLARABEL") / success)
    return values


def curve() -> None:
    ours = partial(evaluate, "leung", GAMMA, min_success=SUCCESSES)
    result = ours()
    seconds = np.median([timed(ours)[1] for _ in range(5)])
    gap = (result.fidelity_bound - result.fidelity).max()
    print(f"50 acceptances of leung: {seconds:.2f} s, certified to {gap:.0e}")
    cvxpy_curve(SUCCESSES[:1])
    values, theirs = timed(partial(cvxpy_curve, SUCCESSES))
    apart = abs(values - result.fidelity).max()
    print(f"CVXPY with Clarabel: {theirs:.1f} s, {theirs / seconds:.0f} times as long; equal to {apart:.0e}")
    assert theirs > 10 * seconds
    assert apart < 1e-6


def searches() -> None:
    print("dephasing  P     qubits  F         reference  best built-in  reached   seconds")
    for (dephasing, success), values in REFERENCE.items():
        for n, least in enumerate(values, 2):
            found, seconds = timed(
                partial(best_code, n, GAMMA, min_success=success, noise=Noise(dephasing=dephasing))
            )
            rival = max(found.built_in.values())
            print(
                f"{dephasing:<9}  {success:<4}  {n:<6}  {found.fidelity:.6f}  {least:<9.5f}  {rival:<13.6f}  "
                f"{found.reached:>2} of {len(found.fidelities)}  {seconds:.1f}",
                flush=True,
            )
            assert round(found.fidelity, 5) >= least
            assert found.fidelity > rival - 1e-12
            assert seconds < 60
    found, seconds = timed(partial(best_code, 5, GAMMA))
    print(
        f"Five qubits at P = 1: F = {found.fidelity:.6f}, reached {found.reached} times, in {seconds:.0f} s"
    )


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Solution may be inaccurate")
    curve()
    searches()
