"""A figure's title, which says whether it is simulated, and its one line of small print."""

from collections.abc import Sequence

from qadcode.plots.curves import all_points, sweep_axis
from qadcode.runs.results import perfect_gates
from qadcode.runs.results.provenance import title
from qadcode.runs.results.result import Result
from qadcode.runs.results.verdicts import HANDICAPPED, UNEXPLAINED
from qadcode.text.names import run_names, sentence_case

_GRAVE = {
    UNEXPLAINED: "No verdict: these circuits cannot have given these counts",
    HANDICAPPED: "No verdict where crossed: the bare qubit lacked the decoupling that it needed",
}
_MAIN_TERMS = ("ZZ", "detuning")
"""The noise that decides most. The report and the data file list all of it."""


def _origin(result: Result, *, with_device: bool) -> str:
    text = title(result._run, result.readout_corrected, with_device=with_device, with_terms=False)
    if result.kind != "run" or not result._run.simulated:
        return text
    readout = result._run.settings.get("readout_error")
    return f"{text}, with perfect gates" + (f" and a readout error of {readout:g}" if readout else "")


def source(results: Sequence[Result]) -> str:
    """Whether the runs are simulated or measured. They are named only if they differ in that."""
    for with_device in (True, False):
        if len(found := {_origin(result, with_device=with_device) for result in results}) == 1:
            return found.pop()
    names: dict[str, list[str]] = {}
    for result, name in zip(results, run_names(results), strict=True):
        names.setdefault(_origin(result, with_device=False), []).append(name)
    return "; ".join(f"{method}: {', '.join(each)}" for method, each in names.items())


def caption(results: Sequence[Result], *, at: float | None = None) -> str:
    """`at` is the one time or γ of a sweep that the figure shows."""
    x, values = sweep_axis(results)
    if at is None and len(values) > 1:
        return source(results)
    at = values[0] if at is None else at
    return source(results) + (f", at {at:.6g} µs" if x == "time" else f", at γ = {at:.4g}")


def noise(results: Sequence[Result], *, predicted: bool = False) -> str:
    """Whether the simulations had the main terms. A run on hardware has them for what is `predicted`."""
    had = [each.terms.had for each in results if each.terms and (predicted or each._run.simulated)]
    words = {
        "with": [name for name in _MAIN_TERMS if all(name in each for each in had)],
        "without": [name for name in _MAIN_TERMS if not any(name in each for each in had)],
    }
    words["partly with"] = [name for name in _MAIN_TERMS if not any(name in each for each in words.values())]
    listed = {word: (" or " if word == "without" else " and ").join(names) for word, names in words.items()}
    return ", ".join(f"{word} {names}" for word, names in listed.items() if names and had)


def _sampling(results: Sequence[Result]) -> str:
    circuits = [
        point for result in results for point in all_points(result) if point.state != result.headline.state
    ]
    shots = sorted({point.shots for point in circuits if point.shots})
    count = " to ".join(f"{each:,}" for each in dict.fromkeys(shots[:1] + shots[-1:]))
    return count and f"95% bars, {count} shots a circuit"


def _theory(results: Sequence[Result]) -> str:
    """Where there is no theory, a line only joins its points."""
    if results[0].kind != "run" or len(sweep_axis(results)[1]) < 2:
        return ""
    known = {
        name if len(results) > 1 else point.code: perfect_gates.has_theory(result, point)
        for result, name in zip(results, run_names(results), strict=True)
        for point in all_points(result)
    }
    names = [name for name, has in known.items() if has]
    return "lines are theory" + f" for {', '.join(names)}" * (len(names) < len(known)) if names else ""


def caveat(results: Sequence[Result]) -> str:
    """What a reader must know most: why the comparison is unfair, or else the noise and the shots."""
    withheld = {point.withheld for point in all_points(*results)}
    for reason, text in _GRAVE.items():
        if reason in withheld:
            return text
    return sentence_case("; ".join(filter(None, (noise(results), _theory(results), _sampling(results)))))
