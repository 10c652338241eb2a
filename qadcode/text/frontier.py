"""A frontier as a table, and its advice with the commands that follow it."""

from typing import Any

from qadcode.runs.results.frontier import Frontier
from qadcode.runs.results.points import Point, grouped_by
from qadcode.runs.results.result import Result
from qadcode.text.cells import Table, number, qubit_list, ratio_text, table_of
from qadcode.text.commands import command_line
from qadcode.text.ranking import thinned
from qadcode.text.verdict import classical_caveat, figures_text
from qadcode.units import format_time

_MOST_ROWS = 11


def _command(result: Result, point: Point) -> str:
    """The `memory` command that gives this point again."""
    settings = result.to_dict()["settings"]
    code = settings.get("code_files", {}).get(point.code, point.code)
    floor = {} if point.min_success is None else {"min_success": point.min_success}
    noise = {"noise": settings["noise"]} if "noise" in settings else {}
    place = {"backend": settings["backend"], "time": settings["time"]}
    return command_line("memory", place | {"code": code} | floor | noise | {"exact": True})


def advice(result: Result) -> dict[str, Point]:
    return {} if result._run.unexplained else Frontier(result).advice


def frontier_table(result: Result, *, brief: bool = False) -> Table:
    """In `brief`: the advice, the best design of each scheme, and what else of the frontier has room."""
    frontier = Frontier(result)
    points, optimal = list(frontier.points), frontier.optimal
    title = "Six-state mean" + "".join(f" at {format_time(point.time or 0.0)}" for point in points[:1])
    if brief:
        points.sort(key=lambda point: (-(point.fidelity or 0.0), -point.success_probability))
        kept = {*advice(result).values(), *(own[0] for own in grouped_by(points, "code"))}
        others, room = [point for point in optimal if point not in kept], _MOST_ROWS - len(kept)
        kept.update(thinned(others, room) if room > 0 else ())
        title += f", {len(kept)} of {len(points)} designs" * (len(kept) < len(points)) + ", ranked"
        points = [point for point in points if point in kept]
    rows = [
        {
            " ": "*" * (point in optimal),
            "scheme": point.series,
            "min. success": "" if brief or point.min_success is None else f"{point.min_success:g}",
            "fidelity": number(point.fidelity, 4 - brief),
            "success": number(point.success_probability, 3 - brief),
            "gain": ratio_text(point.gain),
            "qubits": qubit_list(point.qubits),
        }
        for point in points
    ]
    return table_of(f"{title}; no design beats one with * on both counts", rows)


def advice_paragraphs(result: Result) -> list[list[str]]:
    """A sentence for each design that is advised, and beneath it a command, which begins with two spaces."""
    purposes: dict[Point, list[str]] = {}
    for purpose, point in advice(result).items():
        purposes.setdefault(point, []).append(purpose if purpose == "no rejection" else f"the {purpose}")
    paragraphs = []
    for point, names in purposes.items():
        name = "a bare qubit" if point.baseline else point.code
        gain = "" if point.gain is None else f", gain {ratio_text(point.gain)}"
        sentence = f"For {' and '.join(names)}: {name}, {figures_text(point)}{gain}."
        paragraphs.append(
            [sentence, f"  {_command(result, point)}", *filter(None, [classical_caveat(point)])]
        )
    if any(point.gain for point in purposes):
        paragraphs.append(
            ["The gain counts the rejected shots too. It is for each stored qubit, and 1 is even."]
        )
    if Frontier(result).points and not purposes and not result._run.unexplained:
        paragraphs.append(["No advice: no design is above 2/3, which a classical memory reaches."])
    return paragraphs


def frontier_document(result: Result) -> dict[str, Any]:
    """What `--json` prints: the result, the points on the frontier, and the advice."""
    advised = {name: p.to_dict() | {"command": _command(result, p)} for name, p in advice(result).items()}
    optimal = [point.to_dict() for point in Frontier(result).optimal]
    return result.to_dict() | {"frontier": optimal, "advice": advised}
