"""A device from a TOML profile: any base, then values for all qubits and couplers, then the exceptions."""

import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from qadcode.devices.model import Coupler, Device, Qubit, Timing
from qadcode.devices.readers.checks import (
    MAX_BYTES,
    MAX_COUPLERS,
    check_device,
    clip_t2,
    durations,
    fitting_clock,
    on_grid,
    qubit_list,
    unpacked,
)
from qadcode.devices.readers.profile.schema import (
    CouplerDefaults,
    CouplerKeys,
    Profile,
    QubitKeys,
    TimingKeys,
    validate,
)
from qadcode.devices.readers.profile.values import (
    Values,
    coupler_values,
    make_coupler,
    make_qubit,
    overruled,
    qubit_values,
)
from qadcode.errors import InputError, warn
from qadcode.textfiles import excerpt, read_toml

_QUBIT_KEY = re.compile(r"\s*q?([0-9]{1,9})\s*", re.IGNORECASE)
_COUPLER_KEY = re.compile(r"\s*q?([0-9]{1,9})\s*[-_,]\s*q?([0-9]{1,9})\s*", re.IGNORECASE)
_INHERITED = ("has_if_else", "family", "calibrated", "characterised", "latency", "coordinates")
_NO_BASE = Device(name="", num_qubits=0, qubits={}, couplers=())

Overrides = dict[tuple[int, ...], object]
Pair = tuple[int, int]


def read_profile(path: Path, load_base: Callable[[str], Device] | None = None) -> Device:
    """`load_base` finds the device that the key `base` names."""
    profile = validate(Profile, read_toml(path, max_bytes=MAX_BYTES), str(path))
    base = _base(profile, load_base, path)
    couplers = _couplers(profile.couplers, base, path)
    count = _count(profile, couplers, base, path)
    qubits = _qubits(profile, count, base, path)
    kept = {key: getattr(profile if key in profile.model_fields_set else base, key) for key in _INHERITED}
    if kept["coordinates"] is not None and len(kept["coordinates"]) != count:
        raise InputError(
            f"{path}, key coordinates: there are {len(kept['coordinates'])} points for {count} qubits. "
            "Give one [x, y] for each."
        )
    lengths = durations(qubits, couplers)
    if profile.timing is not None:
        timing = Timing(**validate(TimingKeys, profile.timing, f"{path}, [timing]").model_dump())
        _check_grid(timing, lengths, path)
    elif profile.base:
        timing = base.timing
        _check_grid(timing, lengths - durations(base.qubits, base.couplers), path)
    else:
        timing = fitting_clock(lengths)
    device = Device(
        name=profile.name or unpacked(path).stem,
        num_qubits=count,
        qubits=clip_t2(qubits, path),
        couplers=tuple(couplers),
        timing=timing,
        **kept,
    )
    return check_device(device, path)


def _base(profile: Profile, load: Callable[[str], Device] | None, path: Path) -> Device:
    if profile.base is None:
        if "qubits" not in profile.model_fields_set:
            raise InputError(f'{path}, key qubits: this is missing. Add [qubits], or a base = "fake_boston".')
        return _NO_BASE
    if load is None:
        raise InputError(f"{path} has a base. Read it with load_device.")
    try:
        return load(profile.base)
    except InputError as error:
        raise InputError(f"{path}, key base: {error}") from None


def _split(table: dict[str, Any], pattern: re.Pattern[str], place: str) -> tuple[dict[str, Any], Overrides]:
    """Separate a section's own keys from its tables for single qubits or couplers."""
    defaults: dict[str, Any] = {}
    overrides: Overrides = {}
    for key, value in table.items():
        if match := pattern.fullmatch(key):
            indices = tuple(map(int, match.groups()))
            if indices in overrides:
                raise InputError(f"{place}: {excerpt(key)} has two tables. Merge them.")
            overrides[indices] = value
        elif isinstance(value, dict):
            raise InputError(
                f"{place}: cannot tell what the table {excerpt(key)} is for. "
                "Name a qubit as in [qubits.3], and a coupler as in [couplers.1-2]."
            )
        else:
            defaults[key] = value
    return defaults, overrides


def _listed(defaults: CouplerDefaults, base: Device, place: str) -> list[tuple[Pair, Values]]:
    """Each coupler, with what the base says of it."""
    # A coupler with no data in the base has no duration either, so an error for all must not revive it.
    known = [
        (c.qubits, coupler_values(c) | {"operational": c.duration > 0 or c.error < 1}) for c in base.couplers
    ]
    if "pairs" not in defaults.model_fields_set:
        if defaults.model_fields_set and base is _NO_BASE:
            raise InputError(f"{place}: pairs is missing. List the coupled qubits: pairs = [[0, 1], [1, 2]].")
        return known
    seen: set[frozenset[int]] = set()
    for a, b in defaults.pairs:
        if a == b or (frozenset((a, b)) in seen and not defaults.directed):
            fault = "joins a qubit to itself" if a == b else "is listed twice, one way round or the other"
            raise InputError(f"{place}, key pairs: [{a}, {b}] {fault}. Remove it.")
        seen.add(frozenset((a, b)))
    if len(seen) > MAX_COUPLERS:
        raise InputError(f"{place}, key pairs: at most {MAX_COUPLERS:,} couplers. Keep a part of the chip.")
    either_way = {(b, a): values for (a, b), values in known} | dict(known)
    return [(pair, either_way.get(pair, {})) for pair in defaults.pairs]


