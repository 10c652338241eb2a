"""The values in a calibration CSV's cells, refusing those that could be read in two ways."""

import re

from qadcode.devices.readers.calibration_csv.table import PACKED, TIME_UNITS, TIMES, Row, Table, squeeze
from qadcode.devices.readers.checks import MAX_QUBITS
from qadcode.textfiles import excerpt

Pair = tuple[int, int]

_EMPTY = {"", "undefined", "null", "none", "nan", "na", "?"}
_NUMBER = re.compile(r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))(?:[eE]([-+]?[0-9]{1,3}))?\s*(%|\S?[sS])?")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:([\s'’])\d{3})+(?:[.,]\d+)?|[1-9]\d{0,2}(?:([.,])\d{3})+(?!\2)[.,]\d+")
_TWO_WAYS = re.compile(r"\+?[1-9]\d{0,2}([.,])\d{3}(?![\deE])")
_PAIR = r"(?:(?:cx|cz|ecr)?([0-9]{1,9})_)?([0-9]{1,9})\s*:"
_ITEM = re.compile(rf"{_PAIR}\s*([^:]*)", re.IGNORECASE)
# A comma parts two items only before a label, since it may also be a decimal mark.
_BETWEEN_ITEMS = re.compile(r"[;\n]|,(?=\s*(?:cx|cz|ecr)?[0-9_]{1,19}\s*:)", re.IGNORECASE)
_YES, _NO = ("yes", "y", "true", "1", "wahr", "vrai"), ("no", "n", "false", "0", "falsch", "faux")
_SPREADSHEET = "A spreadsheet may have changed it. Use the file as downloaded, or import its columns as text."
_MAX_CELL = 2_000
_TO_ASCII = str.maketrans("−０１２３４５６７８９．，", "-0123456789.,")

# Far wider than any transmon, yet narrow enough to catch most lost decimal marks and wrong units.
_PROBABILITY = (0.0, 1.0, "a probability from 0 to 1")
_GATE_LENGTH = (1e-9, 1e-3, "a time from 1 ns to 1 ms")
_RANGES = {
    "t1": (1e-9, 1.0, "a time from 1 ns to 1 s"),
    "t2": (1e-9, 1.0, "a time from 1 ns to 1 s"),
    "readout_length": (1e-8, 1e-3, "a time from 10 ns to 1 ms"),
}


def is_empty(text: str) -> bool:
    return squeeze(text) in _EMPTY


