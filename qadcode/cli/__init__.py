"""The command line. Commands import what they need when they run, so that --help answers at once."""

import gc
import sys
import warnings
from collections.abc import Callable
from typing import Annotated

import typer

from qadcode import __version__
from qadcode.cli import (
    characterise,
    frontier,
    hardware,
    memory,
    project,
    protect,
    rehearse,
    run,
    stored,
    theory,
)
from qadcode.cli.groups import with_groups
from qadcode.cli.help import SectionedGroup
from qadcode.cli.output import spell_missing_symbols
from qadcode.cli.repeats import Command
from qadcode.errors import InputError, QadcodeError

app = typer.Typer(
    cls=SectionedGroup,
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


_COMMANDS: dict[str, list[Callable[..., None]]] = {
    "Simulate a device": [memory.memory, rehearse.rehearse, frontier.frontier, protect.protect],
    "Run on IBM Quantum": [
        *(hardware.submit, hardware.status, hardware.collect),
        *(characterise.characterise, hardware.cancel, hardware.resend),
    ],
    "Read results": [stored.show, stored.plot, stored.report, stored.import_counts],
    "Codes with perfect gates": [run.run, theory.theory, theory.check, theory.bound, theory.search],
    "Make the project's own files": [project.reproduce, project.export, project.synthesize],
}
for section, commands in _COMMANDS.items():
    for command in commands:
        summary = (command.__doc__ or "").split("\n")[0].split(". ")[0].rstrip(".") + "."
        app.command(cls=Command, short_help=summary, rich_help_panel=section)(with_groups(command))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"qadcode {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """The smallest quantum codes against amplitude damping, on Aer and IBM Quantum."""


def main() -> None:
    # Circuits are many small objects, and each full collection walks all of Qiskit: a sixth of a run's time.
    gc.set_threshold(50_000, 20, 100)
    spell_missing_symbols()
    warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", file=sys.stderr)
    try:
        app(prog_name="qadcode")
    except QadcodeError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except SystemExit as stop:
        if stop.code == 130:
            print(
                "Interrupted. What was finished is stored, and the same command goes on from there.",
                file=sys.stderr,
            )
        raise
