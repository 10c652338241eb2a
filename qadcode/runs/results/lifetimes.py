"""Lifetimes of the curves in a memory run."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import asdict, dataclass, replace

from qadcode.analysis.breakeven import verdict
from qadcode.analysis.decay import FEW_TIMES, Fit, fit_lifetime
from qadcode.analysis.estimates import Measured, average, combine
from qadcode.analysis.headlines import MEAN, PAIR
from qadcode.runs.results.points import Point
from qadcode.runs.results.references import References
from qadcode.runs.results.verdicts import CLASSICAL, HANDICAPPED, UNEXPLAINED
from qadcode.states import AVERAGE, BELL

CONTRASTS = {AVERAGE: MEAN.parts, BELL: PAIR.parts[:2], "T1": ("1", "0"), "X": ("+", "-"), "Y": ("+i", "-i")}
"""The states whose 2F - 1 is fitted for each quantity. It decays to zero for any memory, echoed or not.

A pair's ZZ is left out, since two qubits that have decayed to |00> have it too.
"""
EXTRAPOLATED = "extrapolated"
NOT_BORNE_OUT = "not borne out"

_AXES = ("X", "Y")
_REACH = 3
"""A lifetime is an extrapolation if it is more than this many times the longest time that ran."""


@dataclass(frozen=True, kw_only=True)
class Lifetime(Fit):
    """One fitted decay of one scheme."""

    series: str
    code: str
    quantity: str
    """What decays: "average" for 2F-1 of the six-state mean; "T1", "X" and "Y" for the two states on an axis;
    "T2" for the worse of X and Y; and "bell" for the coherence of a pair."""
    least_success: float
    """The lowest success probability among the points that were fitted."""
    axis: str | None = None
    """For T2, which of "X" and "Y" it is."""
    qubits: tuple[int, ...] | None = None
    decoupling: str | None = None
    times: tuple[float, float] | None = None
    """The first and the last time that was fitted."""
    extrapolated: bool = False
    verdict: str | None = None
    """Whether it is "above" or "below" the longest-lived bare qubit's, or "not resolved"."""
    withheld: str | None = None
    """Why the fit gives no verdict."""


def _setup(point: Point) -> Hashable:
    return point.code, point.qubits, point.protocol, point.decoupling


def _moments(points: Sequence[Point], states: Sequence[str]) -> list[list[Point]]:
    """The points of each time that has a fidelity for all the `states`, under one calibration."""
    found: dict[Hashable, dict[str, Point]] = {}
    for point in points:
        if point.state in states and point.fidelity is not None:
            found.setdefault((point.time, point.calibration), {}).setdefault(point.state, point)
    return [list(each.values()) for each in found.values() if len(each) == len(states)]


def _curve(own: Sequence[Point], bare: Sequence[Point], states: Sequence[str]) -> list[list[Point]]:
    """The longest part of a curve that ran on the same qubits with the same pulses.

    A bare qubit that was another baseline at other times keeps those times too. Where it ran twice, the
    same run counts as in the verdict.
    """
    pool = sorted(bare, key=lambda point: point.baseline != "chip") if own[0].baseline else own
    setups = dict.fromkeys(map(_setup, sorted(own, key=lambda point: -(point.time or 0.0))))
    return max((_moments([p for p in pool if _setup(p) == each], states) for each in setups), key=len)


def _mean(parts: Sequence[Point], quantity: str) -> Measured:
    """Only all six states are weighted by acceptance: a weighted axis need not decay to 1/2."""
    means = [average(parts)] if quantity == AVERAGE else parts
    return combine([(1 / len(means), each.fidelity or 0.0, each.fidelity_interval) for each in means])


def _fit(curve: list[list[Point]], quantity: str, references: References) -> Fit:
    """Unequal readout errors lift every contrast by their difference, which is taken off first."""
    contrasts: list[Measured] = []
    shared: dict[Hashable, list[float]] = {}
    for index, parts in enumerate(curve):
        floor = 1.0
        for source, offset, error in map(references.asymmetry, parts):
            floor += offset / len(parts)
            shared.setdefault(source, [0.0] * len(curve))[index] += error / len(parts)
        mean, ends = _mean(parts, quantity)
        contrasts.append((2 * mean - floor, ends and (2 * ends[0] - floor, 2 * ends[1] - floor)))
    return fit_lifetime([parts[0].time or 0.0 for parts in curve], contrasts, list(shared.values()))


