"""A dictionary as Python prints it, rewritten as JSON. Nothing in it is ever evaluated."""

import contextlib
import json
import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from qadcode.errors import InputError
from qadcode.textfiles import parse_json

_TOKEN = re.compile(
    r"""(?P<quote>['"])(?P<text>(?:(?!(?P=quote))[^\\\n]|\\.)*+)(?P<closed>(?P=quote))?"""
    r"|\b(?:datetime\.)?datetime\((?P<moment>[\d,\s]{0,200}+)"
    r"(?P<zone>(?:[^()]|\((?:[^()]|\([^()]{0,99}+\)){0,99}+\)){0,99}+)\)"
    r"|\b(?:np|numpy)\.(?:float|int)\d\d\((?P<number>[^()]{0,40})\)"
    r"|,(?=\s*+[)\]}])|[()]|\b(?:None|True|False|nan)\b"
)
_WORDS = {"None": "null", "nan": "null", "True": "true", "False": "false", "(": "[", ")": "]", ",": " "}


def is_printed(text: str) -> bool:
    return bool(re.match(r"[\s\[]*+\{\s*+'", text))


def parse_printed(text: str, path: Path) -> Any:
    """What cannot be rewritten is left for the JSON reader to refuse, on the same line."""
    try:
        return parse_json(_TOKEN.sub(_rewritten, text), path)
    except InputError as error:
        mend = "A printed dictionary must be whole, and hold only text, numbers, dates and lists."
        raise InputError(re.sub(r"JSON needs [^\n]*$", mend, str(error))) from None


def _rewritten(token: re.Match[str]) -> str:
    if token["quote"]:
        return json.dumps(re.sub(r"""\\(['"\\])""", r"\1", token["text"])) if token["closed"] else token[0]
    if token["moment"] is None:
        word = token["number"] or token[0]
        return _WORDS.get(word, word)
    with contextlib.suppress(ValueError, OverflowError, TypeError):
        year, month, day, *clock = map(int, re.findall(r"\d+", token["moment"]))
        moment = datetime(year, month, day, *clock)  # type: ignore[arg-type]
        # Another zone is mostly tzlocal(), which does not say where that was.
        stamp = moment.replace(tzinfo=UTC) if "utc" in token["zone"].lower() else moment
        return f'"{stamp.isoformat()}"' + "\n" * token[0].count("\n")
    return token[0]
