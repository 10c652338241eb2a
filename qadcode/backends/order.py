"""Wide circuits whose blocks do not touch for a while, rewritten so that few qubits are held at once.

A qubit may get further numbers here, which `on_chip` takes back to its own.
"""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Sequence

from qadcode.circuits.program import RESETS, Op, Program, walk
from qadcode.devices.noise.models import Noise

NARROW = 7
"""Up to so many qubits, the order of time is as good as any."""

_COPY = 1 << 20
_IDLE = ("delay", "decay", "zz")


def on_chip(op: Op) -> Op:
    return op if max(op.qubits) < _COPY else op._replace(qubits=tuple(qubit % _COPY for qubit in op.qubits))


def block_by_block(ops: Sequence[Op]) -> Sequence[Op]:
    """The same circuit, in an order that finishes one block before it begins the next.

    An idle qubit that may have been left in |1> ties the blocks beside it together. Where that holds too many
    qubits, each of its neighbours gets a copy of its own, which loses only the correlation between them.
    """
    if len(Program(ops, {}).qubits) <= NARROW or any(op.branches and not op.bits for op in ops):
        return ops
    ordered, held = _ordered(ops)
    if held > NARROW and (apart := _ordered(_with_copies(ops, {})))[1] < held:
        return apart[0]
    return ordered


def _with_copies(ops: Sequence[Op], idle: dict[int, dict[int, int]]) -> list[Op]:
    """`idle` has the qubits that have only waited since a reset, with their copy for each neighbour."""
    result: list[Op] = []
    pairs = {pair for op in walk(ops) if op.name == "zz" for pair in (op.qubits, op.qubits[::-1])}
    for op in ops:
        first, *others = op.qubits
        if op.branches:
            for qubit in [
                q for inner in walk([op]) if inner.name not in (*_IDLE, "if_else") for q in inner.qubits
            ]:
                idle.pop(qubit, None)
            branches = tuple(tuple(_with_copies(branch, dict(idle))) for branch in op.branches)
            touched = {qubit for branch in branches for inner in branch for qubit in inner.qubits}
            result.append(op._replace(qubits=tuple(sorted(touched)), branches=branches))
            continue
        if op.name not in _IDLE:
            for qubit in op.qubits:
                idle.pop(qubit, None)
            if op.name in RESETS and len(near := [b for a, b in pairs if a == first]) > 1:
                idle[first] = {other: first + _COPY * (1 + other) for other in near}
        copies = idle.get(first, {})
        seen = [idle.get(other, {}).get(first, other) for other in others]
        if op.name == "decay" and copies:
            result.append(Op("delay", (first,), op.params[:1], "s"))
            for other, copy in copies.items():
                phases = op.params[1 + others.index(other) :: len(others)] if other in others else ()
                beside = Op("decay", (copy, other), (op.params[0], *phases))
                result.append(beside if phases else Op("delay", (copy,), op.params[:1], "s"))
        elif others:
            result.append(op._replace(qubits=(copies.get(others[0], first), *seen)))
        else:
            result += [op._replace(qubits=(each,)) for each in (first, *copies.values())]
    return result


def lost_correlation(ops: Sequence[Op], noise: Noise) -> float:
    """About the error that copies cause: the chance of |1>, times what it does to each of two neighbours."""
    resets: Counter[int] = Counter()
    chances: dict[tuple[int, int], float] = {}
    phases: defaultdict[tuple[int, int], dict[int, float]] = defaultdict(dict)
    for op in walk(ops):
        if (copy := max(op.qubits, default=0)) >= _COPY:
            resets[copy] += op.name in RESETS
            idle = (copy % _COPY, resets[copy])
            if op.name in RESETS and (channel := noise.after(on_chip(op))):
                chances[idle] = (1 - channel.transfer[3, 3]) / 2
            elif op.name == "zz":
                phases[idle][copy] = min(phases[idle].get(copy, 0.0) + abs(op.params[0]), 1.0)
    beside_two = {idle: sorted(own.values())[-2:] for idle, own in phases.items() if len(own) > 1}
    return sum(chances[idle] * math.prod(own) / 2 for idle, own in beside_two.items())


