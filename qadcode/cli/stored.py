"""The commands that read a stored run, and simulate nothing: show, plot, report and import-counts."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from qadcode.cli import options
from qadcode.cli.groups import Group
from qadcode.errors import InputError

if TYPE_CHECKING:
    from qadcode.runs.results.characterisation import Characterisation
    from qadcode.runs.results.result import Result


@dataclass(frozen=True)
class _Runs:
    """The stored runs that a command is to read."""

    runs: Annotated[
        list[Path],
        Argument(metavar="RUN...", help="A run's folder, or several to compare.", show_default=False),
    ]
    pool: Annotated[bool, Option("--pool", help="Add up the counts of runs of the same circuits.")] = False
    across_calibrations: Annotated[
        bool, Option("--across-calibrations", help="With --pool: also if their calibrations differ.")
    ] = False
    readout_corrected: options.Corrected = False

    def __post_init__(self) -> None:
        if self.across_calibrations and not self.pool:
            raise InputError("--across-calibrations only says what may be pooled. Give --pool too.")

    def results(self) -> list["Result"]:
        from qadcode.runs.results.pooling import pool
        from qadcode.runs.results.result import load_run

        corrected = self.readout_corrected
        if self.pool:
            return [
                pool(self.runs, across_calibrations=self.across_calibrations, readout_corrected=corrected)
            ]
        return [load_run(run, readout_corrected=corrected) for run in self.runs]

    def characterisation(self) -> "Characterisation | None":
        """What a single run found of its chip, if that is what it measured."""
        from qadcode.runs.store.folder import Store

        if len(self.runs) > 1 or self.pool:
            return None
        store = Store(self.runs[0])
        if (run := store.read(quiet=True)).kind != "characterise":
            return None
        if self.readout_corrected:
            raise InputError(
                "A characterisation has no fidelities to correct. Leave out --readout-corrected."
            )
        from qadcode.runs.results.characterisation import characterisation_of

        return characterisation_of(run, store.folder)

    def name(self, stem: str) -> str:
        return f"{stem}-readout-corrected" if self.readout_corrected else stem

    @property
    def joint_name(self) -> str:
        """What is made of several runs belongs in the folder of none."""
        return "pooled" if self.pool else "comparison"


Runs = Annotated[_Runs, Group(_Runs)]


def _notes(results: Sequence["Result"]) -> None:
    from qadcode.cli.output import note

    for result in results:
        for line in result.notes:
            note(f"Note{f' on {result.folder}' if len(results) > 1 else ''}: {line}")


def show(
    stored: Runs, details: options.Details = False, csv: options.Csv = None, as_json: options.AsJson = False
) -> None:
    """Print a stored run, or compare several."""
    from qadcode.cli import display

    if csv is None and (found := stored.characterisation()):
        from qadcode.cli.collected import present

        present(found, as_json=as_json, details=details)
    elif len(results := stored.results()) == 1:
        display.show(results[0], as_json=as_json, csv=csv, details=details)
    else:
        display.compare(results, as_json=as_json, csv=csv, details=details)


def plot(
    stored: Runs,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Where to draw.", show_default="RUN; for several, comparison or pooled"),
    ] = None,
    formats: options.Formats = None,
) -> None:
    """Draw the figures of a stored run, or of several."""
    from qadcode.cli.output import say
    from qadcode.plots import figures, plot_characterisation, save_figure

    if found := stored.characterisation():
        results, drawn, home = [], {"characterisation": plot_characterisation(found)}, found.folder
    else:
        results = stored.results()
        drawn, home = figures(results), results[0].folder if len(results) == 1 else None
    folder = out or home or Path(stored.joint_name)
    for name, figure in drawn.items():
        for path in save_figure(figure, folder / stored.name(name), formats=formats or ["png"]):
            say(str(path))
    _notes(results)


def report(
    stored: Runs,
    out: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="The page.",
            show_default="RUN/report.html; for several, comparison.html or pooled.html",
        ),
    ] = None,
) -> None:
    """Write a stored run, or several, as one HTML page."""
    from qadcode.cli.output import say
    from qadcode.plots import write_report

    if len(stored.runs) == 1 and not stored.pool:
        page = write_report(stored.runs[0], out, readout_corrected=stored.readout_corrected)
    else:
        results, path = stored.results(), out or f"{stored.name(stored.joint_name)}.html"
        page = write_report(results, path, readout_corrected=stored.readout_corrected)
    say(str(page))


def import_counts(
    exported: Annotated[Path, Argument(metavar="DIR", help="The folder that --export wrote.")],
    counts: Annotated[
        Path,
        Argument(metavar="COUNTS", help="A Sampler's result or counts: JSON, a zip archive or a folder."),
    ],
    out: Annotated[Path, Option(metavar="DIR", help="The run's folder. A further batch adds to it.")],
    details: options.Details = False,
    csv: options.Csv = None,
    as_json: options.AsJson = False,
) -> None:
    """Analyse exported circuits that you ran yourself."""
    from qadcode.cli.collected import show_measured
    from qadcode.runs.importing import counts as importing

    show_measured(
        importing.import_counts(exported, counts, out=out), as_json=as_json, csv=csv, details=details
    )
