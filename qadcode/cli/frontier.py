"""The command that compares every way to store a qubit on one device."""

from typing import Annotated

from typer import Option

from qadcode.cli import memory_options, noise_options, options


def frontier(
    backend: memory_options.Backend,
    time: Annotated[str, Option(metavar="T", help="The storage time with its unit, as in 200us.")],
    noise: noise_options.Noise,
    code: Annotated[
        list[str] | None,
        Option(metavar="C", help="Only these schemes. Repeats.", show_default="all built in"),
    ] = None,
    out: options.Out = None,
    formats: options.Formats = None,
    csv: options.Csv = None,
    as_json: options.AsJson = False,
    details: options.Details = False,
) -> None:
    """Find the best way to store a qubit on a device. Every scheme is searched, at any acceptance."""
    from pathlib import Path

    from qadcode.cli.display import show, working
    from qadcode.cli.output import note
    from qadcode.files import check_writable
    from qadcode.plots import figures, save_figure
    from qadcode.runs.execution.simulate import FolderIn
    from qadcode.runs.experiments.frontier import frontier

    options.check_formats(formats)
    if csv is not None:
        check_writable(csv)
    with working("Tuning") as progress:
        folder = FolderIn(Path("runs")) if out is None else out
        result = frontier(backend, time, code=code, noise=noise, out=folder, progress=progress).result
    show(result, as_json=as_json, csv=csv, details=details)
    for path in save_figure(
        figures(result)["frontier"], Path(result.folder or "", "frontier"), formats=formats or ["png"]
    ):
        note(f"Drew {path}")
