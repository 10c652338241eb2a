"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from qadcode.cli.groups import Group
from qadcode.errors import InputError, unknown

RunFolder = Annotated[Path, Argument(metavar="RUN", help="The run's folder.", show_default=False)]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object instead of a table.")]
Details = Annotated[bool, Option("--details", help="Print every table, and not the answer alone.")]
Csv = Annotated[Path | None, Option(metavar="FILE", help="Also write the points to this CSV file.")]
Corrected = Annotated[
    bool, Option("--readout-corrected", help="Undo the last readout's error by the job's reference circuits.")
]
Formats = Annotated[
    list[str] | None, Option("--format", metavar="F", help="png, pdf or svg. Repeats.", show_default="png")
]
Yes = Annotated[bool, Option("--yes", "-y", help="Send without asking.")]

Gammas = Annotated[
    list[str] | None, Option(metavar="G", help="Damping strength of a round, or START:STOP:COUNT. Repeats.")
]
Times = Annotated[
    list[str] | None,
    Option(metavar="T", help="A time with its unit, as in 200us, or START:STOP:COUNT. Repeats."),
]
States = Annotated[
    list[str] | None,
    Option(
        metavar="S",
        help="0, 1, +, -, +i, -i, or THETA,PHI in radians. Repeats. On a device also bell, for a pair.",
        show_default="all six",
    ),
]
Seed = Annotated[
    int | None, Option(metavar="N", help="Makes the shots repeatable.", show_default="a new one")
]
Out = Annotated[
    Path | None,
    Option(
        metavar="DIR", help="The run's folder. The same run there is resumed.", show_default="under runs/"
    ),
]
Export = Annotated[
    Path | None, Option(metavar="DIR", help="Write the circuits, as run, to DIR/circuits.qpy.")
]


def _simulator(
    seed: Seed = None,
    exact: Annotated[
        bool, Option("--exact", help="Evaluate the circuits exactly, and take no shots.")
    ] = False,
    out: Out = None,
    export: Export = None,
    workers: Annotated[
        int | None, Option(metavar="N", help="Local processes.", show_default="all cores, if it pays")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
    ] = None,
) -> dict[str, Any]:
    return dict(locals())


Simulator = Annotated[dict[str, Any], Group(_simulator)]


def qubit_list(text: str | None) -> list[int] | None:
    try:
        return None if text is None else [int(part) for part in text.replace(";", ",").split(",")]
    except ValueError:
        raise InputError(
            f"--qubits takes numbers with commas between them, as in 3,16,23, not {text!r}."
        ) from None


def check_formats(formats: list[str] | None) -> None:
    """Refuse a figure format before the work, and not after it."""
    from qadcode.plots.style import FORMATS

    for name in set(formats or ()) - set(FORMATS):
        raise unknown("figure format", name, FORMATS)