def _lifetime(own: list[Point], bare: list[Point], quantity: str, references: References) -> Lifetime | None:
    states = CONTRASTS[quantity]
    if quantity in _AXES:  # On the equator one state is enough.
        states = tuple({point.state for point in own}.intersection(states))
    if not (curve := _curve(own, bare, states)):
        return None
    fit, times = _fit(curve, quantity, references), [parts[0].time or 0.0 for parts in curve]
    if fit.reason == FEW_TIMES and len({parts[0].time for parts in _moments(own, states)}) >= 3:
        fit = replace(fit, reason="the qubits or pulses change with the time")
    accepted = [[point.success_probability for point in parts] for parts in curve]
    return Lifetime(
        series=own[0].series,
        code=own[0].code,
        quantity=quantity,
        least_success=min(sum(each) / len(each) if quantity == AVERAGE else min(each) for each in accepted),
        qubits=curve[0][0].qubits,
        decoupling=curve[0][0].decoupling,
        times=(min(times), max(times)),
        extrapolated=fit.least > _REACH * max(times),
        **asdict(fit),
    )


def _worse_axes(fits: Sequence[Lifetime]) -> list[Lifetime]:
    """Each scheme's T2. An axis of which nothing is known may be the worse one."""
    axes: dict[str, list[Lifetime]] = {}
    for fit in fits:
        if fit.quantity in _AXES:
            axes.setdefault(fit.series, []).append(replace(fit, quantity="T2", axis=fit.quantity))
    return [min(each, key=lambda fit: round(fit.least, 12)) for each in axes.values()]


def _judged(ours: Lifetime, bare: Sequence[Lifetime], points: Sequence[Point]) -> Lifetime:
    """A fit gives a verdict only if the last point with quantum memory left gives the same one."""
    states = (ours.quantity, *CONTRASTS[ours.axis or ours.quantity][: 1 + (ours.quantity != "T1")])
    judged = [
        point
        for point in sorted(points, key=lambda each: each.time or 0.0)
        if (point.series, point.qubits, point.decoupling) == (ours.series, ours.qubits, ours.decoupling)
        and (point.verdict or point.withheld)
    ]
    state = next((each for each in states if any(point.state == each for point in judged)), None)
    if not (deciding := [point for point in judged if point.state == state]):
        return ours
    for reason in (UNEXPLAINED, HANDICAPPED):
        if any(point.withheld == reason for point in deciding):
            return replace(ours, withheld=reason)
    if not (quantum := [point for point in deciding if point.withheld != CLASSICAL]):
        return replace(ours, withheld=CLASSICAL)
    if not ours.least or not bare or any(each.lifetime is None for each in bare):
        return replace(ours, verdict="not resolved")
    rival = max(bare, key=lambda each: each.least)
    standing = verdict((ours.least, ours.interval or (ours.least, math.inf)), (rival.least, rival.interval))
    if standing not in ("not resolved", quantum[-1].verdict):
        return replace(ours, withheld=NOT_BORNE_OUT)
    if ours.extrapolated and rival.extrapolated:
        return replace(ours, withheld=EXTRAPOLATED)
    return replace(ours, verdict=standing)


def lifetimes(raw: Sequence[Point], judged: Sequence[Point], references: References) -> list[Lifetime]:
    """Fits to the `raw` points, with verdicts that the `judged` ones bear out. A single time has none."""
    if len({point.time for point in raw}) < 2:
        return []
    curves: dict[str, list[Point]] = {}
    for point in raw:
        curves.setdefault(point.series, []).append(point)
    bare = [point for point in raw if point.baseline]
    found = (_lifetime(own, bare, quantity, references) for quantity in CONTRASTS for own in curves.values())
    fits = [fit for fit in found if fit]
    fits += _worse_axes(fits)
    opponents = {point.series for point in bare}
    rivals = [fit for fit in fits if fit.series in opponents]
    return [_judged(fit, [each for each in rivals if each.quantity == fit.quantity], judged) for fit in fits]
