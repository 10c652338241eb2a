"""Showing what came back from a processor: the state of its jobs, a measured chip, or a result."""

import shlex
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from typer import Exit

from qadcode.cli.display import show
from qadcode.cli.output import note, print_json, print_table, say, say_wrapped
from qadcode.errors import warn
from qadcode.runs.hardware.jobs import Job
from qadcode.runs.hardware.tracking.folders import active
from qadcode.runs.results.characterisation import Characterisation
from qadcode.runs.results.result import Result
from qadcode.runs.store.folder import Store
from qadcode.text.characterisation import qubit_table, summary_lines, summary_table
from qadcode.text.orders import jobs_table, progress_line

FIGURE = "characterisation"


def draw_chip(found: Characterisation) -> Path | None:
    from qadcode.plots.characterisation import plot_characterisation
    from qadcode.plots.style import save_figure

    return found.folder and save_figure(plot_characterisation(found), found.folder / FIGURE)[0]


def present(found: Characterisation, *, as_json: bool = False, details: bool = False) -> None:
    """Print what was found, and draw it into its folder."""
    drawn = draw_chip(found)
    if as_json:
        print_json(found.to_dict() | {"figure": drawn and str(drawn)})
    else:
        say_wrapped(*summary_lines(found), "")
        print_table(*summary_table(found, details=details))
        say("")
        if details:
            print_table(*qubit_table(found))
        else:
            say("--details shows every quantity and every qubit.")
    for line in found.notes:
        note(f"Note: {line}")
    if drawn:
        note(
            f"Wrote {found.profile} and {drawn}" + ("" if found.seed is None else f", with seed {found.seed}")
        )


def show_measured(
    result: Result | Characterisation, *, as_json: bool, csv: Path | None = None, details: bool = False
) -> None:
    if isinstance(result, Result):
        show(result, as_json=as_json, csv=csv, details=details)
        return
    present(result, as_json=as_json, details=details)
    if csv is not None:
        warn(
            f"A characterisation has no points, so {csv} was not written. Its values are in {result.profile}."
        )


def exit_if_failed(result: Result | Characterisation) -> None:
    if result.folder and any(job.status == "ERROR" for job in Store(result.folder).read(quiet=True).latest):
        raise Exit(1)


def show_jobs(jobs: Sequence[Job], folder: Path, *, as_json: bool) -> None:
    run = active(folder).read(quiet=True)
    if as_json:
        print_json({"jobs": [asdict(job) for job in jobs], "simulated": run.simulated})
        return
    subject = "Measurement" if run.kind == "characterise" else "Jobs"
    line = progress_line(jobs, shlex.quote(str(folder)))
    if not Store(folder).exists and all(job.status == "DONE" for job in jobs):
        line = f"done. Next: the same `{'rehearse' if run.simulated else 'submit'}` command again."
    print_table(*jobs_table(jobs, f"{subject}{' (simulated)' * run.simulated}: {line}"))
