"""The titles of figures: where the numbers come from, with how many shots, and in small print what ran."""

from collections.abc import Sequence

from qadcode.plots.curves import all_points, sweep_axis
from qadcode.runs.results import perfect_gates
from qadcode.runs.results.result import Result
from qadcode.states import AVERAGE
from qadcode.text.names import design, run_names


def _damping(result: Result) -> str:
    """The noise of a run with perfect gates, which has no terms for its title to name."""
    if result.kind != "run" or not result._run.simulated:
        return ""
    readout = result._run.settings.get("readout_error")
    return ", with perfect gates" + (f" and a readout error of {readout:g}" if readout else "")


def source(results: Sequence[Result]) -> str:
    """Whether the runs are simulated or measured, and with which noise terms."""
    if len({result.title + _damping(result) for result in results}) == 1:
        return results[0].title + _damping(results[0])
    names: dict[str, list[str]] = {}
    for result, name in zip(results, run_names(results), strict=True):
        names.setdefault(result.method + _damping(result), []).append(name)
    devices = {result.device and result.device.name for result in results}
    shared = f"{results[0].device.name}\n" if len(devices) == 1 and results[0].device else ""
    return shared + "\n".join(f"{method}: {', '.join(each)}" for method, each in names.items())


def left_out(results: Sequence[Result], *, predicted: bool = False) -> str:
    """The noise terms that the simulations lacked. A run on hardware has them for what is `predicted`."""
    runs: dict[str, list[str]] = {}
    for result, name in zip(results, run_names(results), strict=True):
        for clause in result.terms.lacked if result.terms and (predicted or result._run.simulated) else ():
            runs.setdefault(clause, []).append(name)
    clauses = [text + f" ({', '.join(names)})" * (len(names) < len(results)) for text, names in runs.items()]
    return f"Left out: {'; '.join(clauses)}." if clauses else ""


def sampling(results: Sequence[Result]) -> str:
    shots = sorted({point.shots for point in all_points(*results) if point.shots and point.state != AVERAGE})
    if not shots:
        return ""
    count = " to ".join(f"{each:,}" for each in dict.fromkeys((shots[0], shots[-1])))
    return f"{count} shots a circuit; bars are 95% intervals"


def _at(x: str, value: float) -> str:
    return f"At {value:.6g} µs" if x == "time" else f"At γ = {value:.4g}"


def _theory_lines(results: Sequence[Result]) -> list[str]:
    """Where there is no theory, a line only joins its points."""
    with_theory = {
        name if len(results) > 1 else point.code: perfect_gates.has_theory(result, point)
        for result, name in zip(results, run_names(results), strict=True)
        for point in all_points(result)
    }
    names = [name for name, has in with_theory.items() if has]
    return (
        ["Lines are theory" + f" for {', '.join(names)}" * (len(names) < len(with_theory))] if names else []
    )


def caption(results: Sequence[Result], *, at: float | None = None) -> str:
    """`at` is the one time or γ of a sweep that the figure shows."""
    x, values = sweep_axis(results)
    if at is not None or len(values) == 1:
        parts = [_at(x, values[0] if at is None else at)]
    else:
        parts = _theory_lines(results) if results[0].kind == "run" else []
    return "\n".join(filter(None, (source(results), *parts, sampling(results))))


def small_print(results: Sequence[Result]) -> str:
    """What ran, if that is the same in every run, and the noise that was left out."""
    designs = {design(result) for result in results}
    return "\n".join(filter(None, (f"{designs.pop()}." if len(designs) == 1 else "", left_out(results))))