def _uses(op: Op) -> Iterator[tuple[object, bool]]:
    """Each qubit and bit, and whether the operation only looks at its value. Such uses commute."""
    if op.branches:
        uses = {use for branch in op.branches for inner in branch for use in _uses(inner)}
        yield from ((wire, looks) for wire, looks in uses if not looks or (wire, False) not in uses)
        yield from ((bit, False) for bit in op.bits if (bit, False) not in uses)
    else:
        looks = (op.name == "zz" or (op.name == "decay" and place > 0) for place in range(len(op.qubits)))
        yield from (*zip(op.qubits, looks, strict=True), *((bit, False) for bit in op.bits))


def _ordered(ops: Sequence[Op]) -> tuple[list[Op], int]:
    """The operations, and the most qubits that are held at once.

    A qubit is held from when it meets another until it is reset or done with. One is taken up only when
    nothing else can go on, and then beside the qubit that was used last.
    """
    queues: dict[object, deque[set[int]]] = {}
    looked: dict[object, bool] = {}
    wires = [dict(_uses(op)) for op in ops]
    for index, own in enumerate(wires):
        for wire, looks in own.items():
            if not (looks and looked.get(wire)):
                queues.setdefault(wire, deque()).append(set())
            queues[wire][-1].add(index)
            looked[wire] = looks
    waiting = [sum(index not in queues[wire][0] for wire in own) for index, own in enumerate(wires)]
    ready = {index for index, count in enumerate(waiting) if not count}
    result: list[Op] = []
    held: dict[int, int] = {}
    most = 0

    def urgency(index: int) -> tuple[bool, int, int]:
        qubits = ops[index].qubits
        if len(qubits) == 1 or held.keys() >= {*qubits}:
            return True, 0, -index
        return False, max(held.get(qubit, -1) for qubit in qubits), -index

    while ready:
        ready.remove(index := max(ready, key=urgency))
        result.append(op := ops[index])
        if len(op.qubits) > 1:
            held |= dict.fromkeys(op.qubits, len(result))
            most = max(most, len(held))
        for wire in wires[index]:
            queues[wire][0].remove(index)
            if not queues[wire][0]:
                queues[wire].popleft()
                for later in queues[wire][0] if queues[wire] else ():
                    waiting[later] -= 1
                    ready |= set() if waiting[later] else {later}
        for qubit in op.qubits:
            if op.name in RESETS or not queues.get(qubit):
                held.pop(qubit, None)
    return result, most


def on_few_wires(ops: Sequence[Op]) -> tuple[Sequence[Op], dict[int, int]]:
    """The operations, and a wire for each of their qubits, which serves several in turn.

    A qubit gets a new number at each reset, and a wire only when it meets another or is measured.
    """
    names: dict[int, int] = {}

    def renamed(op: Op) -> Op:
        branches = tuple(tuple(map(renamed, branch)) for branch in op.branches)
        return op._replace(qubits=tuple(names.get(qubit, qubit) for qubit in op.qubits), branches=branches)

    lives = []
    for index, op in enumerate(block_by_block(ops)):
        if op.name in RESETS:
            names[op.qubits[0]] = op.qubits[0] % _COPY + _COPY**2 * (1 + index)
        lives.append(renamed(op))
    last = {qubit: index for index, op in enumerate(lives) for qubit in op.qubits if op.bits or op.qubits[1:]}
    result: list[Op] = []
    wires: dict[int, int] = {}
    early: dict[int, list[Op]] = {}
    free: list[int] = []
    for index, op in enumerate(lives):
        if len(op.qubits) == 1 and not op.bits and (op.qubits[0] not in wires or last[op.qubits[0]] < index):
            early.setdefault(op.qubits[0], []).append(op)
            continue
        for qubit in [qubit for qubit in op.qubits if qubit not in wires]:
            result += [Op("clear", (qubit,))] * bool(free) + early.pop(qubit, [])
            wires[qubit] = free.pop() if free else len(set(wires.values()))
        result.append(op)
        free += [wires[qubit] for qubit in op.qubits if last[qubit] == index]
    return result, wires
