"""What `qadcode theory` prints."""

import itertools
import math
import sys
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from qadcode.cli.output import print_json, print_table, say_wrapped
from qadcode.cli.theory_text import describe_noise, scientific
from qadcode.errors import InputError
from qadcode.states import AVERAGE, parse_state
from qadcode.theory import Evaluation, Figures, evaluate, leading_order
from qadcode.theory.catalogue import labelled_codes
from qadcode.theory.optimal import parse_success
from qadcode.theory.recovery import chosen_recoveries
from qadcode.units import MAX_SWEEP, parse_gamma, parse_sweep

Record = dict[str, Any]


@dataclass(frozen=True)
class Sweep:
    """The values that were asked for. Every combination of them is calculated."""

    gamma: list[float]
    assumed_gamma: list[float]
    min_success: list[float]

    @staticmethod
    def parse(gamma: list[str], assumed: list[str], successes: list[str]) -> "Sweep":
        sweep = Sweep(
            parse_sweep(gamma, parse_gamma, "gamma"),
            parse_sweep(assumed, partial(parse_gamma, what="assumed gamma"), "assumed gamma")
            if assumed
            else [],
            parse_sweep(successes, parse_success, "min success") if successes else [],
        )
        if math.prod(len(values) or 1 for values in vars(sweep).values()) > MAX_SWEEP:
            raise InputError(f"A sweep takes at most {MAX_SWEEP:,} combinations of values. Split it.")
        return sweep

    def arguments(self, recovery: str | None) -> Record:
        """For `evaluate`. Only the optimal recovery has an acceptance to choose."""
        axes = {name: values for name, values in vars(self).items() if values}
        if recovery != "optimal":
            axes.pop("min_success", None)
        return dict(zip(axes, zip(*itertools.product(*axes.values()), strict=True), strict=True))


def show_sweep(
    specs: list[str],
    recoveries: list[str],
    sweep: Sweep,
    states: list[str],
    options: Record,
    *,
    leading: bool,
    as_json: bool,
) -> None:
    """Every code with every recovery, over the sweep. `options` are keywords of `evaluate`."""
    codes, names = labelled_codes(specs), chosen_recoveries(recoveries, floored=bool(sweep.min_success))
    labels = list(dict.fromkeys(AVERAGE if s.lower() == AVERAGE else parse_state(s).label for s in states))
    if leading and sweep.assumed_gamma:
        raise InputError(
            "--leading-order lets gamma go to zero, so it cannot hold --assumed-gamma fixed. Drop one of "
            "them, or call qadcode.theory.leading_order with assumed_ratio."
        )
    results = [
        evaluate(code, recovery=name, **sweep.arguments(name), **options) for code in codes for name in names
    ]
    points = [point for result in results for point in _points(result, labels)]
    terms = [term for result in results for term in _leading_terms(result, options)] if leading else []
    if as_json:
        document = {"noise": asdict(options["noise"]), "points": points}
        print_json(document | {"leading_orders": terms} if leading else document)
        return
    if len(sweep.gamma) == 1:
        say_wrapped(*_answer(points), "")
    _print_tables(points, describe_noise(options["noise"]), assumed=bool(sweep.assumed_gamma))
    if gaps := [p["fidelity_bound"] - p["fidelity"] for p in points if "fidelity_bound" in p]:
        say_wrapped(
            f"The dual program certifies each optimal F, at its P, to within {max(*gaps, 1e-15):.0e}."
        )
    for code in codes if labels else ():
        if code.levels > 2:
            say_wrapped(f"{code.name}: a named state is on every logical qubit.")
    for term in terms:
        named = f"{term['code']}, {term['recovery']}" if len(names) > 1 else term["code"]
        at = f" at P = {term['min_success']:g}" if "min_success" in term else ""
        say_wrapped(f"{named}{at}: {_term_text(term)}")


def _answer(points: list[Record]) -> Iterator[str]:
    """The best of the points at one γ, and whether they may be compared."""

    def standing(point: Record) -> tuple[float, float]:
        wrong = point["log10_infidelity"]
        return math.inf if wrong is None else -round(wrong, 6), point["log10_success_probability"]

    if not (accepted := [point for point in points if point["fidelity"] is not None]):
        yield "No run is accepted."
        return
    best = max(accepted, key=standing)
    fidelity, _, success = _cells(best)
    highest = "the highest fidelity, " * (len(points) > 1)
    yield f"{best['code']} ({best['recovery']} recovery) has {highest}F = {fidelity}, at P = {success}."
    codes, rates = ({point[key] for point in accepted} for key in ("code", "log10_success_probability"))
    if len(codes) > 1 and max(rates) - min(rates) > 1e-6 and not all("min_success" in p for p in points):
        yield "These accept at different rates. --min-success P compares codes at the same one."


