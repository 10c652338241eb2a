"""Scheduled programs that run side by side in one circuit, where each is turned by the others' readouts."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace

import rustworkx

from qadcode.circuits.program import MEASUREMENTS, RESETS, Op, Program, with_bits
from qadcode.devices.model import Device
from qadcode.devices.scheduling.native import timetable
from qadcode.devices.scheduling.timeline import TURNING


def side_by_side(parts: Sequence[Program], device: Device) -> list[Program]:
    """Each part with the `other_readouts` that it meets, if all start together. A simulator applies them."""
    spans = [timetable(device).spans(part.ops) for part in parts]
    readouts = sorted(
        ((start + end) / 2, op.qubits[0])
        for own in spans
        for start, end, op in own
        if op.name in MEASUREMENTS or op.name in RESETS
    )
    found = []
    for part, own in zip(parts, spans, strict=True):
        qubits = part.qubits
        near = {other for qubit in qubits for other in device.within_two[qubit]}.difference(qubits)
        last = max((end for _, end, op in own if op.name in TURNING or op.branches), default=0.0)
        met = tuple((moment, qubit) for moment, qubit in readouts if qubit in near and moment <= last)
        found.append(replace(part, other_readouts=met))
    return found


def compensated(part: Program, device: Device) -> Program:
    """With RZ gates that undo the device's `readout_phase` for the part's `other_readouts`. Apply it once."""
    moments: dict[int, list[float]] = {}
    for moment, read in part.other_readouts:
        for qubit in device.within_two[read]:
            if qubit in device.qubits and device.qubits[qubit].readout_phase:
                moments.setdefault(qubit, []).append(moment)
    ops, undone = [], dict[int, int]()
    for start, end, op in timetable(device).spans(part.ops):
        for qubit in moments.keys() & op.qubits if op.name in TURNING or op.branches else ():
            count = bisect_right(moments[qubit], start if op.branches else (start + end) / 2)
            if new := count - undone.get(qubit, count):
                ops.append(Op("rz", (qubit,), (new * (device.qubits[qubit].readout_phase or 0.0),)))
            undone[qubit] = count
        ops += [op] * (op.name != "stall")
    return replace(part, ops=ops)


def parts_of(program: Program, device: Device) -> list[Program]:
    """A wide program as parts that can be simulated one by one, each with its `other_readouts`.

    Qubits are in one part if a gate, a bit, ZZ, or a barrier that holds one of them up joins them. Each part
    has the registers that it uses, and leaves their other bits zero. Parts that measure nothing are left out.
    What is lost is only the correlation that an idle neighbour of two parts gives them.
    """
    graph, clock = rustworkx.PyGraph(), dict[int, float]()
    graph.add_nodes_from(range(device.num_qubits))
    writers: dict[object, int] = {}
    busy = {qubit for op in program.ops if op.name not in ("delay", "barrier") for qubit in op.qubits}
    for start, end, op in timetable(device).spans(program.ops):
        joined = [writers.setdefault(bit, op.qubits[0]) for inner in with_bits([op]) for bit in inner.bits]
        if op.name != "barrier" or any(clock.get(qubit, 0.0) < start for qubit in op.qubits):
            graph.add_edges_from_no_data([(op.qubits[0], other) for other in (*op.qubits[1:], *joined)])
        clock |= dict.fromkeys(op.qubits, end)
    pairs = (coupler.qubits for coupler in device.couplers if coupler.zz)
    graph.add_edges_from_no_data([pair for pair in pairs if busy.issuperset(pair)])
    groups = sorted(rustworkx.connected_components(graph), key=min)
    group_of = {qubit: number for number, group in enumerate(groups) for qubit in group}
    lists: list[list[Op]] = [[] for _ in groups]
    for op in program.ops:
        for number in {group_of[qubit] for qubit in op.qubits}:
            own = tuple(qubit for qubit in op.qubits if group_of[qubit] == number)
            lists[number].append(op if own == op.qubits else op._replace(qubits=own))
    parts = []
    for ops in lists:
        used = {name for op in with_bits(ops) for name, _ in op.bits}
        registers = {name: size for name, size in program.registers.items() if name in used}
        parts.append(Program(ops, registers, {k: v for k, v in program.reject.items() if k in used}))
    return [part for part in side_by_side(parts, device) if part.registers]
