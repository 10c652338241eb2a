"""Time the family's closed forms beside QuTiP's sparse operators, and measure large members.

Run it with OMP_NUM_THREADS=1, after installing the `benchmarks` extra. It needs Linux or macOS.
"""

import itertools
import math
import os
import platform
import statistics
import subprocess
import sys
import time
from collections.abc import Callable

import numpy as np

from qadcode.theory import FamilyCode, evaluate

SWEEP = np.linspace(0.001, 0.3, 1000)
REPEATS = 5


def median_seconds(work: Callable[[], object]) -> float:
    work()
    seconds = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds)


def qutip_figures(code: FamilyCode, gamma: float) -> tuple[float, float]:
    """The fidelity and success probability of |+> on every logical qubit, from a sparse density matrix.

    The damping acts one qubit at a time, which is far quicker than summing 2^n Kraus operators.
    """
    import qutip

    sites = list(code.dims)
    words = [qutip.Qobj(word, dims=[sites, [1]]).to("csr") for word in code.codewords]
    one_qubit = [qutip.qdiags([1, math.sqrt(1 - gamma)]), math.sqrt(gamma) * qutip.destroy(2)]
    kraus = [[qutip.expand_operator(a, sites, q, dtype="csr") for a in one_qubit] for q in range(code.n)]
    rho = sum(words).unit().proj()
    for pair in kraus:
        rho = sum(a @ rho @ a.dag() for a in pair)

    # Theorem 1, with each group of errors summed on the codewords: J^a/a! sums the jumps on a qubits.
    lower = sum(qutip.expand_operator(qutip.destroy(2), sites, q, dtype="csr") for q in range(code.n))
    logical = np.zeros((code.levels, code.levels), complex)
    for lost in range(code.t + 1):
        images = words
        for keep, _ in kraus:
            images = [keep @ image for image in images]
        rows = [image.dag() / image.norm() ** 2 for image in images]
        scale = max(row.norm() for row in rows)
        for i, j in itertools.product(range(code.levels), repeat=2):
            logical[i, j] += rows[i] @ rho @ rows[j].dag() / scale**2
        words = [lower @ word / (lost + 1) for word in words]
    success = logical.trace().real
    return logical.sum().real / code.levels / success, success


def compare(code: FamilyCode, gamma: float = 0.1) -> None:
    ours = evaluate(code, gamma).state("+")
    np.testing.assert_allclose(
        [*ours.fidelity, *ours.success_probability], qutip_figures(code, gamma), rtol=1e-10
    )
    theirs = median_seconds(lambda: qutip_figures(code, gamma))
    sweep = median_seconds(lambda: evaluate(code, SWEEP).state("+").fidelity) / len(SWEEP)
    single = median_seconds(lambda: evaluate(code, gamma).state("+").fidelity)
    print(
        f"{code.name}: QuTiP {theirs:.3f} s per gamma; qadcode {sweep * 1e6:.1f} us per gamma in a sweep of "
        f"{len(SWEEP)} ({theirs / sweep:,.0f} times faster), {single * 1e6:.0f} us for one gamma alone "
        f"({theirs / single:,.0f} times). The results agree to 1e-10."
    )


def command(name: str, gamma: str) -> None:
    """A whole `qadcode theory` process, Python's start included."""
    arguments = [sys.executable, "-m", "qadcode", "theory", "--code", name, "--gamma", gamma, "--json"]
    peaks = []

    def run() -> None:
        with subprocess.Popen(arguments, stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise RuntimeError(f"{' '.join(arguments)} failed")
        peaks.append(usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))

    seconds = median_seconds(run)
    print(f"qadcode theory --code {name} --gamma {gamma}: {seconds:.2f} s, {max(peaks) / 1e6:.0f} MB at peak")


def main() -> None:
    print(f"{platform.machine()}, Python {platform.python_version()}; medians of {REPEATS} after a warm-up")
    # A child's peak memory starts from its parent's, so these run before QuTiP is loaded.
    for name, gamma in itertools.product(["ad-15-3", "ad-1001-1"], ["0.1", "0.001:0.3:1000"]):
        command(name, gamma)
    for code in (FamilyCode(1, 5), FamilyCode(2, 2)):
        compare(code)


if __name__ == "__main__":
    main()
