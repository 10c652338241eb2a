"""IBM's `properties().to_dict()`, as a mapping or in a file, and the configuration that goes with it."""

import contextlib
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from qadcode.devices.model import Device
from qadcode.devices.readers.calibration import (
    GATES,
    ONE_QUBIT,
    REPORTED,
    TWO_QUBIT,
    Calibration,
    Gates,
    operation,
    timing_of,
)
from qadcode.devices.readers.checks import (
    MAX_COUPLERS,
    MAX_QUBITS,
    check_device,
    check_lifetimes,
    listed,
    qubit_list,
    unpacked,
    warn_of_assumed_reset,
)
from qadcode.devices.readers.printed import is_printed, parse_printed
from qadcode.errors import InputError, warn
from qadcode.textfiles import MAX_DEPTH, clean_label, excerpt, parse_json, read_text

MAX_JSON_BYTES = 20_000_000

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "µs": 10**6, "μs": 10**6, "ns": 10**9}
_HERTZ = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}
_ROUNDING = 1e-9
_TIMES = ("t1", "t2", "readout_length", "gate_length")
_CHANCES = ("readout_error", "gate_error", *REPORTED)


class _Entry(BaseModel):
    name: str
    unit: str | None = None
    value: Any


class _Gate(BaseModel):
    gate: str
    qubits: tuple[Annotated[int, Field(ge=0)], ...]
    parameters: list[_Entry]


class _Properties(BaseModel):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    backend_name: str | None = None
    last_update_date: Any = None
    qubits: Annotated[list[list[_Entry]], Field(max_length=MAX_QUBITS)]
    gates: list[_Gate]
    general: list[_Entry] | None = None


def _number(entry: _Entry, place: str) -> float:
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if abs(number := float(entry.value)) < 1e15:
            return number
    raise InputError(f"{place}: {entry.name} is {excerpt(entry.value)}, which is not a number. Replace it.")


def _unit(entry: _Entry, units: Mapping[str, float], place: str) -> float:
    if (unit := (entry.unit or "").strip()) not in units:
        names = listed(map(repr, units))
        raise InputError(f"{place}: {entry.name} has the unit {excerpt(unit)}. Give one of {names}.")
    return units[unit]


def _value(entry: _Entry, name: str, place: str) -> float:
    value = _number(entry, place)
    if name != "operational":
        value /= _unit(entry, _PER_SECOND if name in _TIMES else {"": 1, "%": 100}, place)
    if name in _TIMES and value < 0:
        raise InputError(f"{place}: {entry.name} is {excerpt(entry.value)}, but cannot be negative. Mend it.")
    if name in _CHANCES and not -_ROUNDING <= value <= 1 + _ROUNDING:
        raise InputError(
            f"{place}: {entry.name} is {excerpt(entry.value)}, but must be from 0 to 1. Mend it."
        )
    return min(max(value, 0.0), 1.0) if name in _CHANCES else value


def _values(entries: list[_Entry], place: str, *, strict: bool) -> dict[str, float]:
    """Seconds and probabilities by lower-case name, or nothing for what is marked as not operational."""
    values: dict[str, float] = {}
    for entry in entries:
        name = entry.name.strip().lower()
        if entry.value is None or name not in (*_TIMES, *_CHANCES, "operational"):
            continue
        try:
            value = _value(entry, name, place)
            if values.setdefault(name, value) != value:
                raise InputError(f"{place}: {entry.name} is given twice, with different values. Keep one.")
        except InputError:
            if strict:
                raise
    return values if values.pop("operational", 1) else {}


def _stamp(date: Any) -> str | None:
    """From a datetime, its text, or what IBM's JSON encoder makes of it."""
    with contextlib.suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(
            str(date.get("__value__") if isinstance(date, dict) else date).strip()
        )
        return (moment.astimezone(UTC) if moment.tzinfo else moment).isoformat()
    return None


def _gates(properties: _Properties, qubits: list[dict[str, float]], place: str, *, strict: bool) -> Gates:
    gates: Gates = {}
    for gate in properties.gates:
        name = gate.gate.strip().lower()
        if name not in GATES or name == "measure":
            continue
        where = f"{place}, {name} on {list(gate.qubits)}"
        width = 1 if name in ONE_QUBIT else 2
        if not len(gate.qubits) == len(set(gate.qubits)) == width or max(gate.qubits) >= len(qubits):
            raise InputError(
                f"{where}: it takes {width} of the qubits 0 to {len(qubits) - 1}. Mend the list."
            )
        values = _values(gate.parameters, where, strict=strict)
        found = operation(name, values.get("gate_error"), values.get("gate_length"))
        if gates.setdefault(name, {}).setdefault(gate.qubits, found) != found:
            raise InputError(f"{where} is listed twice, with different values. Keep one.")
    if len({frozenset(pair) for name in TWO_QUBIT for pair in gates.get(name, ())}) > MAX_COUPLERS:
        raise InputError(f"{place} has more than {MAX_COUPLERS:,} couplers. Keep a part of the chip.")
    gates["measure"] = {
        (index,): operation("measure", values.get("readout_error"), values.get("readout_length"))
        for index, values in enumerate(qubits)
    }
    return gates


