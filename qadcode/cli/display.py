"""Showing results and progress."""

import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn

from qadcode.cli.output import note, print_json, print_table, say, say_wrapped
from qadcode.files import check_writable, csv_text, write_file
from qadcode.runs.results.result import Result
from qadcode.text.answer import answer_lines, answer_paragraphs, answer_table
from qadcode.text.cells import Table
from qadcode.text.details import detail_tables
from qadcode.text.frontier import frontier_document, frontier_table
from qadcode.text.names import design, noise_line, run_names, short_title
from qadcode.text.ranking import ranking_of_runs
from qadcode.text.tables import comparison_table, narrowed, points_table


@contextmanager
def _writing(csv: Path | None, rows: Callable[[], Sequence[dict[str, Any]]]) -> Iterator[None]:
    """The file is written whatever becomes of the printing, which in turn does not wait on the file."""
    try:
        yield
    finally:
        if csv is not None:
            write_file(csv, csv_text(rows()))


def _tables(*tables: Table) -> None:
    for table in tables:
        if table.rows:
            say("")
            print_table(*table)


def _paragraphs(*paragraphs: Sequence[str]) -> None:
    for lines in filter(None, paragraphs):
        say("")
        for line in lines:  # An indented line is a command, which must stay whole to be copied.
            (say if line.startswith("  ") else say_wrapped)(line)


def _print_answer(result: Result) -> None:
    say_wrapped(short_title(result))
    _paragraphs(answer_lines(result))
    _tables(answer_table(result))
    ran = "" if result.kind == "frontier" else f"Ran {design(result, brief=True)}."
    _paragraphs([line for line in (ran, noise_line(result), _rest([result])) if line])


def _print_details(result: Result) -> None:
    say_wrapped(*filter(None, [f"{short_title(result)}: {design(result)}", noise_line(result)]))
    _paragraphs(*answer_paragraphs(result))
    if result.kind == "frontier":
        _tables(frontier_table(result))
    else:
        _tables(answer_table(result), *narrowed(points_table(result, every_state=True)))
    _tables(*detail_tables(result))


def _rest(results: Sequence[Result]) -> str:
    """Where the rest is. A folder's name stands once, since it may be long."""
    if len(results) > 1 or not results[0].folder:
        return "The rest: add --details for every table, or use `qadcode plot` and `qadcode report`."
    return f"The rest: qadcode show {shlex.quote(str(results[0].folder))} --details (or plot, or report)"


def show(result: Result, *, as_json: bool, csv: Path | None = None, details: bool = False) -> None:
    """Print the answer with one table, or with `details` everything. Notes go to stderr."""
    with _writing(csv, result.rows):
        if as_json:
            print_json(frontier_document(result) if result.kind == "frontier" else result.to_dict())
        else:
            (_print_details if details else _print_answer)(result)
        for line in result.notes:
            note(f"Note: {line}")
        if result.folder:
            note(f"Stored in {result.folder}" + ("" if result.seed is None else f", with seed {result.seed}"))


def compare(
    results: Sequence[Result], *, as_json: bool, csv: Path | None = None, details: bool = False
) -> None:
    """Several runs beside each other. Every point and row names its run."""
    named = dict(zip(run_names(results), results, strict=True))
    with _writing(csv, lambda: [{"run": name} | row for name, each in named.items() for row in each.rows()]):
        if as_json:
            runs: list[dict[str, Any]] = [{"run": name} | result.to_dict() for name, result in named.items()]
            points = [{"run": run["run"]} | point for run in runs for point in run["points"]]
            print_json({"points": points, "runs": runs})
        elif details:
            for name, result in named.items():
                say_wrapped(
                    *filter(None, [f"{name}: {short_title(result)}: {design(result)}", noise_line(result)])
                )
                _paragraphs(*answer_paragraphs(result), [""])
            _tables(*narrowed(comparison_table(results)))
        else:
            for name, result in named.items():
                say_wrapped(
                    f"{name}: {short_title(result)}", *(f"  {line}" for line in answer_lines(result)[:1])
                )
            _tables(ranking_of_runs(results))
            _paragraphs([_rest(results)])
        for name, result in named.items():
            for line in result.notes:
                note(f"Note on {name}: {line}")


@contextmanager
def working(label: str) -> Iterator[Any]:
    """A progress bar on a terminal's stderr, and the function that moves it, or gives it another label."""
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False
    ) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total, label=label: bar.update(
            task, completed=done, total=total, description=label
        )


@contextmanager
def simulating(asked: dict[str, Any], csv: Path | None) -> Iterator[dict[str, Any]]:
    """The arguments that `run` and `memory` take for where and how to work."""
    from qadcode.runs.execution.simulate import FolderIn
    from qadcode.runs.execution.workers import dask_executor

    if csv is not None:
        check_writable(csv)
    arguments = dict(asked)
    scheduler, out = arguments.pop("scheduler"), arguments["out"]
    with ExitStack() as stack:
        yield arguments | {
            "executor": None if scheduler is None else stack.enter_context(dask_executor(scheduler)),
            "progress": stack.enter_context(working("Simulating")),
            "out": FolderIn(Path("runs")) if out is None else out,
        }
