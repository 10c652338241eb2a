"""Reading users' text, JSON and TOML, however an editor or a spreadsheet saved them."""

import codecs
import contextlib
import json
import math
import re
import tomllib
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qadcode.archives import ZIP, read_bytes
from qadcode.errors import InputError, warn

MAX_DEPTH = 32
"""The deepest nesting of lists and tables in a JSON or TOML file."""

# The little-endian mark of UTF-32 begins with that of UTF-16, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32-LE",
    codecs.BOM_UTF32_BE: "UTF-32-BE",
    codecs.BOM_UTF16_LE: "UTF-16-LE",
    codecs.BOM_UTF16_BE: "UTF-16-BE",
    codecs.BOM_UTF8: "UTF-8",
}
_CODE_PAGES = {"cp1252": "Windows-1252", "mac_roman": "Mac Roman", "cp437": "DOS 437"}
_SYMBOLS = re.compile(r"µ(?=s)|√(?=[xX])|(?<!\w)[–—](?!\w)|\xa0")
_LIKELY = re.compile(r"[ßà-öø-ü‘’“”–—°±]")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_JSON_TOKEN = re.compile(r'("(?:[^"\\]|\\.)*")(\s*:)?|[{}]|[-+.\w]+')


def read_text(path: str | Path, *, max_bytes: int) -> str:
    """The text of a file, without a byte-order mark and with `\\n` ending its lines. It may be gzipped."""
    return decoded(read_bytes(path, max_bytes=max_bytes), path)