def read_properties(content: Mapping[str, Any], place: str, *, strict: bool = True) -> Calibration:
    """Unless `strict`, a value that makes no sense counts as missing: nobody can mend what IBM sends."""
    try:
        properties = _Properties.model_validate(content)
    except ValidationError as failure:
        error = failure.errors()[0]
        steps = "".join(f"[{step!r}]" for step in error["loc"])
        raise InputError(
            f"{place}, at {steps}: {error['msg'].lower()}. Save `properties().to_dict()` again."
        ) from None
    qubits = [
        _values(entries, f"{place}, qubit {index}", strict=strict)
        for index, entries in enumerate(properties.qubits)
    ]
    shifts = [each for each in properties.general or () if each.name.lower().startswith("zz_") and each.value]
    return Calibration(
        name=clean_label(properties.backend_name) or unpacked(Path(place)).stem,
        qubits=[{key: each[key] for key in ("t1", "t2", *REPORTED) if key in each} for each in qubits],
        gates=_gates(properties, qubits, place, strict=strict),
        shifts={each.name.lower(): _number(each, place) * _unit(each, _HERTZ, place) for each in shifts},
        details={"calibrated": _stamp(properties.last_update_date)},
    )


def configure(calibration: Calibration, configuration: Mapping[str, Any], dt: float | None) -> Calibration:
    """Keep the operations that IBM's configuration offers, as a Target made from the two would."""
    offered = configuration.get("supported_instructions", ("measure", "reset"))
    names = {*configuration["basis_gates"], "measure", *({"reset"} & set(offered))}
    names |= {each["name"] for each in configuration.get("instruction_signatures") or ()}
    wired = {gate["name"]: gate.get("coupling_map") or () for gate in configuration["gates"]}
    calibration.gates = {
        name: dict.fromkeys(map(tuple, wired.get(name, ()))) | calibration.gates.get(name, {})
        for name in names.intersection(GATES)
    }
    calibration.details |= described(configuration) | {
        "timing": timing_of(dt, configuration.get("timing_constraints") or {}),
        "has_if_else": "if_else" in (*offered, *names),
    }
    return calibration


def described(configuration: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "family": (configuration.get("processor_type") or {}).get("family"),
        "coordinates": configuration.get("coords"),
    }


def _search(value: Any, route: str, depth: int = 0) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Every object in `value` that looks like properties. A configuration has gates, but lists no qubits."""
    if isinstance(value, Mapping) and isinstance(value.get("qubits"), list) and "gates" in value:
        yield route, value
    elif isinstance(value, (Mapping, list)) and depth < MAX_DEPTH:
        for key, inner in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _search(inner, f"{route}[{excerpt(key)}]", depth + 1)


def device_within(content: Any, place: str) -> Device:
    """The one calibration that `content` is, or holds."""
    found = dict(_search(content, ""))
    if not found:
        raise InputError(
            f"{place} holds no backend properties, which have the lists 'qubits' and 'gates'. "
            "Save `backend.properties().to_dict()`, or give a profile or a calibration CSV."
        )
    first, *others = found.values()
    if any(other != first for other in others):
        raise InputError(f"{place} holds {len(found)} calibrations, at {listed(found, 4)}. Keep one.")
    calibration = read_properties(first, place)
    silent = not any(calibration.gates.get("reset", {}).values())
    if silent:
        calibration.assume_resets(calibration.gates["measure"])
    device = calibration.device(place)
    if lacking := set(range(device.num_qubits)) - set(device.qubits):
        warn(f"{place}: out of use, as not operational or for want of a value: {qubit_list(lacking)}.")
    if silent:
        warn_of_assumed_reset(f"{place} lists no reset")
    check_lifetimes(device.qubits, place)
    return check_device(device, place)


def read_properties_file(path: Path) -> Device:
    text = read_text(path, max_bytes=MAX_JSON_BYTES)
    return device_within((parse_printed if is_printed(text) else parse_json)(text, path), str(path))
