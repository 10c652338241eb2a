"""What states, schemes, designs and runs are called, in every table, legend and sentence."""

import re
from collections.abc import Callable, Sequence

from qadcode.analysis.headlines import HEADLINES
from qadcode.runs.results.points import Point, grouped_by
from qadcode.runs.results.provenance import ALWAYS_SIMULATED, title
from qadcode.runs.results.result import Result
from qadcode.states import AVERAGE, BELL, BELL_BASES, CARDINAL, ENTANGLED

_NAMES = (
    {state: headline.name for state, headline in HEADLINES.items()}
    | {state: f"|{state}⟩" for state in CARDINAL}
    | {state: f"{state[-2:].upper()} parity" for state in BELL_BASES}
    | {ENTANGLED: "entanglement"}
)


def sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def ket(state: str) -> str:
    return _NAMES.get(state) or f"θ,φ = {state}"


def state_name(points: Sequence[Point]) -> str:
    """What the state of these points is called."""
    several = points[0].state == AVERAGE and any(point.logical_qubits for point in points)
    return "mean over all states" if several else ket(points[0].state)


def pulses(decoupling: str | None) -> str:
    return "no decoupling" if decoupling in (None, "none") else str(decoupling)


def qubit_words(qubits: Sequence[object] | None) -> str:
    return f"qubit{'s' * (len(qubits) > 1)} {', '.join(map(str, qubits))}" if qubits else ""


def placement(point: Point) -> str:
    """Where a point ran. A pair's variant says which qubits hold each half, and which only join them."""
    return (point.state in (BELL, *BELL_BASES) and point.variant) or qubit_words(point.qubits)


def variant_words(variant: str | None) -> str:
    """Runs of release 0.2 hold two terse forms."""
    if arms := re.fullmatch(r"arms ([\d ]+) \| ([\d ]+)", variant or ""):
        return " and ".join(f"one rail on {qubit_words(each.split())}" for each in arms.groups())
    return re.sub(r"^waits on (?=\d)", "the data idle on qubits ", variant or "")


def recovery_words(point: Point) -> str | None:
    success = f" for P = {point.min_success:g}" if point.min_success else ""
    return point.recovery and f"{'no' if point.recovery == 'none' else point.recovery} recovery{success}"


def form_name(point: Point) -> str:
    """A scheme's name, with its recovery if that is not the paper's."""
    return ", ".join(filter(None, (point.series, recovery_words(point))))


def own_points(result: Result) -> list[Point]:
    """The points of the schemes that were asked for, without those of their baselines."""
    points, codes = (*result.points, *result.entanglement), result.codes
    return [point for point in points if point.baseline is None and point.code in codes]


def beside(result: Result, point: Point, *, any_state: bool = False) -> list[Point]:
    """The points with the same time, calibration and state, itself among them."""
    same = (
        each for each in result.points if (each.time, each.calibration) == (point.time, point.calibration)
    )
    return [each for each in same if any_state or each.state == point.state]


def worst_state(result: Result, mean: Point) -> Point | None:
    """The worst of the states behind a six-state mean."""
    names = ("series", "time", "gamma", "recovery", "min_success", "calibration")
    own = (p for p in result.worst_case if all(getattr(p, name) == getattr(mean, name) for name in names))
    return next(own, None) if mean.state == AVERAGE else None


def _design(points: Sequence[Point], brief: bool) -> str:
    """One scheme. Whatever changes along its sweep is given in all its forms."""

    def either(word: Callable[[Point], str | None]) -> str:
        return " or ".join(dict.fromkeys(text for point in points if (text := word(point))))

    counts = sorted({point.rounds for point in points if point.rounds})
    rounds = " to ".join(dict.fromkeys(map(str, counts[:1] + counts[-1:])))
    parts = [
        points[0].code,
        either(lambda p: p.protocol and f"{p.protocol} protocol"),
        either(recovery_words),
        rounds and f"{rounds} round{'s' * (counts[-1] > 1)}",
        either(placement),
        either(lambda p: None if brief and p.decoupling == "none" else p.decoupling and pulses(p.decoupling)),
        either(lambda p: None if p.assumed_gamma is None else f"recovery assumes γ = {p.assumed_gamma:g}"),
    ]
    variant = (
        "" if brief else either(lambda p: None if p.variant == placement(p) else variant_words(p.variant))
    )
    return ", ".join(filter(None, parts)) + (variant and f" ({variant})")


def design(result: Result, *, brief: bool = False) -> str:
    """What ran: each code with its protocol, rounds, qubits and decoupling. In `brief`, at the last time."""
    if result.kind == "frontier":
        return f"the frontier of {', '.join(result.codes)}"
    schemes = grouped_by(own_points(result), "code", "recovery", "min_success")
    if brief:
        schemes = [[max(points, key=lambda point: point.time or 0.0)] for points in schemes]
    return "; ".join(_design(points, brief) for points in schemes) or "no results yet"


def short_title(result: Result) -> str:
    """Simulated or measured, and on what, without the noise terms."""
    return title(result._run, result.readout_corrected, with_terms=False)


def noise_line(result: Result) -> str:
    """The noise terms that the simulation had and lacked, or nothing for a run with perfect gates."""
    terms, simulated = result.terms, result._run.simulated
    if terms is None or not (simulated or result.budget):
        return ""
    had = ", ".join([*ALWAYS_SIMULATED, *terms.had])
    lacked = f" But {'; '.join(terms.lacked)}." if terms.lacked else ""
    return f"Noise in {'this simulation' if simulated else 'the simulated error budget'}: {had}.{lacked}"


def _day(result: Result) -> str | None:
    """The day of the calibration under which it ran, or else of the one that it was planned with."""
    device = result.device
    dates = [point.calibration for point in result.points]
    dates += [device.characterised, device.calibrated] if device else []
    return next((date[:10] for date in dates if date and date[:4].isdecimal()), None)


_TRAITS: tuple[Callable[[Result], str | None], ...] = (
    lambda result: result.device.name if result.device else None,
    _day,
    lambda result: result.folder.resolve().name if result.folder else None,
    lambda result: str(result.folder or ""),
    lambda result: ", ".join(result.codes),
)


def run_names(results: Sequence[Result]) -> list[str]:
    """A short name for each run: its device, day, folder or codes, whichever first tells all apart."""
    for trait in _TRAITS:
        names = [trait(result) or "" for result in results]
        if all(names) and len(set(names)) == len(names):
            return names
    return [f"run {number}" for number in range(1, len(results) + 1)]
