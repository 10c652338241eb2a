"""One scheduled program from gates on distant qubits and from stays in a code.

A gate between distant qubits copies the control's bit along a route of empty qubits, acts, and clears the
copies again: two CZ for each qubit on the way. A qubit on the route that holds something takes four.
"""

import copy
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from qadcode.circuits.program import Op, Program, is_flag, walk
from qadcode.devices.model import Device
from qadcode.devices.scheduling.decoupling import Decoupling
from qadcode.devices.scheduling.schedule import store
from qadcode.devices.scheduling.timeline import Timeline
from qadcode.errors import InputError
from qadcode.runs.protection.routes import BLOCKED, Traffic
from qadcode.runs.protection.user_circuit import unused_name

_POOR_READOUT = 0.05


class Stay(NamedTuple):
    """One wait, spent in a scheme."""

    body: Program
    """It encodes the home qubit, stores it and decodes it."""
    time: float
    decoupling: Decoupling


def left_over(body: Program, home: int) -> set[int]:
    """The qubits that a scheme does not leave in |0>, beside its home."""
    last = {qubit: op for op in body.ops for qubit in op.qubits}
    return {qubit for qubit, op in last.items() if qubit != home and not _empties(op)}


def _empties(op: Op) -> bool:
    return op.name in ("reset", "empty") or (op.name == "measure" and is_flag(op.bits[0]))


def with_bits_renamed(ops: Iterable[Op], names: Mapping[str, tuple[str, int]]) -> list[Op]:
    """`names` has each register's new name, and the position there of its first bit."""
    return [
        op._replace(
            bits=tuple((names[name][0], names[name][1] + index) for name, index in op.bits),
            branches=tuple(tuple(with_bits_renamed(branch, names)) for branch in op.branches),
        )
        if op.bits
        else op
        for op in ops
    ]


