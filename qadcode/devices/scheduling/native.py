"""A device's own operations: their calibration, and when they run."""

import math
from collections.abc import Sequence

from qadcode.circuits.program import MEASUREMENTS, RESETS, Op, with_bits
from qadcode.devices.model import Coupler, Device, Operation
from qadcode.errors import InputError
from qadcode.units import SECONDS

Played = tuple[tuple[tuple[Op, int | None], ...], int]
"""A gate's operations, each pulse with its length, and their total length."""
Span = tuple[float, float, Op]
Clock = dict[object, float]

MEASURED_LATENCY = 0.45e-6
"""On IBM's Heron processors, the time from the end of a measurement until a conditional can use it."""
CONDITIONAL_TIME = 0.07e-6
"""What each conditional adds there. A device with a shorter latency takes only that long."""

_GRID = 2.0**20
"""Durations are multiples of dt over this, so that a shift in time changes no digit of a difference."""
_KEPT_TIMETABLES, _KEPT_GATES = 16, 20_000


def calibration_of(device: Device, name: str, qubits: tuple[int, ...]) -> Operation | Coupler:
    """The error and the duration of a native operation."""
    found: Operation | Coupler | None = None
    if name == "rzz":
        found = next((each.rzz for each in device.couplers if each.rzz and {*each.qubits} == {*qubits}), None)
    elif len(qubits) == 2:
        found = device.gates.get((name, qubits))
    elif name in ("sx", "x", "id", "rx", *MEASUREMENTS, *RESETS) and qubits[0] in device.qubits:
        found = getattr(device.qubits[qubits[0]], "sx" if name == "id" else name)
    if found is None:
        raise InputError(
            f"{device.name} has no calibrated {name!r} on qubits {list(qubits)}. Transpile the circuit for "
            "this device, on qubits that work."
        )
    return found


def to_ticks(device: Device, seconds: float) -> int:
    """A duration in dt, rounded up to the device's grid. All rounding of time happens here."""
    step = device.timing.step
    return math.ceil(seconds / (device.timing.dt * step) - 1e-6) * step


def with_measured_latency(device: Device) -> Device:
    """The device as hardware is planned for: with IBM's latency of feed-forward, unless it states one."""
    return device.with_fields(latency=MEASURED_LATENCY) if device.latency is None else device


class Timetable:
    """When operations run on a device, in dt, if each begins as soon as it can.

    Feed-forward has IBM's timing. A result can be used a latency after its measurement ends, so a delay hides
    that time. A conditional then takes a little time of its own, and as long as its longer branch. Qubits
    outside it go on meanwhile.
    """

    def __init__(self, device: Device) -> None:
        self.device = device
        self.latency = to_ticks(device, device.latency or 0.0)
        self.overhead = min(self.latency, to_ticks(device, CONDITIONAL_TIME))
        self._lengths: dict[object, float] = {}
        self._branches: dict[int, tuple[object, list[float]]] = {}
        self.played: dict[object, Played] = {}
        """What timelines have worked out."""

    @property
    def full(self) -> bool:
        return len(self.played) + 10 * len(self._branches) > _KEPT_GATES

    def length(self, op: Op) -> float:
        """Of a conditional, that of its longer branch."""
        name = op.name
        if name == "delay":
            if op.unit == "dt":
                return op.params[0]
            return round(op.params[0] * SECONDS.get(op.unit, 1e-12) / self.device.timing.dt * _GRID) / _GRID
        if op.branches:
            return max(self._ends(op))
        found = self._lengths.get(key := (name, op.qubits))
        if found is None:
            seconds = 0.0 if name in ("rz", "barrier") else calibration_of(self.device, *key).duration
            found = self._lengths[key] = to_ticks(self.device, seconds)
        return found

    def _ends(self, conditional: Op) -> list[float]:
        key = id(conditional.branches)
        if key not in self._branches:
            # Holding on to the branches keeps their id from being used again.
            self._branches[key] = conditional.branches, list(map(self.end, conditional.branches))
        return self._branches[key][1]

    def end(self, ops: Sequence[Op]) -> float:
        return max([end for _, end, _ in self.spans(ops)], default=0.0)

    def spans(self, ops: Sequence[Op], clock: Clock | None = None, origin: float = 0.0) -> list[Span]:
        """Each operation with its start and end. `clock` has when each qubit and bit is free, and moves on.

        Once feed-forward has taken time that the circuit does not show, each idle period is a `stall`.
        """
        clock = {} if clock is None else clock
        spans: list[Span] = []
        for op in ops:
            qubits = op.qubits
            start = clock.get(qubits[0], origin)
            if op.name == "rz":
                spans.append((start, start, op))
                continue
            if len(qubits) == 1 and not op.bits:
                end = clock[qubits[0]] = start + self.length(op)
                spans.append((start, end, op))
                continue
            written = [inner.bits[0] for inner in with_bits([op]) if not inner.branches] if op.bits else []
            start = max([clock.get(wire, origin) for wire in (*qubits, *written)])
            if op.branches:
                start = max(start, *(clock.get(("arrival", bit), origin) for bit in op.bits)) + self.overhead
                clock |= {bit: max(start, clock.get(bit, origin)) for bit in op.bits}
                if self.latency or len(set(self._ends(op))) > 1:
                    clock["stalled"] = origin
            if "stalled" in clock:
                idle = ((clock.get(qubit, origin), qubit) for qubit in qubits)
                spans += [(since, start, Op("stall", (qubit,))) for since, qubit in idle if since < start]
            end = start + self.length(op)
            spans.append((start, end, op))
            for qubit in qubits:
                clock[qubit] = end
            for bit in written:
                clock[bit], clock["arrival", bit] = end, end + self.latency
        return spans


_TIMETABLES: dict[int, Timetable] = {}


def timetable(device: Device) -> Timetable:
    """Those of the last few devices are kept, with the lengths that they have looked up."""
    if (table := _TIMETABLES.get(id(device))) is None or table.full:
        if len(_TIMETABLES) >= _KEPT_TIMETABLES:
            _TIMETABLES.clear()
        table = _TIMETABLES[id(device)] = Timetable(device)
    return table


def seconds_of(device: Device, op: Op) -> float:
    """How long an operation takes. A conditional counts as its longer branch."""
    if op.name == "delay" and op.unit != "dt":
        return op.params[0] * SECONDS.get(op.unit, 1e-12)
    return timetable(device).length(op) * device.timing.dt


def timed(device: Device, ops: Sequence[Op]) -> list[Span]:
    """Each operation with its start and end in seconds: see `Timetable`."""
    dt, spans = device.timing.dt, timetable(device).spans(ops)
    return [(start * dt, end * dt, op) for start, end, op in spans if op.name != "stall"]


def duration(device: Device, ops: Sequence[Op]) -> float:
    """How many seconds the operations take, feed-forward included."""
    return timetable(device).end(ops) * device.timing.dt
