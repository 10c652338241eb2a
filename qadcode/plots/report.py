"""A run, or a comparison of several, as one self-contained HTML page."""

import base64
from collections.abc import Iterable, Iterator, Mapping
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure

from qadcode.errors import InputError
from qadcode.files import write_file
from qadcode.plots.chip import chip_figure
from qadcode.plots.curves import as_results, curves_of, states_of
from qadcode.plots.details import budget_figure
from qadcode.plots.gallery import figures
from qadcode.plots.style import COLUMN, render
from qadcode.plots.timelines import gate_counts, timeline
from qadcode.runs.results import perfect_gates
from qadcode.runs.results.result import Result, load_run
from qadcode.states import AVERAGE, ENTANGLED
from qadcode.text.answer import answer_paragraphs, answer_table
from qadcode.text.cells import Table
from qadcode.text.commands import rerun_command
from qadcode.text.details import detail_tables
from qadcode.text.frontier import frontier_table
from qadcode.text.names import design, noise_line, run_names, short_title, state_name
from qadcode.text.tables import comparison_table, points_table
from qadcode.units import as_list

Run = str | PathLike[str] | Result

_CAPTIONS = {
    "fidelity": "Fidelity of the accepted shots, with the success probability beneath",
    "frontier": "Every design. None beats those on the frontier in both fidelity and success",
    "runs": "The runs side by side, at the last point that they share",
    "states": "Single states, on one scale",
    "gain": "The precision of a small expectation value over the bare baseline's, at equal shots sent",
    "lifetimes": "Fitted lifetimes, with 95% intervals",
    "chip": "The qubits on the chip",
    "budget": "What the fidelity would gain without each source of noise",
    "timeline": "The circuit's timeline. What repeats, but for its angles, is drawn once",
}


def _images(drawn: Mapping[str, Figure | None]) -> list[dict[str, Any]]:
    return [
        {
            "caption": _CAPTIONS[name],
            "data": base64.b64encode(render(figure, "svg")).decode(),
            "wide": figure.get_figwidth() > 1.5 * COLUMN,
        }
        for name, figure in drawn.items()
        if figure is not None
    ]


def _circuits(result: Result) -> Iterator[dict[str, Any]]:
    """For each code, its circuit for |+> at the middle of the sweep, or the nearest that the run has."""
    try:
        circuits = result.circuits
    except InputError as error:
        yield {"heading": "The circuit", "summary": str(error), "images": [], "counts": None}
        return
    for code in result.codes:
        own = [
            each for each in circuits if each.metadata["code"] == code and not each.metadata.get("baseline")
        ]
        fitting = [each for each in own if each.metadata["state"] == "+"] or own
        circuit = fitting[len(fitting) // 2]
        counts = gate_counts(circuit)
        columns = {"in the circuit": [str(written) for written, _ in counts.values()]}
        if "if_else" in counts:
            columns = {
                "in the circuit, with every branch": columns["in the circuit"],
                "in one shot, at most": [str(most) for _, most in counts.values()],
            }
        index = next(index for index, each in enumerate(circuits) if each is circuit)
        yield {
            "heading": f"The circuit of {code}",
            "summary": f"This is result.circuits[{index}].",
            "images": _images({"timeline": timeline(circuit, result.device)}),
            "counts": Table("", ["operations", *counts], [[name, *row] for name, row in columns.items()]),
        }


def _beside_theory(result: Result) -> list[Table]:
    """For a run with perfect gates, each fidelity beside its theory and its bare qubits."""
    rows = []
    states = states_of([result]) if result.kind == "run" else []
    shown = [state for state in states if AVERAGE not in states or state in (AVERAGE, ENTANGLED)]
    for curve in (curve for state in shown for curve in curves_of([result], [state])):
        points = curve.points
        gammas = [point.gamma or 0.0 for point in points]
        theory = perfect_gates.theory(result, points[0], gammas)
        bare = perfect_gates.bare(result, points[0], [perfect_gates.least_gamma(point) for point in points])
        for index, point in enumerate(points):
            expected = [values[index] for values in theory] if theory else [None, None]
            numbers = (point.fidelity, expected[0], bare[index], point.success_probability, expected[1])
            cells = ["none" if number is None else f"{number:.4f}" for number in numbers]
            rows.append([curve.name, state_name([point]), f"{gammas[index]:.6g}", *cells])
    columns = ["scheme", "state", "gamma", "fidelity", "theory", "bare", "success", "theory"]
    return [Table("Beside theory, and bare qubits under the same damping", columns, rows)] if rows else []


def _section(result: Result, name: str | None) -> dict[str, Any]:
    """All about one run. Among several it has a `name`, and the figures that a comparison leaves out."""
    brief = frontier_table(result) if result.kind == "frontier" else points_table(result)
    full = points_table(result, every_state=True)
    drawn = {"chip": chip_figure([result]), "budget": budget_figure([result])} if name else figures(result)
    return {
        "name": name,
        "result": result,
        "run": result._run,
        "title": short_title(result),
        "design": design(result),
        "noise": noise_line(result),
        "verdicts": answer_paragraphs(result),
        "images": _images(drawn),
        "ranking": answer_table(result),
        "tables": [brief, *_beside_theory(result), *detail_tables(result)],
        "every_state": None if full == brief else full,
        "circuits": [] if result.kind == "frontier" else list(_circuits(result)),
        "command": rerun_command(result._run),
    }


def _opened(run: Run, readout_corrected: bool) -> Result:
    if isinstance(run, (str, PathLike)):
        return load_run(Path(run), readout_corrected=readout_corrected)
    if isinstance(run, Result) and readout_corrected and not run.readout_corrected:
        raise InputError(
            "This result is not readout-corrected. Give its folder, or load it with that option."
        )
    return run


def write_report(
    run: Run | Iterable[Run], path: str | Path | None = None, *, readout_corrected: bool = False
) -> Path:
    """Write a run as one HTML page that needs no network.

    Args:
        run: A run's folder or its result. A list of them is compared on one page.
        path: The page. By default it is report.html in the run's folder, or ./comparison.html for several.
        readout_corrected: Undo the last readout's error, by the reference circuits of a run at IBM.

    Returns:
        The page's path.
    """
    results = as_results([_opened(each, readout_corrected) for each in as_list(run)])
    several = len(results) > 1
    if path is None:
        suffix = "-readout-corrected" * any(result.readout_corrected for result in results)
        folder = Path() if several else results[0].folder or Path()
        path = folder / f"{'comparison' if several else 'report'}{suffix}.html"
    names = run_names(results) if several else [None]
    template = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    page = (
        Environment(autoescape=True, undefined=StrictUndefined)
        .from_string(template)
        .render(
            title=f"A comparison of {len(results)} runs" if several else short_title(results[0]),
            comparison=comparison_table(results) if several else None,
            compared=_images(figures(results)) if several else [],
            sections=[_section(result, name) for result, name in zip(results, names, strict=True)],
        )
    )
    return write_file(path, page)
