"""Showing results and progress."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn

from qadcode.cli.output import note, print_json, print_table, say, say_wrapped
from qadcode.files import check_writable, csv_text, write_file
from qadcode.runs.results.result import Result
from qadcode.text.cells import Table
from qadcode.text.details import detail_tables
from qadcode.text.frontier import advice_lines, frontier_document, frontier_table
from qadcode.text.names import design, noise_line, run_names
from qadcode.text.tables import comparison_table, narrowed, points_table
from qadcode.text.verdict import verdict_lines


@contextmanager
def _writing(csv: Path | None, rows: Callable[[], Sequence[dict[str, Any]]]) -> Iterator[None]:
    """The file is written whatever becomes of the printing, which in turn does not wait on the file."""
    try:
        yield
    finally:
        if csv is not None:
            write_file(csv, csv_text(rows()))


def _heading(result: Result, name: str = "") -> None:
    say_wrapped(*filter(None, [f"{name}{result.title}: {design(result)}", noise_line(result)]))


def _tables(tables: Sequence[Table]) -> None:
    for table in tables:
        if table.rows:
            say("")
            print_table(*table)


def _verdict(*lines: str) -> None:
    if lines:
        say("")
    for line in lines:  # An indented line is a command, which must stay whole to be copied.
        (say if line.startswith("  ") else say_wrapped)(line)


def show(result: Result, *, as_json: bool, csv: Path | None = None, details: bool = False) -> None:
    with _writing(csv, result.rows):
        frontier = result.kind == "frontier"
        if as_json:
            print_json(frontier_document(result) if frontier else result.to_dict())
        elif frontier:
            _heading(result)
            _tables([frontier_table(result), *detail_tables(result)])
            _verdict(*advice_lines(result))
        else:
            _heading(result)
            _tables([*narrowed(points_table(result, every_state=details)), *detail_tables(result)])
            _verdict(*verdict_lines(result))
        for line in result.notes:
            note(f"Note: {line}")
        if result.folder:
            note(f"Stored in {result.folder}" + ("" if result.seed is None else f", with seed {result.seed}"))


def compare(results: Sequence[Result], *, as_json: bool, csv: Path | None = None) -> None:
    """Several runs beside each other. Every point and row names its run."""
    named = dict(zip(run_names(results), results, strict=True))
    with _writing(csv, lambda: [{"run": name} | row for name, each in named.items() for row in each.rows()]):
        if as_json:
            runs: list[dict[str, Any]] = [{"run": name} | result.to_dict() for name, result in named.items()]
            points = [{"run": run["run"]} | point for run in runs for point in run["points"]]
            print_json({"points": points, "runs": runs})
        else:
            for name, result in named.items():
                _heading(result, f"{name}: ")
            _tables(narrowed(comparison_table(results)))
            for name, result in named.items():
                if lines := verdict_lines(result):
                    _verdict(f"{name}:", *lines)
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
