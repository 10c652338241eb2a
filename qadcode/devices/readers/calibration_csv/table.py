"""Finding the table in a calibration CSV: its separator, its header, its columns and its rows."""

import csv
import difflib
import io
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from qadcode.devices.readers.checks import MAX_BYTES
from qadcode.errors import InputError
from qadcode.textfiles import excerpt, read_text

MAX_LINES = 20_000
MAX_TITLE_LINES = 50
MAX_COLUMNS = 200

# Each quantity under the headers it has had. The first is the one that messages suggest.
HEADERS = {
    "qubit": ("Qubit", "Qubits", "Qubit index", "Qubit number"),
    "t1": ("T1",),
    "t2": ("T2",),
    "readout_error": ("Readout assignment error", "Readout error"),
    "measure_error": ("MEASURE error",),
    "prob_meas0_prep1": ("Prob meas0 prep1",),
    "prob_meas1_prep0": ("Prob meas1 prep0",),
    "readout_length": ("Readout length", "Readout time", "Readout duration"),
    "single_length": ("Single-qubit gate length", "Single-qubit gate time", "Single-qubit gate duration"),
    "sx_error": ("√x (sx) error", "sx error", "√x error", "Single-qubit U2 error"),
    "x_error": ("Pauli-X error", "Single-qubit Pauli-X error", "X error"),
    "u3_error": ("Single-qubit U3 error", "U3 error"),
    "init_error": ("Init error", "Initialization error", "Initialisation error"),
    "cz": ("CZ error",),
    "ecr": ("ECR error",),
    "cx": ("CNOT error", "CX error"),
    "pair_length": ("Gate length", "Gate time", "Gate duration", "Two-qubit gate length"),
    "operational": ("Operational",),
}
TIMES = ("t1", "t2", "readout_length", "single_length", "pair_length")
GATES = ("cz", "ecr", "cx")
PACKED = (*GATES, "pair_length")
# µ is the only prefix that a code page can lose, so "?s" means µs.
TIME_UNITS = {"ns": -9, "us": -6, "?s": -6, "ms": -3, "s": 0}
_PREFIXES = {"nano": "ns", "micro": "us", "milli": "ms"}
_UNUSED = re.compile(
    r"frequency|anharmonicity|(id|rx|rzz|rz|zaxisrotationrz|xslow|measure\d+|(measure)?reset\d*)error"
)


@dataclass(frozen=True)
class Column:
    position: int
    header: str
    exponent: int
    """The power of ten that takes a cell to seconds, or from per cent to a probability."""


@dataclass(frozen=True)
class Row:
    line: int
    cells: dict[str, str]
    """By quantity, trimmed."""


@dataclass(frozen=True)
class Table:
    path: Path
    columns: dict[str, Column]
    rows: list[Row]

    def fault(self, row: Row, quantity: str, cause: str) -> InputError:
        return InputError(f"{self.path}, line {row.line}, column {self.columns[quantity].header!r}: {cause}")


def squeeze(text: str) -> str:
    """Text without case, spacing or punctuation. Other signs stay, lest a garbled `µs` turn into `s`."""
    text = unicodedata.normalize("NFKC", text).casefold().replace("μ", "u").replace("\ufffd", "?")
    return re.sub(r"[\s\u200b\ufeff_()\[\]/,.:#*'\"‐-―-]", "", text)


_QUANTITIES = {squeeze(header): quantity for quantity, headers in HEADERS.items() for header in headers}


def read_table(path: Path) -> Table:
    lines = io.StringIO(read_text(path, max_bytes=MAX_BYTES)).readlines()
    if len(lines) > MAX_LINES:
        raise InputError(
            f"{path} has more than the limit of {MAX_LINES:,} lines. Keep one row for each qubit."
        )
    start, separator = _find_header(lines, path)
    records = _records(lines, start, separator, path)
    line, header = next(records)
    columns = _columns(header, f"{path}, line {line}")
    # Some tools drop the empty cells that end a row. Only the cells for couplers are empty by right.
    least = 1 + max(column.position for quantity, column in columns.items() if quantity not in PACKED)
    rows = []
    for line, cells in records:
        if cells == header or _is_remark(cells):
            continue
        if len(cells) < least or any(cells[len(header) :]):
            mend = (
                "Check that the file is complete."
                if len(cells) < least
                else f"Put quotes around any cell that contains {separator!r}."
            )
            raise InputError(
                f"{path}, line {line}: {len(cells)} cells under a header of {len(header)}. {mend}"
            )
        cells += [""] * (len(header) - len(cells))
        rows.append(Row(line, {quantity: cells[column.position] for quantity, column in columns.items()}))
    if not rows:
        raise InputError(f"{path} has a header but no rows. Download it again.")
    return Table(path, columns, rows)


