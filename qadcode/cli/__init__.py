"""The command line. Commands import what they need when they run, so that --help answers at once."""

import sys
import warnings

import typer

from qadcode.cli import theory
from qadcode.errors import InputError, QadcodeError

app = typer.Typer(
    help="The smallest quantum codes against amplitude damping, on Aer and IBM Quantum.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for command in (theory.theory, theory.check, theory.bound):
    app.command()(command)


def main() -> None:
    warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", file=sys.stderr)
    try:
        app(prog_name="qadcode")
    except QadcodeError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