def _couplers(table: dict[str, Any], base: Device, path: Path) -> list[Coupler]:
    place = f"{path}, [couplers]"
    keys, overrides = _split(table, _COUPLER_KEY, place)
    defaults = validate(CouplerDefaults, keys, place)
    listed = _listed(defaults, base, place)
    times = Counter(pair for pair, _ in listed)
    own: dict[tuple[int, ...], list[Values]] = {}
    for (a, b), tables in overrides.items():
        heading = f"{path}, [couplers.{a}-{b}]"
        if not (times[a, b] or times[b, a]):
            raise InputError(f"{heading}: [{a}, {b}] is not in pairs. Add it there, or mend the name.")
        if (b, a) in overrides and not (times[a, b] and times[b, a]):
            raise InputError(f"{place}: {a}-{b} and {b}-{a} are the same coupler. Merge their tables.")
        # A pair that has several gates is listed once for each, and has as many tables.
        several = tables if isinstance(tables, list) and len(tables) == times[a, b] > 1 else [tables]
        own[a, b] = [validate(CouplerKeys, each, heading).model_dump(exclude_unset=True) for each in several]
    shared = defaults.model_dump(exclude_unset=True)
    couplers, used = [], Counter[Pair]()
    for (a, b), values in listed:
        mine = own.get((a, b)) or own.get((b, a)) or [{}]
        exceptions = mine[used[a, b] % len(mine)] | _shift(
            [*own.get((a, b), ()), *own.get((b, a), ())], a, b, place
        )
        revived = (
            {"operational": True}
            if {"error", "duration"} <= exceptions.keys() and not values.get("operational", True)
            else {}
        )
        couplers.append(
            make_coupler(overruled(overruled(values | revived, shared), exceptions), (a, b), path)
        )
        used[a, b] += 1
    return couplers


def _shift(tables: list[Values], a: int, b: int, place: str) -> Values:
    """ZZ belongs to the pair, whichever direction's table states it."""
    stated = {(key, value) for table in tables for key, value in table.items() if key.startswith("zz")}
    if len(dict(stated)) < len(stated):
        raise InputError(f"{place}: the tables of {a}-{b} and {b}-{a} differ in ZZ. Give it in one of them.")
    return dict(stated)


def _count(profile: Profile, couplers: list[Coupler], base: Device, path: Path) -> int:
    needed = max((index + 1 for coupler in couplers for index in coupler.qubits), default=0)
    if profile.num_qubits is None:
        if not needed and not base.num_qubits:
            raise InputError(
                f"{path}: list the coupled qubits under [couplers], as in pairs = [[0, 1], [1, 2]]."
            )
        return max(needed, base.num_qubits)
    if needed > profile.num_qubits:
        raise InputError(
            f"{path}, [couplers], key pairs: there is no qubit {needed - 1}, as num_qubits is "
            f"{profile.num_qubits} and the first is 0. Mend one or the other."
        )
    return profile.num_qubits


def _qubits(profile: Profile, count: int, base: Device, path: Path) -> dict[int, Qubit]:
    keys, overrides = _split(profile.qubits, _QUBIT_KEY, f"{path}, [qubits]")
    defaults = profile.model_dump(include={"has_reset"}, exclude_unset=True)
    defaults |= validate(QubitKeys, keys, f"{path}, [qubits]").model_dump(exclude_unset=True)
    for (index,) in overrides:
        if index >= count:
            raise InputError(
                f"{path}, [qubits.{index}]: the qubits are numbered 0 to {count - 1}. "
                "Mend the number, or add the qubit to pairs or num_qubits."
            )
    qubits, unused, ignored = {}, [], []
    for index in range(count):
        place = f"{path}, [qubits.{index}]"
        own = validate(QubitKeys, overrides.get((index,), {}), place).model_dump(exclude_unset=True)
        values = {"has_reset": True, "operational": index in base.qubits or index >= base.num_qubits}
        if own and not values["operational"] and "operational" not in defaults | own:
            ignored.append(index)
        values |= qubit_values(base.qubits[index]) if index in base.qubits else {}
        values = overruled(overruled(values, defaults), own)
        if values["operational"]:
            qubits[index] = make_qubit(values, index, path)
        if not values["has_reset"] and "reset_duration" in defaults | own:
            unused.append(index)
    if unused:
        warn(f"{path}: has_reset is false, so the reset_duration of {qubit_list(unused)} is not used.")
    if ignored:
        warn(
            f"{path}: the base has no data for {qubit_list(ignored)}, so the values given are not used. "
            "Add operational = true and every required key."
        )
    return qubits


def _check_grid(timing: Timing, lengths: set[float], path: Path) -> None:
    """Scheduling rounds durations up to the grid, so a clock in the wrong unit would stretch every gate."""
    grid = timing.dt * timing.step
    length = max(lengths - {0}, key=lambda time: on_grid(time, timing) / time, default=grid)
    if length < 0.99 * grid:
        raise InputError(
            f"{path}, [timing]: dt and the alignments make a grid of {grid * 1e9:g} ns, but one gate lasts "
            f"{length * 1e9:g} ns. Check the unit of dt, which is typically a few ns or less."
        )
    if on_grid(length, timing) > 1.01 * length:
        warn(
            f"{path}, [timing]: durations are rounded up to the grid of {grid * 1e9:g} ns, "
            f"which makes {on_grid(length, timing) * 1e9:g} ns of {length * 1e9:g} ns."
        )
