"""Setting the schedule that IBM ran, its `scheduler_timing`, beside the one that was planned.

IBM's table has a line for each pulse: branch, instruction, channel, start, length and kind, with times in dt.
The format is experimental, so a table that cannot be read counts as none.
"""

import re
from collections.abc import Iterable

from qadcode.circuits.program import MEASUREMENTS, Program
from qadcode.devices.model import Device
from qadcode.devices.scheduling.native import timed
from qadcode.units import format_time

TOLERANCE = 20e-9
"""Less than one pulse. At a detuning of 10 kHz it is a phase of 0.07°."""

_PULSE = re.compile(
    r"^main,(x|sx|measure)_[\d_]+,Qubit (\d{1,6}),(\d{1,12}),(\d{1,12}),play\s*$", re.MULTILINE
)

Starts = dict[int, list[int]]
"""For each qubit, when its one-qubit pulses and readouts outside any branch start."""


def _theirs(table: str) -> Starts:
    starts: Starts = {}
    read_until: dict[int, int] = {}
    pulses = [(int(start), int(length), int(q), name) for name, q, start, length in _PULSE.findall(table)]
    for start, length, qubit, name in sorted(pulses):
        # A readout is listed as several tones, one straight after the other.
        if name != "measure" or read_until.get(qubit) != start:
            starts.setdefault(qubit, []).append(start)
        if name == "measure":
            read_until[qubit] = start + length
    return starts


def _ours(program: Program, device: Device) -> Starts:
    starts: Starts = {}
    for start, _, op in timed(device, program.ops):
        if op.name in ("x", "sx", *MEASUREMENTS):
            starts.setdefault(op.qubits[0], []).append(round(start / device.timing.dt))
    return starts


def differences(circuits: Iterable[tuple[Program, str]], device: Device) -> tuple[str, ...] | None:
    """Where IBM's table for each program departs from it, in sentences. None if no table can be read.

    Each qubit's pulses are timed from its first, as moving a whole circuit changes nothing.
    """
    compared = [(_ours(program, device), found) for program, table in circuits if (found := _theirs(table))]
    if not compared:
        return None
    moved: list[tuple[float, int]] = []
    recounted: list[tuple[int, int, int]] = []
    for ours, theirs in compared:
        sizes = [(qubit, len(theirs.get(qubit, ())), len(own)) for qubit, own in ours.items()]
        recounted += [each for each in sizes if each[1] != each[2]][:1]
        shifts = [
            ((ran - theirs[qubit][0] - planned + ours[qubit][0]) * device.timing.dt, qubit)
            for qubit, there, here in sizes
            if there == here
            for planned, ran in zip(ours[qubit], theirs[qubit], strict=True)
        ]
        moved += [each for each in [max(shifts, key=_size, default=(0.0, 0))] if _size(each) > TOLERANCE]
    sentences = []
    if moved:
        shift, qubit = max(moved, key=_size)
        sentences.append(
            f"IBM moved pulses in {len(moved)} of {len(compared)} circuits. The furthest, on qubit {qubit}, "
            f"came {format_time(abs(shift))} {'later' if shift > 0 else 'earlier'} than planned."
        )
    if recounted:
        qubit, there, here = recounted[0]
        sentences.append(
            f"IBM's schedule has other pulses in {len(recounted)} of {len(compared)} circuits, such as "
            f"{there} on qubit {qubit}, where {here} were sent."
        )
    return tuple(sentences)


def _size(shift: tuple[float, int]) -> float:
    return abs(shift[0])
