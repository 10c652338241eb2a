"""The commands that make the project's own files again: reproduce, export and synthesize."""

import ast
import json
import runpy
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from typer import Argument, Option

from qadcode.cli import options
from qadcode.cli.output import note, print_table, say
from qadcode.errors import QadcodeError, unknown

_RENAMED = {"plausible_chips": "living_chips"}


def _scripts() -> dict[str, Path]:
    """The scripts of experiments/, which a wheel carries inside the package."""
    package = Path(__file__).parent.parent
    folder = (
        package / "_experiments" if (package / "_experiments").is_dir() else package.parent / "experiments"
    )
    return {path.stem: path for path in sorted(folder.glob("*.py"))}


def _draw(script: Path, out: Path, formats: tuple[str, ...]) -> str:
    runpy.run_path(str(script))["main"](out, formats)
    return f"Drew {script.stem}"


def _check(script: Path, out: Path, formats: tuple[str, ...]) -> str:
    """A slow script has a `SAMPLE`: the arguments of its `main` for a part that stands for the whole."""
    from qadcode.cli.stale import stale_files

    names = runpy.run_path(str(script))
    with TemporaryDirectory() as fresh:
        names["main"](Path(fresh), formats, **names.get("SAMPLE", {}))
        return " ".join(stale_files(out, Path(fresh), whole="SAMPLE" not in names))


def reproduce(
    figures: Annotated[
        list[str] | None, Argument(metavar="[FIGURE]...", help="By name.", show_default="all")
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="Where to draw.")] = Path("results"),
    formats: options.Formats = None,
    list_only: Annotated[bool, Option("--list", help="List the figures, and draw none.")] = False,
    check: Annotated[
        bool, Option("--check", help="Change nothing in DIR, and fail if its data are out of date.")
    ] = False,
) -> None:
    """Draw the project's figures, each beside its data."""
    scripts = _scripts()
    if list_only:
        summaries = [ast.get_docstring(ast.parse(path.read_text("utf-8"))) or "" for path in scripts.values()]
        rows = [[name, text.splitlines()[0]] for name, text in zip(scripts, summaries, strict=True)]
        return print_table("Figures", ["name", "shows"], rows)
    names = [name.replace("-", "_") for name in figures or scripts]
    names = [name if name in scripts else _RENAMED.get(name, name) for name in names]
    for name in set(names) - set(scripts):
        raise unknown("figure", name, scripts)

    from qadcode.cli.display import working
    from qadcode.files import writable_folder
    from qadcode.runs.execution.workers import completed

    options.check_formats(formats)
    if not check:
        writable_folder(out)
    work, said = _check if check else _draw, []
    pieces = [partial(work, scripts[name], out, tuple(formats or ["png"])) for name in names]
    with working("Drawing") as progress:
        for line in completed(pieces, None, None):
            said.append(line)
            progress(len(said), len(pieces))
            if line:
                note(line)
    if check and any(said):
        raise QadcodeError(f"The data in {out} are out of date. Run the same command without --check.")
    return say(f"The data in {out} are up to date." if check else f"The figures and their data are in {out}")


def export(
    out: Annotated[Path, Option(metavar="DIR", help="Where to write.")] = Path("circuits"),
    gamma: Annotated[float, Option(metavar="G", help="The damping that the recoveries undo.")] = 0.1,
) -> None:
    """Write the main circuits as OpenQASM 3, with drawings."""
    from qadcode.circuits.catalogue import catalogue
    from qadcode.files import write_file

    files = catalogue(gamma)
    for name, text in files.items():
        write_file(out / name, text)
    say(f"Wrote {len(files)} files to {out}")


def synthesize(
    out: Annotated[Path, Option(metavar="FILE", help="Where to write the angles.")] = Path("pieces.json"),
    seed: Annotated[int, Option(metavar="N", min=0, help="The seed of the search.")] = 0,
) -> None:
    """Find the 3-qubit encoder's and decoder's angles again."""
    from qadcode.circuits.synthesis import synthesize_pieces
    from qadcode.files import check_writable, write_file

    check_writable(out)
    say(str(write_file(out, json.dumps(synthesize_pieces(seed=seed), indent=1) + "\n")))
