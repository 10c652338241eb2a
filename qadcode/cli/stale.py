"""Whether the data files that are kept beside the figures are what their scripts give today."""

import csv
import io
import math
from collections.abc import Iterator
from pathlib import Path

from qadcode.textfiles import read_text

Row = dict[str, str]

_MOST_BYTES = 10**7


def _rows(path: Path) -> list[Row]:
    text = read_text(path, max_bytes=_MOST_BYTES)
    try:
        header, *rows = [cells for cells in csv.reader(io.StringIO(text, newline=None)) if any(cells)]
    except (csv.Error, ValueError):
        return []
    return [dict(zip(header, cells, strict=False)) for cells in rows]


def _agree(kept: str, fresh: str) -> bool:
    try:
        return kept == fresh or math.isclose(float(kept), float(fresh), rel_tol=1e-3, abs_tol=1e-6)
    except ValueError:
        return False


def _unequal(kept: Row, fresh: Row) -> list[str]:
    return [name for name in kept | fresh if not _agree(kept.get(name, ""), fresh.get(name, ""))]


def _difference(kept: list[Row], fresh: list[Row], *, whole: bool) -> str | None:
    """If only a part was drawn, each of its rows must be among the kept ones."""
    if not kept or (whole and len(kept) != len(fresh)):
        return f"has {len(kept)} rows, and not {len(fresh)}"
    for index, row in enumerate(fresh):
        match = kept[index] if whole else min(kept, key=lambda each: len(_unequal(each, row)))
        for name in _unequal(match, row):
            old, new = match.get(name, ""), row.get(name, "")
            return f"has {name} = {old!r} in row {kept.index(match) + 1}, and not {new!r}"
    return None


def stale_files(kept: Path, fresh: Path, *, whole: bool) -> Iterator[str]:
    """A sentence for each data file in `fresh` that `kept` lacks, or has with other values."""
    for path in sorted(fresh.glob("*.csv")):
        if not (old := kept / path.name).is_file():
            yield f"{old} is missing."
        elif difference := _difference(_rows(old), _rows(path), whole=whole):
            yield f"{old} {difference}."
