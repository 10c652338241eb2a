"""Each scheme's points against the bare qubits, where that comparison is a fair one.

To lose to some bare qubit is to lose to the best, so "below" always stands. Any other verdict is withheld if
the bare qubit that ran was not at its best.
"""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace

from qadcode.analysis import breakeven
from qadcode.analysis.breakeven import CLASSICAL_FIDELITY
from qadcode.analysis.estimates import Measured
from qadcode.analysis.headlines import HEADLINES, PAIR, headline_of
from qadcode.runs.results import bare
from qadcode.runs.results.points import Point
from qadcode.runs.store.records import StoredRun
from qadcode.states import AVERAGE

CLASSICAL = "classical limit"
HANDICAPPED = "handicapped baseline"
OTHER_BARE = "bare could do better"
UNEXPLAINED = "unexplained counts"

_TOLERANCE = 0.01
"""How far each bare qubit may fall short of the closed form, which leaves out gate errors and crosstalk."""


def _circuit(point: Point) -> Hashable:
    return point.code, point.qubits, point.decoupling, point.variant


def best_of(rivals: Iterable[Point]) -> Point:
    """The best bare qubit. One that ran twice counts once, as the chip's best, and not by its luckier run."""
    distinct = {_circuit(each): each for each in sorted(rivals, key=lambda each: each.baseline == "chip")}
    return max(
        reversed(distinct.values()), key=lambda each: math.inf if each.fidelity is None else each.fidelity
    )


def _measured(point: Point, shift: float = 0.0) -> Measured:
    ends = point.fidelity_interval
    return (point.fidelity or 0.0) + shift, ends and (ends[0] + shift, ends[1] + shift)


def _judged(run: StoredRun, point: Point, mean: Point, rivals: Sequence[Point], corrected: bool) -> Point:
    """`mean` is the headline that the point is part of, or the point itself if there is none."""
    headline, rival = headline_of([point.state]), best_of(rivals)
    if point.fidelity is None or rival.fidelity is None or _circuit(point) == _circuit(rival):
        return replace(point, verdict="not resolved")
    ours, rival = headline.to_hit_rate(point), headline.to_hit_rate(rival)
    standing = breakeven.break_even(_measured(ours), _measured(rival))
    classical = min(ours.fidelity or 0.0, headline.to_hit_rate(mean).fidelity or 1.0) <= CLASSICAL_FIDELITY
    if standing is None or (classical and standing == "above"):
        return replace(point, withheld=CLASSICAL)

    def decided_by(margin: float) -> bool:
        """Whether a rival that is better by so much would give another verdict."""
        verdicts = {breakeven.verdict(_measured(ours), _measured(rival, each)) for each in (0, margin)}
        return margin > 0 and len(verdicts) > 1

    shortfall = bare.shortfall(run, rival, corrected) - _TOLERANCE * headline.qubits
    headroom = bare.headroom(run, rival, rivals, corrected)
    value, ends = _measured(rival)
    handicapped = shortfall > (ends[1] - value if ends else 0.0) or decided_by(shortfall)
    if handicapped and standing != "below":
        return replace(point, withheld=HANDICAPPED)
    if decided_by(headroom):
        return replace(point, withheld=OTHER_BARE)
    # Off the equator 2F-1 is no signal: a bare |0> scores well by decaying, and a bare |1> badly.
    signal = abs(bare.height(point.state)) < 1e-3
    # A readout correction enlarges the shot noise as much as the signal, which the ratios would miss.
    if corrected or not signal or classical or handicapped or headroom > _TOLERANCE:
        return replace(point, verdict=standing)
    gain, ratio = (each(ours, rival) or (None, None) for each in (breakeven.gain, breakeven.snr_ratio))
    return replace(
        point,
        verdict=standing,
        gain=gain[0],
        gain_interval=gain[1],
        gain_over_own_qubits=gain[0] and bare.gain_over_own_qubits(run, point)
        if point.state == AVERAGE
        else None,
        snr_ratio=ratio[0],
        snr_ratio_interval=ratio[1],
    )


def with_verdicts(run: StoredRun, groups: Sequence[Sequence[Point]], *, corrected: bool) -> list[Point]:
    """Set each point that is no baseline against the best bare qubit at its time, state and calibration.

    There is no verdict until all the planned bare qubits have a result: the best may be yet to come.
    """
    planned = Counter((task.label.time, task.label.state) for task in run.tasks if task.label.baseline)
    baselines: dict[tuple[float | None, str, str | None], list[Point]] = {}
    for point in (point for group in groups for point in group if point.baseline):
        baselines.setdefault((point.time, point.state, point.calibration), []).append(point)

    def judged(point: Point, last: Point) -> Point:
        if point.baseline or point.state in PAIR.parts:
            return point
        if run.unexplained:
            return replace(point, withheld=UNEXPLAINED)
        rivals = baselines.get((point.time, point.state, point.calibration), [])
        circuit = HEADLINES[point.state].parts[0] if point.state in HEADLINES else point.state
        if not rivals or len(rivals) < planned[point.time, circuit]:
            return point
        return _judged(run, point, last if last.state in HEADLINES else point, rivals, corrected)

    return [judged(point, group[-1]) for group in groups for point in group]
