"""What stands beside a run with perfect gates: the code's theory, and bare qubits under the same damping."""

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qadcode.errors import InputError, QadcodeWarning
from qadcode.runs.results.points import Point
from qadcode.runs.results.result import Result
from qadcode.runs.store.records import BARE
from qadcode.states import AVERAGE, CARDINAL, ENTANGLED
from qadcode.theory import evaluate, get_code
from qadcode.units import as_list

Array = NDArray[np.float64]


def has_theory(result: Result, point: Point) -> bool:
    """Theory describes one round of equal damping with a perfect readout.

    The code must have been asked for by name, since a file may have changed since the run.
    """
    settings = result._run.settings
    if point.rounds != 1 or point.qubit_gammas or settings.get("readout_error"):
        return False
    if point.code not in [str(each).strip().lower() for each in as_list(settings.get("code", []))]:
        return False
    try:
        get_code(point.code)
    except InputError:
        return False
    return True


def between(points: Sequence[Point], x: str, count: int) -> tuple[Array, Array, Array]:
    """Even steps along a sweep, in µs or γ, with the γ of the code's qubits and of the best one."""
    places = np.array([getattr(point, x) for point in points])
    steps, order = np.linspace(places.min(), places.max(), count), np.argsort(places)
    if x == "gamma" and not points[0].qubit_gammas:
        return steps, steps, steps
    # log(1 - γ) is linear in time.
    mean, least = (
        -np.expm1(np.interp(steps, places[order], np.log1p(-np.array(gammas))[order]))
        for gammas in ([point.gamma or 0.0 for point in points], [least_gamma(point) for point in points])
    )
    return steps * (1e6 if x == "time" else 1), mean, least


def least_gamma(point: Point) -> float:
    return min(point.qubit_gammas or [point.gamma or 0.0])


def theory(result: Result, point: Point, gammas: Sequence[float] | Array) -> tuple[Array, Array] | None:
    """Fidelity and success probability for runs like `point` at other γ, if theory describes them."""
    if not has_theory(result, point):
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", QadcodeWarning)  # The run has given them.
        whole = evaluate(
            point.code,
            gammas,
            recovery=point.recovery,
            assumed_gamma=point.assumed_gamma,
            min_success=point.min_success,
        )
    special = {ENTANGLED: lambda: whole, AVERAGE: whole.average}
    found = special[point.state]() if point.state in special else whole.state(point.state)
    return found.fidelity, found.success_probability


def bare(result: Result, point: Point, gammas: Sequence[float] | Array) -> Array:
    """The fidelity of as many bare qubits as the code holds, with the point's state, rounds and readout."""
    from qadcode.backends import exact
    from qadcode.circuits import experiment
    from qadcode.devices import Damping

    readout_error = result._run.settings.get("readout_error", 0.0)
    noises = [Damping(float(gamma), readout_error=readout_error) for gamma in gammas]
    count = point.logical_qubits or 1

    def fidelity(state: str) -> Array:
        circuit = experiment(0, state, code=BARE, rounds=point.rounds)
        return np.array([exact(circuit, noise)[1] for noise in noises]) ** count

    if point.state != AVERAGE:
        return fidelity(point.state)
    if count == 1:
        return np.mean([fidelity(state) for state in CARDINAL], axis=0)
    # As for the code, the mean over all states of d levels follows from the entanglement fidelity.
    return (2**count * fidelity(ENTANGLED) + 1) / (2**count + 1)


def bare_name(point: Point) -> str:
    return f"{BARE}{f' ({point.logical_qubits} qubits)' if point.logical_qubits else ''}, theory"
