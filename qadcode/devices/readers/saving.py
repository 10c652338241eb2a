"""Any device as a TOML profile that needs no base, and that reads back as the same device."""

import json
import math
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from qadcode.devices.model import Device
from qadcode.devices.readers.loading import load_device
from qadcode.devices.readers.profile.values import Values, coupler_values, qubit_values
from qadcode.files import write_file
from qadcode.textfiles import clean_label

_UNITS = {
    **dict.fromkeys(("t1", "t2", "calibrated_t1", "calibrated_t2", "latency"), ("us", 6)),
    **dict.fromkeys(("detuning", "detuning_spread", "parity_beat", "zz"), ("kHz", -3)),
    **dict.fromkeys(("duration", "dt"), ("ns", 9)),
}
# In a qubit's own table these void others, which therefore cannot be left to the table for all.
_NEVER_SHARED = ("x_error", "x_duration", "mean_readout_error", "zz_signed", "calibrated_error")


def write_profile(device: Any, path: str | Path, *, comments: Iterable[str] = ()) -> Path:
    """Save a Device, or anything else that `load_device` takes, as a profile.

    Args:
        device: What to save. It reads back as the same device, and needs no base.
        path: The file to write.
        comments: Paragraphs to head the file with.

    Returns:
        The path.
    """
    device = load_device(device)
    lines = [f"# {line}\n" for each in comments for line in textwrap.wrap(_printable(each), 108)]
    top = {key: getattr(device, key) for key in ("calibrated", "characterised", "num_qubits", "latency")}
    labels = {key: clean_label(_printable(getattr(device, key) or "")[:80]) for key in ("name", "family")}
    head = _table(None, labels | top | {"has_if_else": device.has_if_else})
    parts = [
        "".join(lines),
        head + (_array("coordinates", device.coordinates) if device.coordinates else ""),
        _table("timing", dict(device.timing)),
        *_qubits(device),
        *_couplers(device),
    ]
    return write_file(path, "\n".join(filter(None, parts)))


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _angle(radians: float) -> str:
    """In degrees, unless no number of degrees reads back as exactly this angle."""
    written = (f"{math.degrees(radians):.{digits}g}" for digits in (12, 17))
    return next((f"{text}deg" for text in written if math.radians(float(text)) == radians), f"{radians!r}rad")


def _with_unit(key: str, value: Any) -> Any:
    name = key.removesuffix("_uncertainty")
    if name == "readout_phase":
        return _angle(value)
    unit, shift = _UNITS.get("duration" if name.endswith("_duration") else name, (None, 0))
    if unit is None:
        return value
    number = Decimal(repr(float(value))).scaleb(shift).normalize()
    return f"{number:f}{unit}" if abs(number.adjusted()) < 12 else f"{number:e}{unit}"


def _table(heading: str | None, values: Values) -> str:
    import tomli_w

    body = tomli_w.dumps({key: _with_unit(key, value) for key, value in values.items() if value is not None})
    return f"[{heading}]\n{body}" if heading else body


def _array(key: str, pairs: Sequence[Sequence[float]]) -> str:
    """Several pairs to a line, where tomli-w would give each number its own."""
    items = " ".join(json.dumps(list(pair), separators=(",", ":")) + "," for pair in pairs)
    lines = textwrap.wrap(items, 100, break_on_hyphens=False)
    return "\n    ".join([f"{key} = [", *lines]) + "\n]\n"


def _shared(tables: Sequence[Values]) -> Values:
    return {
        key: value
        for key, value in (tables[0] if tables else {}).items()
        if key not in _NEVER_SHARED
        and not key.endswith("_uncertainty")
        and all(table.get(key) == value for table in tables)
    }


def _own(values: Values, shared: Values) -> Values:
    return {key: value for key, value in values.items() if key not in shared}


def _qubits(device: Device) -> list[str]:
    tables = {index: qubit_values(qubit) for index, qubit in device.qubits.items()}
    shared = _shared(list(tables.values()))
    own = (_own(tables.get(index, {"operational": False}), shared) for index in range(device.num_qubits))
    return [_table("qubits", shared), *(_table(f"qubits.{i}", each) for i, each in enumerate(own) if each)]


def _couplers(device: Device) -> list[str]:
    pairs, tables = [each.qubits for each in device.couplers], list(map(coupler_values, device.couplers))
    shared = _shared(tables)
    own: dict[tuple[int, int], list[Values]] = defaultdict(list)
    for pair, values in zip(pairs, tables, strict=True):
        own[pair].append(_own(values, shared))
    directed = len(set(map(frozenset, pairs))) < len(pairs) or None
    parts = [_table("couplers", shared | {"directed": directed}) + _array("pairs", pairs)]
    for (a, b), several in sorted(own.items()):
        reverse = own.get((b, a), several)
        if several == reverse and ((a > b and (b, a) in own) or not any(several)):
            continue
        name = f"couplers.{a}-{b}"
        parts += [_table(name if len(several) == 1 else f"[{name}]", each) for each in several]
    return parts
