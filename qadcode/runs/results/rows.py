"""Points as flat rows, for a spreadsheet or a DataFrame."""

from collections.abc import Sequence
from typing import Any

from qadcode.errors import InputError
from qadcode.runs.results.points import Point

_SPELLED = {"0": "zero", "1": "one", "+": "plus", "-": "minus", "+i": "plus-i", "-i": "minus-i"}
_WHOLE_NUMBERS = ("rounds", "logical_qubits", "copy_number", "shots", "accepted", "hits")


def flat(point: Point) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for name, value in point.to_dict().items():
        if name.endswith("_interval"):
            stem = name.removesuffix("_interval")
            row[f"{stem}_low"], row[f"{stem}_high"] = value or (None, None)
        else:
            row[name] = " ".join(map(str, value)) if isinstance(value, tuple) else value
        if name == "state":  # A CSV file must guard "+" against spreadsheets. This column needs no guard.
            row["state_name"] = _SPELLED.get(value, value.lstrip("+-"))
    return row


def dataframe(rows: Sequence[dict[str, Any]]) -> Any:
    """Whole numbers stay whole where some rows lack them."""
    try:
        import pandas
    except ImportError:
        raise InputError("A DataFrame needs pandas. Install it: pip install 'qadcode[pandas]'") from None
    frame = pandas.DataFrame(rows)
    return frame.astype({name: "Int64" for name in _WHOLE_NUMBERS if name in frame})
