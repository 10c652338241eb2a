"""A device from the calibration CSV that IBM's platform exports, in its forms since 2020."""

import datetime
import itertools
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Literal, cast

from qadcode.devices.model import Coupler, Device, Operation, Qubit
from qadcode.devices.readers.calibration_csv.cells import Cells, Pair, is_empty
from qadcode.devices.readers.calibration_csv.table import GATES, PACKED, Row, Table, read_table, usual_header
from qadcode.devices.readers.checks import (
    MAX_COUPLERS,
    assumed_reset,
    check_device,
    check_lifetimes,
    clip_t2,
    durations,
    fitting_clock,
    listed,
    qubit_list,
    unpacked,
    warn_of_assumed_reset,
)
from qadcode.errors import InputError, warn

Gate = Literal["cz", "ecr", "cx"]

ASSUMED_LENGTHS = {
    "cz": {"single_length": 32e-9, "pair_length": 68e-9, "readout_length": 1560e-9},
    "ecr": {"single_length": 60e-9, "pair_length": 660e-9, "readout_length": 1300e-9},
    "cx": {"single_length": 320e-9 / 9, "pair_length": 3104e-9 / 9, "readout_length": 48160e-9 / 9},
}
"""For columns that a file lacks, by its two-qubit gate: the medians of IBM's Torino, Brisbane and Manila."""

_FLIPS = ("prob_meas1_prep0", "prob_meas0_prep1")
_STAMP = re.compile(r"calibrations_(\d{4}-\d\d-\d\d)(?:T(\d\d)\D(\d\d)\D(\d\d)Z)?")


def read_calibration_csv(path: Path) -> Device:
    table = read_table(path)
    cells = Cells(table)
    gate, quantities = _choose_columns(table)
    assumed = {name: length for name, length in ASSUMED_LENGTHS[gate].items() if name not in quantities}
    rows = _rows_by_qubit(table, cells)

    qubits: dict[int, Qubit] = {}
    readings: dict[Pair, list[tuple[float, float] | None]] = defaultdict(list)
    out_of_use: dict[str, list[int]] = defaultdict(list)
    for index, row in rows.items():
        errors = cells.pairs(row, gate, index)
        if "pair_length" in assumed:
            lengths: dict[Pair, float | None] = dict.fromkeys(errors, assumed["pair_length"])
        else:
            lengths = cells.pairs(row, "pair_length", index)
        for pair, reading in _match_pairs(errors, lengths, table, row).items():
            readings[(min(pair), max(pair)) if gate == "cz" else pair].append(reading)

        operational = cells.operational(row)
        if operational is False:
            out_of_use["marked as not operational"].append(index)
            continue
        values = {name: cells.value(row, name) for name in quantities if name not in PACKED}
        empty = [name for name, value in values.items() if value is None and name != "init_error"]
        empty += ["operational"] if operational is None else []
        empty += [gate] if lengths and not errors else ["pair_length"] if errors and not lengths else []
        if empty:
            out_of_use[f"no value for {table.columns[empty[0]].header!r}"].append(index)
        else:
            qubits[index] = _qubit(assumed | cast(dict[str, float], values))

    if len({frozenset(pair) for pair in readings}) > MAX_COUPLERS:
        raise InputError(
            f"{path} has more than the limit of {MAX_COUPLERS:,} couplers. Keep a part of the chip."
        )
    count = 1 + max([*rows, *(index for pair in readings for index in pair)])
    if absent := [index for index in range(count) if index not in rows]:
        out_of_use["no row in the file"] = absent
    if out_of_use:
        reasons = "; ".join(f"{qubit_list(indices)} ({reason})" for reason, indices in out_of_use.items())
        warn(f"{path}: out of use: {reasons}.")
    if assumed:
        lengths_used = ", ".join(
            f"{usual_header(name)!r} = {time * 1e9:.5g}" for name, time in assumed.items()
        )
        warn(
            f"{path} lacks some durations. Assuming {lengths_used}, as is typical of processors with "
            f"{gate.upper()} gates. Add such a column to set a value."
        )
    check_lifetimes(qubits, path)
    couplers = _couplers(readings, gate, path)
    device = Device(
        name=unpacked(path).stem,
        num_qubits=count,
        qubits=clip_t2(qubits, path),
        couplers=tuple(couplers),
        timing=fitting_clock(durations(qubits, couplers)),
        calibrated=_calibrated(path),
    )
    if _has_squares(device):
        warn_of_assumed_reset(f"{path} lists no reset, and some of IBM's square lattices have none")
    return check_device(device, path)


def _has_squares(device: Device) -> bool:
    """Whether a qubit has four neighbours, or two share two. Neither happens on a heavy-hex lattice."""
    near = device.neighbours.values()
    if any(len(others) > 3 for others in near):
        return True
    corners = [pair for others in near for pair in itertools.combinations(others, 2)]
    return len(set(corners)) < len(corners)