class Cells:
    """Reads the cells of one table, whose unambiguous numbers tell which decimal mark it uses."""

    def __init__(self, table: Table) -> None:
        self.table = table
        # A spreadsheet rewrites plain numbers in its own locale but leaves packed cells as they are.
        self._marks: dict[bool, set[str]] = {False: set(), True: set()}
        for row in table.rows:
            for quantity, text in row.cells.items():
                if len(text) > _MAX_CELL:
                    raise table.fault(
                        row, quantity, f"over {_MAX_CELL:,} characters. Check the file's quotes."
                    )
                packed = quantity in PACKED
                for item in _BETWEEN_ITEMS.split(text) if packed else [text]:
                    number = item.rpartition(":")[2].strip().removeprefix("'").translate(_TO_ASCII)
                    if not _TWO_WAYS.match(number):
                        self._marks[packed].update(re.findall(r"[.,](?=\d)", number)[-1:])

    def index(self, row: Row) -> int:
        text = row.cells["qubit"]
        match = re.fullmatch(r"(?:q|qubit)?\s*([0-9]{1,9})(?:[.,]0{1,2})?", text, re.IGNORECASE)
        if not match:
            cause = f"{excerpt(text)} is not a qubit. Write a number such as 3 or Q3, or delete the row."
            raise self.table.fault(row, "qubit", cause)
        return self._within_limit(int(match[1]), row, "qubit")

    def operational(self, row: Row) -> bool | None:
        text = row.cells.get("operational", "yes")
        if is_empty(text):
            return None
        if squeeze(text) not in _YES + _NO:
            raise self.table.fault(row, "operational", f"cannot read {excerpt(text)}. Write Yes or No.")
        return squeeze(text) in _YES

    def value(self, row: Row, quantity: str) -> float | None:
        """Seconds or a probability, or None for an empty cell."""
        return self._value(row.cells[quantity], row, quantity)

    def pairs(self, row: Row, quantity: str, index: int) -> dict[Pair, float | None]:
        """Unpack `0_1:0.004; 0_14:0.005`, or `cx0_1: 0.004, ...`, or `1:0.004;...` in the row of qubit 0."""
        values: dict[Pair, float | None] = {}
        for item in _BETWEEN_ITEMS.split(row.cells[quantity]):
            item = item.strip().removesuffix(",").strip()
            if is_empty(item):
                continue
            match = _ITEM.fullmatch(item)
            # Spreadsheets take 1:0.004 and 1:68 for times of day, and save them as 01:00.0 and 2:08.
            if not match or re.match(r"0\d", match[3]):
                cause = f"{excerpt(item)} is not a neighbour and a value, such as 1:0.004 or 0_1:68."
                raise self.table.fault(row, quantity, f"{cause} {_SPREADSHEET}")
            pair = (int(match[1] or index), int(match[2]))
            self._within_limit(max(pair), row, quantity)
            if pair.count(index) != 1 or pair in values:
                cause = "repeats a coupler" if pair in values else f"does not join qubit {index} to another"
                raise self.table.fault(row, quantity, f"{excerpt(item)} {cause}. Mend or remove it.")
            values[pair] = self._value(match[3].strip(), row, quantity)
        return values

    def _within_limit(self, index: int, row: Row, quantity: str) -> int:
        if index >= MAX_QUBITS:
            cause = f"qubit {index} is past the limit of {MAX_QUBITS:,} qubits. Number them from 0."
            raise self.table.fault(row, quantity, cause)
        return index

    def _value(self, text: str, row: Row, quantity: str) -> float | None:
        if is_empty(text):
            return None
        plain = text.removeprefix("'").translate(_TO_ASCII)
        least, most, wanted = _RANGES.get(quantity, _GATE_LENGTH if quantity in TIMES else _PROBABILITY)
        value = self._number(plain, row, quantity)
        doubt = None if _GROUPED.fullmatch(plain) else _TWO_WAYS.match(plain)
        if doubt and (marks := self._marks[quantity in PACKED] or {"."}) != {doubt[1]}:
            # Thousands only if the file has the other decimal mark, and a fraction would be unphysical.
            if value >= least or doubt[1] in marks:
                raise self.table.fault(
                    row,
                    quantity,
                    f"{excerpt(text)} could be {doubt[0].replace(doubt[1], '')} or "
                    f"{doubt[0].replace(',', '.')}. Write numbers without thousands separators, and with "
                    "one decimal mark throughout.",
                )
            value = self._number(plain.replace(doubt[1], ""), row, quantity)
        if least <= value <= most or (value == 0 and quantity not in ("t1", "t2")):
            return value
        mend = "Check the unit and the decimal mark, or leave the cell empty if the value is unknown."
        raise self.table.fault(row, quantity, f"{excerpt(text)} is not {wanted}. {mend}")

    def _number(self, text: str, row: Row, quantity: str) -> float:
        plain = text
        if grouped := _GROUPED.fullmatch(plain):
            plain = plain.replace(grouped[1] or grouped[2], "")
        match = _NUMBER.fullmatch(plain.replace(",", "."))
        if not match:
            mend = (
                _SPREADSHEET if re.fullmatch(r"[\d.,:/ -]+", text) else "Write one, or leave the cell empty."
            )
            raise self.table.fault(row, quantity, f"{excerpt(text)} is not a number. {mend}")
        exponent = self.table.columns[quantity].exponent
        if match[3] == "%" and quantity not in TIMES:
            exponent = -2
        elif match[3] and (quantity not in TIMES or TIME_UNITS.get(squeeze(match[3])) != exponent):
            cause = f"the unit of {excerpt(text)} is not the header's. Give the number in the header's unit."
            raise self.table.fault(row, quantity, cause)
        # Shifting the exponent in the text gives the same float whatever unit the column is in.
        return float(f"{match[1]}e{int(match[2] or 0) + exponent}")
