"""Native gates in time, with an explicit delay for every idle period.

Everything happens as soon as it can, so flags are read before they decay. The exception is a qubit that is
still in |0>, where it is safest: it gets its pulses at the last moment.

Each qubit's frame is tracked. A pulse counts as instantaneous at its midpoint, as in the noise model, and so
does a readout. An RZ before a pulse undoes what the device's detuning and the readouts nearby have added to
the qubit's phase since the pulse before.
"""

import copy
import math
from collections.abc import Iterable, Sequence
from typing import Self

from qadcode.circuits.program import RESETS, Bit, Op, is_flag
from qadcode.devices.model import Device
from qadcode.devices.scheduling.decoupling import Decoupling, colouring
from qadcode.devices.scheduling.gates import CZ_FROM, HADAMARD, Gate, gate_of, product, wrapped
from qadcode.devices.scheduling.native import Played, timetable
from qadcode.errors import InputError

_MAX_CYCLES = 10_000
TURNING = ("sx", "x", "ecr", "cx")
"""The native gates that do not commute with RZ."""


class Timeline:
    """Native operations in order, with each qubit's clock in dt. One-qubit gates merge until they are due."""

    def __init__(self, device: Device, fresh: Iterable[int] = ()) -> None:
        self.device = device
        self.ops: list[Op] = []
        self.clock: dict[int, int] = {}
        self.pending: dict[int, Gate] = {}
        self.fresh = set(fresh)
        self.in_use = frozenset(self.fresh)
        self._new = set[int]()
        """The qubits whose first gate is pending."""
        self.only_time = False
        """Whether the clocks are all that is wanted, which is much quicker."""
        self._table = timetable(device)
        self._settled: dict[int, float] = {}
        """For each qubit that may hold a superposition, the moment up to which its phase is undone."""
        self._readouts: dict[int, tuple[float, ...]] = {}
        """For each qubit, the moments of the readouts that turn it, and that are not undone yet."""
        self._written: dict[Bit, int] = {}

    def moved(self, ticks: int, ops: list[Op]) -> Self:
        """A copy that holds other operations, and has got as far so much later."""
        other = copy.copy(self)
        other.ops, other.fresh, other.pending = ops, {*self.fresh}, {**self.pending}
        other._new = {*self._new}
        other.clock = {qubit: time + ticks for qubit, time in self.clock.items()}
        other._settled = {qubit: time + ticks for qubit, time in self._settled.items()}
        other._readouts = {qubit: tuple(t + ticks for t in own) for qubit, own in self._readouts.items()}
        other._written = {bit: time + ticks for bit, time in self._written.items()}
        return other

    def outlook(self) -> object:
        """All that decides what follows, but for the bits and for a shift in time."""
        now = self.moved(-max(self.clock.values(), default=0), [])
        frames = None if self.only_time else (now._settled, now._readouts)
        return now.clock, frames, now.pending, now.fresh

    def length(self, op: Op) -> int:
        return int(self._table.length(op))

    def emit(self, op: Op, ticks: int | None = None) -> None:
        ticks = self.length(op) if ticks is None else ticks
        for qubit in op.qubits:
            start = self.clock.get(qubit, 0)
            self.clock[qubit] = start + ticks
            if op.name in TURNING:
                self._settle(qubit, start + ticks / 2)
        self.ops.append(op)

    def _settle(self, qubit: int, now: float) -> None:
        """Undo the phase that the qubit has gained until `now`, and track it from then on."""
        own, since, count = self.device.qubits[qubit], self._settled.get(qubit), 0
        self._settled[qubit] = now
        if qubit in self._readouts:
            moments = self._readouts.pop(qubit)
            if later := tuple(moment for moment in moments if moment > now):
                self._readouts[qubit] = later
            count = len(moments) - len(later)
        if since is not None and (own.detuning or count):
            angle = math.tau * (own.detuning or 0.0) * (now - since) * self.device.timing.dt
            if angle := angle + count * (own.readout_phase or 0.0):
                last = self.ops[-1] if self.ops else None
                if last and last.name == "rz" and last.qubits[0] == qubit:
                    angle += self.ops.pop().params[0]
                self.ops.append(Op("rz", (qubit,), (wrapped(angle),)))

    def _read(self, op: Op) -> None:
        """A measurement or a reset, which turns the qubits within two couplings."""
        (read,) = op.qubits
        self.emit(op)
        self._settled.pop(read, None)
        self._written |= dict.fromkeys(op.bits, self.clock[read])
        moment = self.clock[read] - self.length(op) / 2
        for qubit in () if self.only_time else self.device.within_two[read]:
            own = self.device.qubits.get(qubit)
            if own and own.readout_phase and (qubit in self.in_use or qubit in self.clock):
                if (index := self._next_pulse(qubit, moment)) is None:
                    self._readouts[qubit] = (*self._readouts.get(qubit, ()), moment)
                else:
                    self.ops.insert(index, Op("rz", (qubit,), (own.readout_phase,)))

    def _next_pulse(self, qubit: int, moment: float) -> int | None:
        """Where the qubit's first pulse or conditional after `moment` stands, if it is laid out already."""
        found, end, index = None, self.clock.get(qubit, 0), len(self.ops)
        while end > moment and index:
            index -= 1
            if qubit in (op := self.ops[index]).qubits:
                length = self.length(op)
                if (op.name in TURNING and end - length / 2 > moment) or (
                    op.branches and end - length > moment
                ):
                    found = index
                end -= length + self._table.overhead * bool(op.branches)
        return found

    def idle_until(self, qubit: int, time: int) -> None:
        if gap := time - self.clock.get(qubit, 0):
            self.clock[qubit] = time
            self.ops.append(Op("delay", (qubit,), (gap,)))

    def meet(self, qubits: Sequence[int], earliest: int = 0, *, measuring: bool = False) -> int:
        """Play the pending gates, and bring the qubits to the first time that every one can reach."""
        clock, timing, time, due = self.clock, self.device.timing, earliest, []
        for qubit in qubits:
            pulses, needs = self._due(qubit, measuring) if qubit in self.pending else ((), 0)
            due.append((qubit, pulses, needs, ready := clock.get(qubit, 0) + needs))
            # A first gate has room for two pulses, so that all that follows is alike for every state.
            time = max(time, ready, 2 * self.length(Op("sx", (qubit,))) if qubit in self._new else 0)
        while [each for each in due if 0 < time - each[3] < timing.min_length]:
            time += timing.step
        for qubit, pulses, needs, _ in due:
            if self.only_time:
                self.fresh.discard(qubit)
                clock[qubit] = time
                continue
            if qubit in self.fresh:
                self.fresh.remove(qubit)
                self.idle_until(qubit, time - needs)
            for op, ticks in pulses:
                if ticks is not None:
                    self._settle(qubit, clock.get(qubit, 0) + ticks / 2)
                    clock[qubit] = clock.get(qubit, 0) + ticks
                self.ops.append(op)
            self.idle_until(qubit, time)
            if qubit in self._new:
                self._new.remove(qubit)
                self._settle(qubit, time)
        return time

    def begin_wait(self, qubits: Sequence[int]) -> int:
        """`meet`, for a wait."""
        # A qubit that has been emptied must not sit through the wait half way back to |0>.
        for qubit in sorted(self.pending.keys() - self.fresh - {*qubits}):
            self.meet((qubit,))
        return self.meet(qubits)

    def _due(self, qubit: int, measuring: bool) -> Played:
        """The pending gate, without an RZ that can have no effect, and its length."""
        gate, fresh, played = self.pending.pop(qubit), qubit in self.fresh, self._table.played
        if (found := played.get(key := (qubit, gate, fresh, measuring))) is None:
            pulses = gate.pulses
            pulses = pulses[1:] if pulses and fresh and pulses[0][0] == "rz" else pulses
            pulses = pulses[:-1] if pulses and measuring and pulses[-1][0] == "rz" else pulses
            ops = [Op(name, (qubit,), params) for name, params in pulses]
            timed = tuple((op, None if op.name == "rz" else self.length(op)) for op in ops)
            found = played[key] = timed, sum(ticks or 0 for _, ticks in timed)
        return found

    def turn(self, qubit: int, gate: Gate | None) -> None:
        if gate is not None:
            self.pending[qubit] = product(self.pending[qubit], gate) if qubit in self.pending else gate

    def add(self, op: Op) -> None:
        qubit = op.qubits[-1]
        if op.branches:
            self._conditional(op)
        elif op.name == "empty":  # No instruction: the scheme's word that this qubit is in |0> now.
            self.meet(op.qubits, measuring=True)
            self.fresh.add(qubit)
        elif op.bits or op.name in RESETS:
            if op.name in RESETS:
                self.pending.pop(qubit, None)
            self.meet(op.qubits, measuring=True)
            self._read(op)
            if op.name in RESETS or is_flag(op.bits[0]):
                self.fresh.add(qubit)
        elif op.name == "barrier":
            self.meet(op.qubits)
            self.emit(op, 0)
        elif op.name == "delay":
            self.idle_until(qubit, self.meet(op.qubits) + int(op.params[0]))
        elif len(op.qubits) == 1:
            if qubit in self.fresh and qubit not in self.clock:
                self._new.add(qubit)
            self.turn(qubit, gate_of(op.name, op.params))
        else:
            target_basis = {"cz": None, "cx": HADAMARD}[op.name]
            self.turn(qubit, target_basis)
            self._cz(*op.qubits)
            self.turn(qubit, target_basis)

    def _cz(self, a: int, b: int) -> None:
        coupler = self.device.links[a][b]
        before, after = CZ_FROM[coupler.gate]
        for qubit, gate in zip(coupler.qubits, before, strict=True):
            self.turn(qubit, gate)
        self.meet(coupler.qubits)
        self.emit(Op(coupler.gate, coupler.qubits))
        for qubit, gate in zip(coupler.qubits, after, strict=True):
            self.turn(qubit, gate)

    def _conditional(self, op: Op) -> None:
        """Delays wait for the result, and make the branches equally long. Its own overhead has no delay."""
        qubits, table = op.qubits, self._table
        arrivals = [self._written[bit] + table.latency for bit in op.bits if bit in self._written]
        start = self.meet(qubits, max(arrivals, default=0)) + table.overhead
        for qubit in qubits:
            self._settle(qubit, start)
        branches, end = [Timeline(self.device) for _ in op.branches], 0
        for timeline, branch in zip(branches, op.branches, strict=True):
            timeline._settled, timeline.only_time = dict.fromkeys(qubits, 0), self.only_time
            for inner in branch:
                timeline.add(inner)
        while len(ends := {timeline.meet(qubits, end) for timeline in branches}) > 1:
            end = max(ends)
        (end,) = ends
        for qubit in qubits:
            for timeline in branches:
                timeline._settle(qubit, end)
            self.clock[qubit] = self._settled[qubit] = start + end
        self.ops.append(op._replace(branches=tuple(tuple(timeline.ops) for timeline in branches)))

    def decouple(self, qubits: Sequence[int], start: int, end: int, decoupling: Decoupling) -> None:
        """Pulse `qubits` between two times. A wait that is too short for the pulses gets none."""
        timing = self.device.timing
        colours = colouring(self.device) if decoupling.sequence.startswith("chadd") else {}
        count = max(colours.values(), default=0) + 1
        cycles = math.ceil((end - start) * timing.dt / decoupling.period - 1e-6)
        if cycles > _MAX_CYCLES:
            raise InputError(
                f"A wait holds at most {_MAX_CYCLES:,} cycles of decoupling. Give a longer period."
            )
        widest = max(self.length(Op("x", (qubit,))) for qubit in qubits) + timing.min_length + timing.step
        if not cycles or (end - start) / cycles < 8 * count * widest:
            return
        for qubit in qubits:
            width = self.length(Op("x", (qubit,)))
            for cycle in range(cycles):
                for place, axis in decoupling.cycle(colours.get(qubit, 0), count):
                    centre = (end - start) * (cycle + place) / cycles
                    offset = round((centre - width / 2) / timing.step) * timing.step
                    self.idle_until(qubit, min(start + offset, end - width))
                    for name, params in (
                        (("rz", (-axis,)), ("x", ()), ("rz", (axis,))) if axis else (("x", ()),)
                    ):
                        self.emit(Op(name, (qubit,), params))
