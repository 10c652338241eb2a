"""What a bare qubit should do by its calibration, to tell whether the one that ran was at its best."""

import math
from collections.abc import Sequence
from functools import cache

from qadcode.analysis.headlines import HEADLINES, headline_of
from qadcode.devices.model import Qubit
from qadcode.runs.results.points import Point
from qadcode.runs.store.records import BARE, StoredRun
from qadcode.states import parse_state

_WHOLE_CHIP = 0.8
"""A chip has a few dead qubits and failed fits. With less than this share in use, only some were measured."""


@cache
def height(state: str) -> float:
    """The state's Bloch coordinate z. A headline has none on average."""
    return 0.0 if state in HEADLINES else math.cos(parse_state(state).theta)


def expected(
    qubits: Sequence[Qubit], point: Point, *, pulsed: bool = False, corrected: bool = False
) -> float:
    """The hit rate of a bare qubit, or of a pair, with no detuning, for the point's state and time.

    A Bloch vector shrinks by exp(-t/T1) along z and by exp(-t/T2) across. Unless pulses keep flipping it,
    it also drifts towards |0>, which cancels in the mean. Wrong starts and readouts shrink all of it,
    unless they are `corrected`.
    """
    time, z = point.time or 0.0, height(point.state)
    along = [math.exp(-time / each.t1) for each in qubits]
    across = math.prod(math.exp(-time / each.t2) for each in qubits)
    share = 1 / 3 if point.state in HEADLINES else z**2
    drift = 0.0 if pulsed else math.prod(1 - each for each in along) * (z if len(qubits) == 1 else share)
    read = math.prod((1 - 2 * each.measure.error) * (1 - 2 * each.start_error) for each in qubits)
    return (1 + (share * math.prod(along) + (1 - share) * across + drift) * (1 if corrected else read)) / 2


def _pulsed(baseline: Point) -> bool:
    sequence = baseline.decoupling or "none"
    return sequence != "none" and not sequence.endswith("spectators")


def untuned(run: StoredRun, baseline: Point) -> bool:
    """Whether a baseline's decoupling may not suit the noise that it met.

    The user fixed it, or it has none and the noise was not the plan's. On hardware, pulses are the default.
    """
    fixed = "baseline_dd" in run.settings
    if _pulsed(baseline):
        return "dd_period" in run.settings or (fixed and (run.simulated or baseline.code != BARE))
    return fixed or not run.simulated or run.actual is not None


def shortfall(run: StoredRun, rival: Point, corrected: bool) -> float:
    """How far the hit rate of a rival that was not tuned for its noise fell short of the closed form."""
    used = (rival.qubits or (-1,))[: headline_of([rival.state]).qubits]
    if not untuned(run, rival) or run.chip is None or not set(used) <= set(run.chip.qubits):
        return 0.0
    qubits = [run.chip.qubits[each] for each in used]
    return expected(qubits, rival, pulsed=_pulsed(rival), corrected=corrected) - (rival.fidelity or 0.0)


def headroom(run: StoredRun, rival: Point, rivals: Sequence[Point], corrected: bool) -> float:
    """What another qubit or other pulses would add for this state. Baselines are chosen by their mean.

    It is a share of the rival's infidelity. A bad day scales that, and leaves an unpulsed |0> perfect.
    """
    index, device = (rival.qubits or (-1,))[0], run.device
    if rival.state in HEADLINES or device is None or index not in device.qubits:
        return 0.0

    def fidelity(qubit: int, pulsed: bool) -> float:
        return expected([device.qubits[qubit]], rival, pulsed=pulsed, corrected=corrected)

    tried = {((each.qubits or (-1,))[0], _pulsed(each)) for each in rivals}
    untried = {(each, pulsed) for each in device.usable for pulsed in (False, True)} - tried
    best, own = max((fidelity(*each) for each in untried), default=0.0), fidelity(index, _pulsed(rival))
    return (1 - (rival.fidelity or 0.0)) * (best - own) / (1 - own) if best > own else 0.0


def gain_over_own_qubits(run: StoredRun, mean: Point) -> float | None:
    """The gain of a six-state mean over all its own qubits, run bare side by side in the same shots.

    Each of those estimates the stored value apart, so their signals add in quadrature.
    """
    used = set(mean.qubits or ())
    if mean.fidelity is None or run.chip is None or len(used) < 2 or not used <= set(run.chip.qubits):
        return None
    signal = math.hypot(*(2 * expected([run.chip.qubits[each]], mean) - 1 for each in used))
    return (2 * mean.fidelity - 1) * math.sqrt(mean.success_probability) / signal if signal else None


def measured_few(run: StoredRun) -> int | None:
    """How many qubits the baselines were chosen from, if only a part of the chip was characterised."""
    device = run.device
    if device is None or not device.characterised or not any(task.label.baseline for task in run.tasks):
        return None
    return len(device.usable) if len(device.usable) < _WHOLE_CHIP * device.num_qubits else None