class Assembly:
    """Collects operations on physical qubits. All flags of its stays go into one register, `flag`."""

    def __init__(
        self,
        device: Device,
        blocks: Sequence[Sequence[int]],
        registers: Mapping[str, int],
        traffic: Traffic,
    ) -> None:
        """`registers` are those that the added operations write."""
        self.device, self._traffic = device, traffic
        self._block_of = {qubit: index for index, block in enumerate(blocks) for qubit in block}
        self._registers = dict(registers)
        self._reject: dict[str, Sequence[int]] = {}
        self._steps: list[Op | tuple[list[Op], Stay]] = []
        self._timeline: Timeline | None = None
        """What was scheduled before those steps."""
        self._holding: set[int] = set()
        self._spent: set[int] = set()
        """Qubits that hold nothing of worth, but need a reset before they are used again."""
        self._crossed: dict[int, set[int]] = {}
        """For each qubit on a route, the blocks that it has joined since its last reset."""
        self.held_up = False
        """Whether a route had to cross a block that may be in a wait."""

    def add(self, op: Op, *, last: bool = False) -> None:
        """With `last`, nothing follows on a gate's control, so its copies need no clearing."""
        if op.branches:
            self._reset(self._spent.intersection(op.qubits))
            self._holding.update(op.qubits)
            branches = tuple(tuple(new for each in ops for new in self._routed(each)) for ops in op.branches)
            qubits = {*op.qubits, *(qubit for branch in branches for each in branch for qubit in each.qubits)}
            self._steps.append(op._replace(qubits=tuple(sorted(qubits)), branches=branches))
            return
        if op.name in ("delay", "barrier"):
            self._steps += [op, *(Op("empty", (each,)) for each in op.qubits if self._is_empty(each))]
            return
        self._reset(self._spent.intersection(op.qubits))
        if len(routed := self._routed(op, last=last)) > 1:
            self.together(op.qubits)
        self._steps += routed
        if _empties(op):
            self._holding.difference_update(op.qubits)
        else:
            self._holding.update(op.qubits)
        passed = {qubit for each in routed for qubit in each.qubits}
        self._steps += [
            Op("empty", (qubit,)) for qubit in sorted(passed - {*op.qubits}) if self._is_empty(qubit)
        ]

    def move(self, way: Sequence[int]) -> None:
        """Move a state along empty neighbours, to a block."""
        for hop in pairwise(way):
            for op in (Op("cx", hop), Op("cx", hop[::-1]), Op("empty", hop[:1])):
                self.add(op)
            self._crossed.setdefault(hop[0], set()).add(self._block_of[way[-1]])

    def together(self, qubits: Iterable[int]) -> None:
        """Those of these qubits that are still in |0> stay there until the others are ready too."""
        self._steps.append(Op("together", tuple(qubits)))

    def flag(self, qubit: int) -> None:
        """Reject the shot unless this qubit is in |0>. One that is read badly is not asked."""
        poor = self.device.qubits[qubit].measure.error > _POOR_READOUT
        self.add(
            Op("empty", (qubit,)) if poor else Op("measure", (qubit,), bits=(("flag", self._more_flags(1)),))
        )

    def stay(self, home: int, stay: Stay) -> None:
        """Spend a wait in a scheme, which begins and ends on `home`."""
        # What a faulty gate left on a route would turn its neighbours throughout the wait.
        routes = [qubit for qubit, blocks in self._crossed.items() if self._block_of[home] in blocks]
        self._reset(each for each in routes if self._can_reset(each) and each not in self._block_of)
        self._reset(self._spent.intersection(stay.body.qubits))
        self.together(stay.body.qubits)
        names = {}
        for name, size in stay.body.registers.items():
            if is_flag((name, 0)):
                names[name] = "flag", self._more_flags(size)
            else:
                number = sum(not isinstance(step, Op) for step in self._steps)
                names[name] = unused_name(f"{name}_{number}", self._registers), 0
                self._registers[names[name][0]] = size
        self._reject |= {names[name][0]: values for name, values in stay.body.reject.items()}
        self._steps.append((with_bits_renamed(stay.body.ops, names), stay))
        self._holding = self._holding.difference(stay.body.qubits) | {home}
        self._spent |= left_over(stay.body, home)

    def _more_flags(self, count: int) -> int:
        first = self._registers.get("flag", 0)
        self._registers["flag"] = first + count
        return first

    def _is_empty(self, qubit: int) -> bool:
        return qubit not in self._holding and qubit not in self._spent

    def _can_reset(self, qubit: int) -> bool:
        return self.device.qubits[qubit].reset is not None

    def _reset(self, qubits: Iterable[int]) -> None:
        for qubit in sorted(qubits):
            if not self._can_reset(qubit):
                raise InputError(
                    f"{self.device.name} has no reset, and qubit {qubit} would have to be used again. "
                    "Use the code multi-rail, which needs none, or another backend."
                )
            self._steps.append(Op("reset", (qubit,)))
            self._spent.discard(qubit)
            self._crossed.pop(qubit, None)

    def _route(self, a: int, b: int) -> tuple[int, ...]:
        ends = {self._block_of[each] for each in (a, b) if each in self._block_of}
        own = {qubit for qubit, block in self._block_of.items() if block in ends}
        cost, route = self._traffic.routes(self.device, a, own, self._block_of, b)[b]
        self.held_up |= cost >= BLOCKED and self._traffic.past_blocks
        for qubit in route[1:-1]:
            self._crossed.setdefault(qubit, set()).update(ends)
        return route

    def _routed(self, op: Op, *, last: bool = False) -> list[Op]:
        if op.name not in ("cx", "cz") or op.qubits[1] in self.device.links[op.qubits[0]]:
            return [op]
        route = self._route(*op.qubits)
        hops, free = list(pairwise(route)), all(map(self._is_empty, route[1:-1]))
        if free and not last and op.name == "cx" and self._is_empty(route[-1]):
            # The copy is all that the target needs, so it is handed on, and each qubit cleared at once.
            return [Op("cx", hops[0]), *(Op("cx", way) for hop in hops[1:] for way in (hop, hop[::-1]))]
        # A qubit in any state takes over the bit of the one before it with two CX.
        ways = ([hop] if self._is_empty(hop[1]) else [hop[::-1], hop] for hop in hops[:-1])
        there = [Op("cx", way) for each in ways for way in each]
        if last and all(map(self._is_spare, route[1:-1])):
            self._spent.update(route[1:-1])
            return [*there, op._replace(qubits=hops[-1])]
        return [*there, op._replace(qubits=hops[-1]), *reversed(there)]

    def _is_spare(self, qubit: int) -> bool:
        """Whether it may be left in any state: a block that needs it again can reset it."""
        return qubit not in self._holding and (self._can_reset(qubit) or qubit not in self._block_of)

    def forks(self, count: int) -> list["Assembly"]:
        """Copies to end in different ways. What they have in common is scheduled only once."""
        self._timeline = self._laid_out()
        self._steps = []
        shared = {id(each): each for each in (self.device, self._timeline)}
        return [copy.deepcopy(self, dict(shared)) for _ in range(count)]

    def scheduled(self) -> Program:
        """Native operations, with a delay for every idle period. All qubits end together."""
        timeline = self._laid_out()
        timeline.pending.clear()
        timeline.meet(sorted(timeline.clock))
        return Program(timeline.ops, dict(self._registers), dict(self._reject))

    def _laid_out(self) -> Timeline:
        timeline = self._timeline.moved(0, [*self._timeline.ops]) if self._timeline else self._blank()
        for step in self._steps:
            if not isinstance(step, Op):
                timeline = store(timeline, step[0], step[1].time, step[1].decoupling)
            elif step.name == "together":
                clocks = {qubit: timeline.clock.get(qubit, 0) for qubit in step.qubits}
                for qubit in sorted(timeline.fresh.intersection(clocks)):
                    if max(clocks.values()) - clocks[qubit] >= self.device.timing.min_length:
                        timeline.idle_until(qubit, max(clocks.values()))
            else:
                timeline.add(step)
        return timeline

    def _blank(self) -> Timeline:
        ops = [op for step in self._steps for op in ([step] if isinstance(step, Op) else step[0])]
        used = {qubit for op in walk(ops) for qubit in op.qubits}
        beside: dict[int, set[int]] = {}
        for qubit, block in self._block_of.items():
            for other in self.device.neighbours[qubit]:
                beside.setdefault(other, set()).add(block)
        # Two blocks cannot both pulse a spectator that they share.
        return Timeline(self.device, used | {qubit for qubit in beside if len(beside[qubit]) > 1})