def _is_remark(cells: list[str]) -> bool:
    """An empty row, a comment, a line of prose, or a row of statistics that someone added."""
    filled = [cell for cell in cells if cell]
    if not filled or re.match("#(?!N/A|REF|VALUE)", cells[0]):
        return True
    if len(filled) == 1:
        return not re.match(r"[qQ]?\s*\d", filled[0])
    return squeeze(filled[0]) in ("mean", "average", "median", "min", "max", "total", "sum")


def _records(lines: list[str], start: int, separator: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines[start:], delimiter=separator, skipinitialspace=True)
    line = start + 1
    try:
        for cells in reader:
            # An unclosed quote swallows the rows below it.
            if line > start + 1 and any(cell.count(separator) > 4 and "\n" in cell for cell in cells):
                raise csv.Error("a quote is not closed")
            yield line, [cell.strip().strip("\u200b\ufeff") for cell in cells]
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}. Mend the quotes, or download it again.") from None


def _find_header(lines: list[str], path: Path) -> tuple[int, str]:
    """The first row with cells for both the qubit and T1, or failing that the nearest thing to it."""
    best, found = 1, None
    for start in range(min(len(lines), MAX_TITLE_LINES + 1)):
        for separator in ",;\t|":
            try:
                cells = next(
                    csv.reader(lines[start : start + 30], delimiter=separator, skipinitialspace=True)
                )
            except csv.Error:
                continue
            known = {_identify(cell)[0] for cell in cells[:MAX_COLUMNS] if len(cell) < 100} - {None}
            if len(known) > best:
                best, found = len(known), (start, separator)
    if found is None:
        raise InputError(
            f"{path} has no header such as 'Qubit,T1 (us),T2 (us),...' within {MAX_TITLE_LINES} lines of its "
            "top. Give the calibration CSV from IBM's platform, or a device profile that ends in .toml."
        )
    return found


def _identify(header: str) -> tuple[str | None, str]:
    """The quantity that a header names, and its unit."""
    name = squeeze(header)
    # Code pages without √ put ?, v or nothing in its place.
    name = re.sub(r"^.{0,5}xsxerror", "sxerror", name).replace("errorrate", "error")
    name = re.sub(r"sec(onds?)?$", "s", name)
    name = re.sub(r"(nano|micro|milli)s$", lambda prefix: _PREFIXES[prefix[1]], name)
    for unit in ("", "%", *TIME_UNITS):
        stem = name.removesuffix(unit)
        if quantity := _QUANTITIES.get(stem) or (unit and _QUANTITIES.get(stem.removesuffix("in"))):
            return quantity, unit
    return None, ""


def _columns(header: list[str], place: str) -> dict[str, Column]:
    if any(header[MAX_COLUMNS:]):
        raise InputError(f"{place}: more than {MAX_COLUMNS} columns. Remove those that IBM did not export.")
    columns: dict[str, Column] = {}
    strangers = []
    for position, written in enumerate(header):
        text = " ".join(written.split())
        quantity, unit = _identify(text)
        if quantity is None:
            strangers += [text] if text and not _UNUSED.match(squeeze(text)) else []
            continue
        if quantity in columns:
            raise InputError(
                f"{place}: {columns[quantity].header!r} and {text!r} are the same column. Keep one."
            )
        units = TIME_UNITS if quantity in TIMES else {"": 0, "%": -2}
        if unit not in units:
            raise InputError(
                f"{place}: the column {text!r} has {'the wrong' if unit else 'no'} unit. {_mend(quantity)}"
            )
        columns[quantity] = Column(position, text, units[unit])
    for text in strangers:
        _refuse_misspelling(text, columns, place)
    return columns


def _refuse_misspelling(text: str, columns: dict[str, Column], place: str) -> None:
    """Extra columns are welcome, but one that resembles a missing column must not be passed over."""
    stem = squeeze(re.sub(r"[(\[][^(\[]*[)\]]$", "", text))
    absent = [name for name, quantity in _QUANTITIES.items() if quantity not in columns]
    near = [name for name in absent if stem.startswith(name)] or difflib.get_close_matches(
        stem, absent, 1, 0.85
    )
    if near:
        raise InputError(f"{place}: cannot read the column {excerpt(text)}. {_mend(_QUANTITIES[near[0]])}")


def usual_header(quantity: str) -> str:
    unit = " (us)" if quantity in ("t1", "t2") else " (ns)" if quantity in TIMES else ""
    return HEADERS[quantity][0] + unit


def _mend(quantity: str) -> str:
    units = ", with the unit of its values: ns, us, ms or s" if quantity in TIMES else ""
    return f"Head it like {usual_header(quantity)!r}{units}."