def _records(figures: Figures) -> list[Record]:
    """JSON has no infinity, and a number too small for a float is null beside its logarithm, never 0."""

    def plain(log10: float) -> float | None:
        return 10**log10 if log10 == -math.inf or log10 > sys.float_info.min_10_exp else None

    return [
        {
            "fidelity": None if math.isnan(wrong) else 1 - 10**wrong,
            "infidelity": plain(wrong),
            "success_probability": plain(success),
            "log10_infidelity": wrong if math.isfinite(wrong) else None,
            "log10_success_probability": success if math.isfinite(success) else None,
        }
        for wrong, success in zip(
            figures.log10_infidelity.tolist(), figures.log10_success_probability.tolist(), strict=True
        )
    ]


def _points(result: Evaluation, labels: list[str]) -> list[Record]:
    worst = result.worst_case()
    worst_records = None if worst is None else _records(worst)
    optional = {"min_success": result.min_success, "fidelity_bound": result.fidelity_bound}
    states = {name: _records(result.average() if name == AVERAGE else result.state(name)) for name in labels}
    return [
        {
            "code": result.code.name,
            "recovery": result.recovery,
            "order": result.order,
            "gamma": float(result.gamma[i]),
            "assumed_gamma": float(result.assumed_gamma[i]),
            **record,
            **{name: float(values[i]) for name, values in optional.items() if values is not None},
            "worst_case": None if worst_records is None else worst_records[i],
            "states": [{"state": name, **records[i]} for name, records in states.items()],
        }
        for i, record in enumerate(_records(result))
    ]


def _leading_terms(result: Evaluation, options: Record) -> Iterator[Record]:
    for floor in [None] if result.min_success is None else dict.fromkeys(result.min_success.tolist()):
        term = leading_order(result.code, recovery=result.recovery, min_success=floor, **options)
        named = {"code": result.code.name, "recovery": result.recovery} | (
            {"min_success": floor} if floor else {}
        )
        if term is None:
            yield {**named, "power": None, "coefficient": 0.0}
        else:
            coefficient = term.coefficient if math.isfinite(term.coefficient) else None
            yield {**named, "coefficient": coefficient, **asdict(term)}


def _term_text(term: Record) -> str:
    if term["power"] is None:
        return "1 - F = 0"
    size = f"{term['coefficient']:.4g}" if term["coefficient"] else scientific(term["log10_coefficient"])
    return f"1 - F = {size} gamma^{term['power']} + higher orders{'' if term['exact'] else ' (extrapolated)'}"


def _cells(record: Record) -> list[str]:
    """F, 1 - F and P."""
    if record["fidelity"] is None:
        return ["-", "-", "0"]
    wrong, success = record["log10_infidelity"], record["log10_success_probability"]
    infidelity = "0" if wrong is None else scientific(wrong)
    if wrong is not None and 1 - record.get("fidelity_bound", -math.inf) < 10**wrong / 2:
        infidelity = f"< 1e{math.ceil(wrong):+03d}"
    return [
        f"{record['fidelity']:.6f}",
        infidelity,
        f"{10**success:.6f}" if success > -3 else scientific(success),
    ]


def _print_tables(points: list[Record], noise: str, *, assumed: bool) -> None:
    def setting(point: Record) -> list[str]:
        recovery = point["recovery"] + ("" if point["order"] is None else f", t={point['order']}")
        if "min_success" in point and (assumed or point["states"]):
            recovery += f" for P={point['min_success']:g}"
        strengths = ["gamma", "assumed_gamma"] if assumed else ["gamma"]
        return [point["code"], recovery, *(f"{point[name]:.12g}" for name in strengths)]

    columns = ["code", "recovery", "gamma", *(["assumed"] if assumed else [])]
    title = (
        f"Calculated for {noise}.\nF is the entanglement fidelity given success, P the success probability."
    )
    has_states = any(point["states"] for point in points)
    has_worst = not has_states and any(point["worst_case"] for point in points)

    def worst(point: Record) -> list[str]:
        return _cells(point["worst_case"])[::2] if point["worst_case"] else ["-", "-"]

    print_table(
        title,
        [*columns, "F", "1 - F", "P", *["worst state's F", "its P"] * has_worst],
        [[*setting(point), *_cells(point), *worst(point) * has_worst] for point in points],
    )
    if has_states:
        rows = [
            [*setting(point), one.get("state", "worst"), *_cells(one)]
            for point in points
            for one in (*point["states"], point["worst_case"])
            if one
        ]
        print_table("\nState fidelity given success.", [*columns, "state", "F", "1 - F", "P"], rows)