def decoded(data: bytes, path: str | Path) -> str:
    """As `read_text`, for bytes that came from `path`."""
    if data.startswith((ZIP, b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook or an archive, not text. Save a table as CSV, or unpack it.")
    if b"\0" in data or data.startswith(tuple(_MARKS)):
        text = _decode_marked(data, path)
    else:
        text = _decode_unmarked(data, path)
    # Ctrl-Z is how DOS tools end a file, and CR CR LF is what a second translation makes of CR LF.
    text = re.sub(r"\r\r\n|\r\n?", "\n", text.lstrip("\ufeff").removesuffix("\x1a"))
    if _CONTROL.search(text):
        raise _binary(path)
    if not text.strip():
        raise InputError(f"{path} is empty. Check that it was saved or downloaded in full.")
    return _undo_double_encoding(text)


def read_json(path: str | Path, *, max_bytes: int) -> Any:
    """The value in a JSON file. Repeated keys and numbers that are not finite are refused."""
    return parse_json(read_text(path, max_bytes=max_bytes), path)


def parse_json(text: str, path: str | Path) -> Any:
    """As `read_json`, for text that came from `path`."""
    try:
        value = json.loads(text, object_pairs_hook=_distinct, parse_float=_finite, parse_constant=_finite)
    except json.JSONDecodeError as error:
        mend = 'JSON needs straight "double quotes", and allows no comments and no comma before } or ].'
        raise _syntax(path, text, error.lineno, error.colno, error.msg.removesuffix(" at"), mend) from None
    except RecursionError:
        raise _too_deep(path) from None
    except ValueError:
        raise InputError(f"{path}{next(_json_faults(text), ': a number is too long. Shorten it.')}") from None
    _check_depth(value, path)
    return value


def read_toml(path: str | Path, *, max_bytes: int) -> dict[str, Any]:
    """The tables in a TOML file. TOML allows `nan` and `inf`, so the caller checks its numbers."""
    # Text copied from a web page or a PDF brings no-break spaces along.
    text = read_text(path, max_bytes=max_bytes).replace("\xa0", " ")
    # Such a key costs the parser time and memory that grow with the square of its length.
    if re.search(rf"(?m)^[ \t\[]*+(?:[\w\"' \t-]++\.){{{MAX_DEPTH}}}", text):
        raise _too_deep(path)
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        cause = str(error).rpartition(" (at ")[0]
        place = re.search(r"line (\d+), column (\d+)\)$", str(error))
        line, column = (int(place[1]), int(place[2])) if place else (text.rstrip().count("\n") + 1, 1)
        mend = (
            "Give each key and each table once."
            if re.search("overwrite|twice|Duplicate|redefine|mutate", cause)
            else 'In TOML, text and times go in straight quotes ("200us"), numbers have a digit before '
            "a decimal point (0.5), and true and false are lower case."
        )
        raise _syntax(path, text, line, column, cause, mend) from None
    except RecursionError:
        raise _too_deep(path) from None
    except ValueError:
        raise InputError(f"{path}: a number is too long. Shorten it.") from None
    _check_depth(tables, path)
    return tables


def excerpt(value: object) -> str:
    """A value from a file as a message quotes it: escaped, and cut short if it is long."""
    try:
        text = repr(value)
    except ValueError:
        return "a number of thousands of digits"
    return text if len(text) <= 70 else f"{text[:67]}..."


def clean_label(value: object) -> str | None:
    """A name from a file as tables and figures can show it, or None if it is no such name."""
    label = " ".join(unicodedata.normalize("NFC", value).split()) if isinstance(value, str) else ""
    unprintable = any(unicodedata.category(letter) in ("Cc", "Cs") for letter in label)
    return label if 1 <= len(label) <= 80 and not unprintable else None


def _decode_marked(data: bytes, path: str | Path) -> str:
    """Decode by the byte-order mark, or as UTF-16 by where the zero bytes of ASCII letters fall."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None:
        even, odd = data[::2].count(0), data[1::2].count(0)
        if max(even, odd) < len(data) / 4:
            raise _binary(path)
        encoding = "UTF-16-LE" if odd > even else "UTF-16-BE"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding).count("\n") + 1
        raise InputError(
            f"{path}, line {line}: the {encoding} text is damaged or cut short. Save the file again as UTF-8."
        ) from None


def _decode_unmarked(data: bytes, path: str | Path) -> str:
    """Decode as UTF-8, or else by the likeliest code page. They all agree on digits and on ASCII."""
    with contextlib.suppress(UnicodeDecodeError):
        return data.decode()
    if _CONTROL.search(data.decode("latin-1").removesuffix("\x1a")):
        raise _binary(path)
    readings = {}
    for page, name in _CODE_PAGES.items():
        with contextlib.suppress(UnicodeDecodeError):
            readings[name] = data.decode(page)
    name = max(
        readings, key=lambda n: 3 * len(_SYMBOLS.findall(readings[n])) + len(_LIKELY.findall(readings[n]))
    )
    if guess := re.search(r"\w{0,20}[^\W\x00-\x7fµ]\w{0,20}", readings[name]):
        warn(f"{path} is not UTF-8, and was read as {name}. If {guess[0]!r} is wrong, save it as UTF-8.")
    return readings[name]


def _undo_double_encoding(text: str) -> str:
    """A spreadsheet that opens UTF-8 by a code page and saves it as UTF-8 turns `µs` into `Âµs`."""
    if not text.isascii():
        for page in ("cp1252", "mac_roman"):
            with contextlib.suppress(UnicodeError):
                restored = text.encode(page).decode()
                if re.search("[µμ√\ufeff]", restored):
                    return restored.lstrip("\ufeff")
    return text


def _distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        raise ValueError("repeated key")
    return table


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError("not finite")
    return number


def _json_faults(text: str) -> Iterator[str]:
    """Place what `_distinct` and `_finite` refused: the parser tells its hooks no position."""
    keys: list[set[str]] = []
    for token in _JSON_TOKEN.finditer(text):
        fault = None
        if token[0] == "{":
            keys.append(set())
        elif token[0] == "}":
            keys.pop()
        elif token[2]:
            if (key := json.loads(token[1])) in keys[-1]:
                fault = f"the key {excerpt(key)} is given twice. Keep one"
            keys[-1].add(key)
        elif not token[1]:
            with contextlib.suppress(ValueError):
                if not math.isfinite(float(token[0])):
                    fault = f"{excerpt(token[0])} is not a finite number. Replace it"
        if fault:
            line = text.count("\n", 0, token.start()) + 1
            yield f", line {line}: {fault}."


def _check_depth(value: Any, path: str | Path) -> None:
    level = [value] if isinstance(value, (dict, list)) else []
    for _ in range(MAX_DEPTH):
        inner = (item for outer in level for item in (outer.values() if isinstance(outer, dict) else outer))
        level = [item for item in inner if isinstance(item, (dict, list))]
    if level:
        raise _too_deep(path)


def _syntax(path: str | Path, text: str, line: int, column: int, cause: str, mend: str) -> InputError:
    near = text.split("\n")[line - 1][max(0, column - 40) : column + 25].strip()
    where = f"near {near!r}" if near else "where the file may have been cut short"
    return InputError(f"{path}, line {line}, column {column}: {cause}, {where}. {mend}")


def _binary(path: str | Path) -> InputError:
    return InputError(f"{path} holds binary data, not text. Check that it is the right file, saved as UTF-8.")


def _too_deep(path: str | Path) -> InputError:
    return InputError(f"{path} is nested more than {MAX_DEPTH} levels deep. Check that it is the right file.")
