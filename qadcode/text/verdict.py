"""A memory run's verdict, in sentences."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from qadcode.analysis.breakeven import classical_gain, standings
from qadcode.analysis.headlines import HEADLINES, headline_of
from qadcode.runs.results.bare import measured_few, untuned
from qadcode.runs.results.lifetimes import EXTRAPOLATED, NOT_BORNE_OUT, Lifetime
from qadcode.runs.results.points import Point
from qadcode.runs.results.result import Result
from qadcode.runs.results.verdicts import CLASSICAL, HANDICAPPED, OTHER_BARE, UNEXPLAINED, best_of
from qadcode.runs.store.records import DUAL_RAIL
from qadcode.states import AVERAGE
from qadcode.text.cells import number, plus_minus, ratio_text, span_text
from qadcode.text.drift import drift_lines
from qadcode.text.names import beside, ket, own_points, placement, pulses, worst_state
from qadcode.units import format_time

_WHY_NOT = {
    HANDICAPPED: "The bare qubit fell short of its calibration, with decoupling that was not chosen for this "
    "noise, so it is no fair opponent.",
    OTHER_BARE: "Another bare qubit, or other pulses, could keep this state as well.",
    EXTRAPOLATED: "Both lifetimes lie far beyond the times that ran.",
    NOT_BORNE_OUT: "The fidelities at the times that ran do not bear out what the fit suggests.",
    UNEXPLAINED: "These circuits cannot have given these counts.",
}


def _standing(judged: Point | Lifetime) -> str:
    if judged.withheld:
        return "no quantum memory is left" if judged.withheld == CLASSICAL else "no verdict"
    return "break-even not resolved" if judged.verdict == "not resolved" else f"{judged.verdict} break-even"


def _why_not(result: Result, judged: Point | Lifetime) -> str:
    if judged.withheld == CLASSICAL:
        return f"A classical memory reaches {result.headline.classical} for the {result.headline.name}."
    return _WHY_NOT.get(judged.withheld or "", "")


def figures_text(point: Point) -> str:
    fidelity = plus_minus(point.fidelity, point.fidelity_interval)
    return f"{fidelity} with success probability {number(point.success_probability, 2)}"


def _opening(point: Point) -> str:
    state = "" if point.state == AVERAGE else f" for {'a ' * (point.state in HEADLINES)}{ket(point.state)}"
    when = format_time(point.time or 0.0)
    return f"{point.code}{state} at {when}: {_standing(point)}. Fidelity {figures_text(point)}."


def _rival(result: Result, point: Point) -> Iterator[str]:
    rivals = [each for each in beside(result, point) if each.baseline]
    if rivals and point.withheld != UNEXPLAINED:
        bare, few = best_of(rivals), measured_few(result._run)
        among = f" of the {few} measured" if few else ""
        yield (
            f"The best bare {result.headline.stored}{among} has {number(bare.fidelity)} "
            f"({placement(bare)}, {pulses(bare.decoupling)})."
        )
    yield _why_not(result, point)


def _prediction(point: Point) -> str:
    if point.predicted_interval is None or point.fidelity is None:
        return ""
    low, high = point.predicted_interval
    place = "below" if point.fidelity < low else "above" if point.fidelity > high else "within"
    return (
        f"{point.code} is {place} its prediction of {number(point.predicted_fidelity)} "
        f"(90% interval {span_text(point.predicted_interval)})."
    )


def _sweep(curve: Sequence[Point]) -> str:
    """A verdict that was withheld counts neither for nor against."""
    words = {"above": "above break-even", "below": "below break-even", None: "without a verdict"}
    counts = Counter(
        "at the classical limit" if each.withheld == CLASSICAL else words.get(each.verdict, "not resolved")
        for each in curve
    )
    if len(counts) == 1:
        return f"At each of the {len(curve)} times, {curve[0].code} is {next(iter(counts))}." * (
            len(curve) > 1
        )
    listed = ", ".join(f"{word} at {count}" for word, count in counts.items())
    above = [each.time or 0.0 for each in curve if each.verdict == "above"]
    last = f" The last above is {format_time(max(above))}." if above and curve[-1].verdict != "above" else ""
    return f"Of {len(curve)} times, {curve[0].code} is {listed}.{last}"


def _by_lifetime(result: Result, last: Point) -> Iterator[str]:
    for fit in result.lifetimes:
        judged = fit.verdict or fit.withheld not in (None, last.withheld)
        if (fit.series, fit.quantity) == (last.series, last.state) and fit.least and judged:
            earlier = "" if fit.verdict in (None, "not resolved", last.verdict) else ", as at earlier times"
            yield f"By fitted lifetime: {_standing(fit)}{earlier}. {_why_not(result, fit)}".strip()


def _states(result: Result, mean: Point) -> str:
    if not mean.verdict or (worst := worst_state(result, mean)) is None:
        return ""
    opposite = {"above": "below", "below": "above"}.get(mean.verdict, "")
    own = [each for each in beside(result, mean, any_state=True) if each.series == mean.series]
    kets = ", ".join(ket(each.state) for each in own if each.verdict == opposite)
    unlike = kets and f" It is {opposite} the bare qubit for {kets}."
    return f"The worst state of {mean.code} is {ket(worst.state)}, at {number(worst.fidelity)}.{unlike}"


def classical_caveat(point: Point) -> str:
    """A gain above 1 flatters where a classical memory does better than the bare qubit."""
    ratio = classical_gain(headline_of([point.state]).to_hit_rate(point))
    if not point.gain or point.gain <= max(ratio, 1):
        return ""
    return f"A classical memory beats the bare qubit here. Against that, the gain is {ratio_text(ratio)}."


def _costs(point: Point) -> Iterator[str]:
    """Why a verdict above break-even can stand beside a gain below 1."""
    if point.gain is None:
        return
    gain, stored = ratio_text(point.gain), headline_of([point.state]).stored
    if ends := point.gain_interval:
        gain += f" ± {math.ceil(100 * max(point.gain - ends[0], ends[1] - point.gain)) / 100:.2f}"
    yield f"Counting the rejected shots too, its gain is {gain} for each stored {stored} (1 is even)."
    yield classical_caveat(point)
    own, size = ratio_text(point.gain_over_own_qubits), len(set(point.qubits or ()))
    yield "Quote that, not the SNR ratio." + (
        own and f" Against its own {size} qubits run bare, the gain is {own}."
    )


def _dual_rail(result: Result, code: Point) -> Iterator[str]:
    for rail in beside(result, code):
        if rail.code != DUAL_RAIL or rail is code or not (rail.verdict or code.verdict):
            continue
        fidelity, success = standings(rail, code)
        if fidelity != "above" and rail.code not in result.codes and untuned(result._run, rail):
            how = "was not tuned for this noise, so it is not judged"
        elif fidelity == "not resolved" or None in (rail.fidelity, code.fidelity):
            how = f"cannot be told from {code.code} by its fidelity"
        elif fidelity == success:
            how = f"does {'better' if fidelity == 'above' else 'worse'} than {code.code} on both counts"
        else:
            kept = {"above": "more", "below": "fewer"}.get(success, "about as many")
            how = f"has a {'higher' if fidelity == 'above' else 'lower'} fidelity, and keeps {kept} shots"
        yield f"Dual rail {how}: {figures_text(rail)}."


def _paragraph(result: Result, curve: Sequence[Point], brief: bool) -> list[str]:
    last = curve[-1]
    lines = [_opening(last), *_rival(result, last)]
    if last.withheld != UNEXPLAINED:
        explained = any(each.series == last.series for each in result.explanation)
        lines += ["" if explained else _prediction(last)]
        lines += drift_lines(result.explanation, result.drift, last.series)
    if last.state in HEADLINES and last.withheld != UNEXPLAINED:
        lines += [" ".join([_sweep(curve), *_by_lifetime(result, last)]).strip()]
        # Among several codes, the table shows the worst states and dual rail well enough.
        lines += _costs(last) if brief else [_states(result, last), *_costs(last), *_dual_rail(result, last)]
    return [line for line in lines if line]


def verdict_paragraphs(result: Result, *, brief: bool = False) -> list[list[str]]:
    """A paragraph on each code at its longest time, the best first. Without a headline, on each state."""
    if result.kind != "memory":
        return []
    judged = sorted((p for p in own_points(result) if p.verdict or p.withheld), key=lambda p: p.time or 0.0)
    summed = {point.code for point in judged if point.state in HEADLINES}
    curves: dict[tuple[str, str], list[Point]] = {}
    for point in judged:
        if point.state in HEADLINES or point.code not in summed:
            curves.setdefault((point.code, point.state), []).append(point)
    ranked = sorted(curves.values(), key=lambda c: (-(c[-1].time or 0.0), -(c[-1].fidelity or 0.0)))
    paragraphs = [_paragraph(result, curve, brief) for curve in ranked]
    if len(summed) < len(result.codes) and any(point.baseline for point in result.points):
        name, needs = result.headline.name, result.headline.needs
        lacking = f"No verdict on the {name}: it needs {needs}, for the code and every baseline."
        return [[*(paragraphs[0] if paragraphs else ()), lacking], *paragraphs[1:]]
    return paragraphs


def verdict_lines(result: Result) -> list[str]:
    """Whether each code beats the best bare qubit, and then the rest of the best one's paragraph."""
    paragraphs = verdict_paragraphs(result, brief=len(result.codes) > 1)
    openings = [lines[0] for lines in paragraphs]
    return [*openings, *paragraphs[0][1:]] if paragraphs else []