def _choose_columns(table: Table) -> tuple[Gate, list[str]]:
    """The two-qubit gate, and the columns to read. A column that is empty throughout counts as absent."""
    filled = [
        name
        for name in table.columns
        if name == "qubit" or not all(is_empty(row.cells[name]) for row in table.rows)
    ]
    if "operational" in table.columns and "operational" not in filled:
        raise InputError(
            f"{table.path}: the column 'Operational' is empty. Fill it with Yes or No, or remove it."
        )
    if not all(name in filled for name in _FLIPS):
        if lone := [name for name in _FLIPS if name in filled]:
            warn(f"{table.path}: {usual_header(lone[0])!r} is not used without the other direction.")
        filled = [name for name in filled if name not in _FLIPS]
    readout = ("readout_error", "measure_error", _FLIPS[0])
    for choices in (("qubit",), ("t1",), ("t2",), readout, ("sx_error", "x_error", "u3_error"), GATES):
        if not any(name in filled for name in choices):
            names = " or ".join(
                repr(usual_header(name)) for name in choices if name not in (*_FLIPS, "u3_error")
            )
            raise InputError(
                f"{table.path} has no values under {names}. Add that column, or download it again."
            )
    gates = [name for name in GATES if name in filled]
    if len(gates) > 1:
        names = " and ".join(repr(table.columns[name].header) for name in gates)
        raise InputError(f"{table.path} has both {names}, but one column of gate lengths at most. Keep one.")
    skipped = {"qubit", "operational"} | ({"measure_error"} if "readout_error" in filled else set())
    skipped |= {"u3_error"} if {"sx_error", "x_error"} & set(filled) else set()
    return cast(Gate, gates[0]), [name for name in filled if name not in skipped]


def _rows_by_qubit(table: Table, cells: Cells) -> dict[int, Row]:
    rows: dict[int, Row] = {}
    for row in table.rows:
        # Some old exports leave the number of qubit 0 blank. Its couplers still name it.
        if not row.cells["qubit"] and re.match("(cx)?0_", row.cells.get("cx", "")):
            row = replace(row, cells=row.cells | {"qubit": "0"})
        index = cells.index(row)
        if index in rows:
            cause = f"qubit {index} is on line {rows[index].line} too. Keep one calibration in a file."
            raise table.fault(row, "qubit", cause)
        rows[index] = row
    return dict(sorted(rows.items()))


def _match_pairs(
    errors: dict[Pair, float | None], lengths: dict[Pair, float | None], table: Table, row: Row
) -> dict[Pair, tuple[float, float] | None]:
    """Each coupler of a row with its error and length, or with None if it lacks either."""
    if errors.keys() - lengths.keys() and (stray := lengths.keys() - errors.keys()):
        a, b = min(stray)
        raise table.fault(
            row,
            "pair_length",
            f"this gives a length for {a}_{b}, but the errors are for other couplers. If a spreadsheet took "
            "the cell for a time of day, use the file as downloaded.",
        )
    both = {pair: (errors.get(pair), lengths.get(pair)) for pair in errors | lengths}
    return {pair: None if e is None or t is None else (e, t) for pair, (e, t) in both.items()}


def _qubit(values: dict[str, float]) -> Qubit:
    def first(*names: str) -> float:
        return next(values[name] for name in names if name in values)

    flips = {name: values[name] for name in _FLIPS if name in values}
    # A U3 is two SX pulses. Half of a failed calibration's 1 still marks the qubit as dead.
    values = {**values, "mean_flip": sum(flips.values()) / 2, "half_u3": values.get("u3_error", 0.0) / 2}
    sx = Operation(error=first("sx_error", "x_error", "half_u3"), duration=values["single_length"])
    x = Operation(error=first("x_error", "sx_error", "half_u3"), duration=values["single_length"])
    measure = Operation(
        error=first("readout_error", "measure_error", "mean_flip"), duration=values["readout_length"]
    )
    return Qubit(
        t1=values["t1"],
        t2=values["t2"],
        sx=sx,
        x=x,
        measure=measure,
        reset=assumed_reset(measure, x),
        init_error=values.get("init_error"),
        prob_meas1_prep0=flips.get("prob_meas1_prep0"),
        prob_meas0_prep1=flips.get("prob_meas0_prep1"),
    )


def _couplers(
    readings: dict[Pair, list[tuple[float, float] | None]], gate: Gate, path: Path
) -> list[Coupler]:
    """A CZ is listed in the rows of both its qubits. Where they disagree, the worse values count."""
    couplers, incomplete, conflicting = [], [], []
    for pair, found in sorted(readings.items()):
        complete = {reading for reading in found if reading is not None}
        if None in found:
            incomplete.append(f"{pair[0]}_{pair[1]}")
        elif len(complete) > 1:
            conflicting.append(f"{pair[0]}_{pair[1]}")
        error = 1.0 if None in found else max(error for error, _ in complete)
        duration = max((length for _, length in complete), default=0.0)
        couplers.append(Coupler(qubits=pair, gate=gate, error=error, duration=duration))
    if incomplete:
        warn(f"{path}: couplers out of use for want of an error or a length: {listed(incomplete)}.")
    if conflicting:
        warn(f"{path}: two rows disagree on the couplers {listed(conflicting)}. The larger values are used.")
    return couplers


def _calibrated(path: Path) -> str | None:
    """IBM puts the time of the calibration in the file's name only."""
    if not (match := _STAMP.search(path.stem)):
        return None
    stamp = f"{match[1]}T{match[2]}:{match[3]}:{match[4]}+00:00" if match[2] else match[1]
    try:
        datetime.datetime.fromisoformat(stamp)
    except ValueError:
        return None
    return stamp
