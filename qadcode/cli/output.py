"""Where the command line writes: results to stdout, everything else to stderr."""

import codecs
import io
import json
import os
import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from typing import TextIO

_PIPE_WIDTH = 100
_PLAIN = dict(zip("⟩⟨─−–×·µμ≈", "><---x*uu~", strict=True)) | {
    **{"±": "+-", "…": "...", "≥": ">=", "≤": "<=", "≠": "!=", "→": "->", "√": "sqrt", "∞": "inf"},
    **{"½": "1/2", "°": " deg", "²": "^2", "³": "^3", "†": "^dag", "⊗": "(x)"},
}


def _spelled(symbol: str) -> str:
    name = unicodedata.name(symbol, "")
    if symbol not in _PLAIN and name.startswith("GREEK"):
        return name.split()[-1].lower() if "SMALL" in name else name.split()[-1].title()
    plain = _PLAIN.get(symbol) or unicodedata.normalize("NFKD", symbol).encode("ascii", "ignore").decode()
    return plain or symbol.encode("ascii", "backslashreplace").decode()


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spelled, error.object[error.start : error.end])), error.end


def spell_missing_symbols() -> None:
    """Write |0> and gamma where the output's encoding lacks |0⟩ and γ, as that of Windows does."""
    codecs.register_error("qadcode", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="qadcode")


def _write(message: str, stream: TextIO) -> None:
    """A reader that has gone, as `head` does, must not end a command that has files yet to write."""
    try:
        print(message, file=stream, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _width() -> int:
    return max(shutil.get_terminal_size((_PIPE_WIDTH, 24)).columns, 40)


def say(message: str) -> None:
    _write(message, sys.stdout)


def _wrapped(text: str) -> str:
    return textwrap.fill(
        text, _width(), subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )


def say_wrapped(*sentences: str) -> None:
    """Each on a line of its own, broken between words."""
    say("\n".join(map(_wrapped, sentences)))


def note(message: str) -> None:
    """A sentence stays whole in a log."""
    narrow = message.startswith("Note") and (sys.stderr.isatty() or "COLUMNS" in os.environ)
    _write(_wrapped(message) if narrow else message, sys.stderr)


def print_json(document: object) -> None:
    say(json.dumps(document, indent=2, allow_nan=False))


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A table that fits the terminal, or 100 columns in a pipe, and loses nothing by it."""
    from qadcode.cli.layout import table_lines

    say_wrapped(*title.splitlines())
    say("\n".join(table_lines(columns, list(rows), _width())))
