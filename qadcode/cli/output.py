"""Where the command line writes: results to stdout, everything else to stderr."""

import json
import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table


def say(message: str) -> None:
    print(message)


def note(message: str) -> None:
    print(message, file=sys.stderr)


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A table that is never cut to the terminal's width, and never reads a user's text as markup."""
    table = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for row in rows:
        table.add_row(*row)
    say(title)
    Console(markup=False, emoji=False, highlight=False, width=400).print(table)
