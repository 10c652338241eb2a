"""Lifetimes of the curves in a memory run."""

from collections.abc import Hashable, Sequence
from dataclasses import asdict, dataclass, replace

from qadcode.analysis.breakeven import Measured, verdict
from qadcode.analysis.decay import FEW_TIMES, Fit, fit_lifetime
from qadcode.analysis.estimates import average, combine
from qadcode.runs.results.points import Point
from qadcode.runs.results.references import References
from qadcode.runs.results.verdicts import CLASSICAL, HANDICAPPED
from qadcode.states import AVERAGE, CARDINAL

CONTRASTS = {AVERAGE: dict.fromkeys(CARDINAL, 1 / 3), "T1": {"0": 1.0, "1": 1.0}, "T2": {"+": 2.0}}
"""Each is a weighted sum of fidelities, less one. All decay to zero for any memory, echoed or not."""
EXTRAPOLATED = "extrapolated"
NOT_BORNE_OUT = "not borne out"

_DECIDING_STATE = {AVERAGE: AVERAGE, "T1": "1", "T2": "+"}
_REACH = 3
"""A lifetime is an extrapolation if it is more than this many times the longest time that ran."""


@dataclass(frozen=True, kw_only=True)
class Lifetime(Fit):
    series: str
    code: str
    quantity: str
    """What decays: "average" for 2F-1 of the six-state mean, "T1" for F(0)+F(1)-1, "T2" for 2F(+)-1."""
    least_success: float
    """The lowest success probability among the points that were fitted."""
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


def _moments(points: Sequence[Point], weights: dict[str, float]) -> list[list[Point]]:
    """The points of each time that has a fidelity for every state in `weights`, under one calibration."""
    found: dict[Hashable, dict[str, Point]] = {}
    for point in points:
        if point.state in weights and point.fidelity is not None:
            found.setdefault((point.time, point.calibration), {}).setdefault(point.state, point)
    return [list(states.values()) for states in found.values() if len(states) == len(weights)]


def _curve(own: Sequence[Point], bare: Sequence[Point], weights: dict[str, float]) -> list[list[Point]]:
    """The longest part of a curve that ran on the same qubits with the same pulses.

    A bare qubit that was another baseline at other times keeps those times too.
    """
    pool = [*own, *bare] if own[0].baseline else own
    setups = dict.fromkeys(map(_setup, sorted(own, key=lambda point: -(point.time or 0.0))))
    return max((_moments([p for p in pool if _setup(p) == each], weights) for each in setups), key=len)


def _fit(curve: list[list[Point]], weights: dict[str, float], references: References) -> Fit:
    """Unequal readout errors lift every contrast by their difference, which is taken off first."""
    contrasts: list[Measured] = []
    shared: dict[Hashable, list[float]] = {}
    for index, parts in enumerate(curve):
        terms = [(weights[p.state], p.fidelity or 0.0, p.fidelity_interval) for p in parts]
        if len(parts) == len(CARDINAL):
            mean = average(parts)
            terms = [(2, mean.fidelity or 0.0, mean.fidelity_interval)]
        total, ends = combine(terms)
        floor = 1.0
        for part in parts:
            source, offset, error = references.asymmetry(part)
            floor += offset * weights[part.state] / 2
            shared.setdefault(source, [0.0] * len(curve))[index] += error * weights[part.state] / 2
        contrasts.append((total - floor, ends and (ends[0] - floor, ends[1] - floor)))
    return fit_lifetime([parts[0].time or 0.0 for parts in curve], contrasts, list(shared.values()))


def _lifetime(own: list[Point], bare: list[Point], quantity: str, references: References) -> Lifetime | None:
    weights = CONTRASTS[quantity]
    if not (curve := _curve(own, bare, weights)):
        return None
    fit, times = _fit(curve, weights, references), [parts[0].time or 0.0 for parts in curve]
    if fit.reason == FEW_TIMES and len({parts[0].time for parts in _moments(own, weights)}) >= 3:
        fit = Fit(reason="the qubits or pulses change with the time")
    return Lifetime(
        series=own[0].series,
        code=own[0].code,
        quantity=quantity,
        least_success=min(sum(p.success_probability for p in parts) / len(parts) for parts in curve)
        if quantity == AVERAGE
        else min(point.success_probability for parts in curve for point in parts),
        qubits=curve[0][0].qubits,
        decoupling=curve[0][0].decoupling,
        times=(min(times), max(times)),
        extrapolated=(fit.lifetime or 0.0) > _REACH * max(times),
        **asdict(fit),
    )


def _judged(ours: Lifetime, bare: Sequence[Lifetime], points: Sequence[Point]) -> Lifetime:
    """A fit gives a verdict only if the last point with quantum memory left gives the same one."""
    deciding = [
        point
        for point in sorted(points, key=lambda each: each.time or 0.0)
        if (point.series, point.state) == (ours.series, _DECIDING_STATE[ours.quantity])
        and (point.qubits, point.decoupling) == (ours.qubits, ours.decoupling)
        and (point.verdict or point.withheld)
    ]
    if not deciding:
        return ours
    if any(point.withheld == HANDICAPPED for point in deciding):
        return replace(ours, withheld=HANDICAPPED)
    if not (quantum := [point for point in deciding if point.withheld != CLASSICAL]):
        return replace(ours, withheld=CLASSICAL)
    if ours.lifetime is None or not bare or any(each.lifetime is None for each in bare):
        return replace(ours, verdict="not resolved")
    rival = max(bare, key=lambda each: each.lifetime or 0.0)
    standing = verdict((ours.lifetime, ours.interval), (rival.lifetime or 0.0, rival.interval))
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
    opponents, results = {point.series for point in bare}, []
    for quantity in CONTRASTS:
        fits = [fit for own in curves.values() if (fit := _lifetime(own, bare, quantity, references))]
        results += [_judged(fit, [each for each in fits if each.series in opponents], judged) for fit in fits]
    return results
