"""A user's circuit, checked, as one-qubit gates, CX and CZ, with delays in dt."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit.library import CZGate
from qiskit.synthesis import TwoQubitBasisDecomposer

from qadcode.circuits.program import (
    MEASUREMENTS,
    RESETS,
    Op,
    Program,
    gate_matrix,
    swap_order,
    to_program,
    walk,
)
from qadcode.circuits.rounds import placed
from qadcode.devices.model import Device
from qadcode.devices.scheduling.native import seconds_of, to_ticks
from qadcode.errors import InputError

MAX_QUBITS = 8
MAX_OPERATIONS = 20_000


def unused_name(name: str, taken: Iterable[str]) -> str:
    """The name, with underscores added until it is none of those that are taken."""
    names = set(taken)
    while name in names:
        name += "_"
    return name


def worked_qubits(ops: Sequence[Op]) -> list[int]:
    """The qubits that do more than wait."""
    idle = ("delay", "barrier", "if_else")
    return sorted({qubit for op in walk(ops) if op.name not in idle for qubit in op.qubits})


def delay(device: Device, qubit: int, seconds: float) -> Op:
    """A delay that the device can play: on its grid, and no shorter than its shortest."""
    ticks = to_ticks(device, max(seconds, device.timing.min_length * device.timing.dt))
    return Op("delay", (qubit,), (ticks,))


def _size(circuit: QuantumCircuit, room: int) -> int:
    """The number of operations, with loops and definitions written out. Counting stops beyond `room`."""
    total = 0
    for item in circuit.data:
        total += 1
        if not item.is_standard_gate() and item.name not in ("delay", "barrier"):
            operation: Any = item.operation
            parts = getattr(operation, "blocks", None) or [getattr(operation, "definition", None)]
            repeats = len(operation.params[0]) if item.name == "for_loop" else 1
            total += repeats * sum(_size(part, room - total) for part in parts if part is not None)
        if total > room:
            break
    return total


def _with_whole_registers(circuit: QuantumCircuit) -> QuantumCircuit:
    """A Sampler reports only registers, so bits that are in none get one."""
    whole = circuit.copy()
    whole.metadata = {}
    if loose := [bit for bit in circuit.clbits if not circuit.find_bit(bit).registers]:
        taken = [register.name for register in (*circuit.cregs, *circuit.qregs)]
        whole.add_register(ClassicalRegister(name=unused_name("c", taken), bits=loose))
    return whole


@cache
def _decomposer() -> TwoQubitBasisDecomposer:
    return TwoQubitBasisDecomposer(CZGate())


def _simplified(ops: Sequence[Op], device: Device) -> Iterator[Op]:
    for op in ops:
        if not all(map(math.isfinite, op.params)):
            raise InputError(
                f"A {op.name} in the circuit has a parameter that is not finite. Give it a number."
            )
        if op.branches:
            yield op._replace(branches=tuple(tuple(_simplified(each, device)) for each in op.branches))
        elif op.name == "delay":
            if seconds := seconds_of(device, op):
                yield delay(device, op.qubits[0], seconds)
        elif op.name in (*MEASUREMENTS, *RESETS):
            yield op._replace(name=op.name.removesuffix("_2"))
        elif len(op.qubits) == 2 and op.name not in ("cx", "cz", "barrier"):
            circuit = _decomposer()(swap_order(gate_matrix(op.name, op.params)), approximate=False)
            yield from placed(to_program(circuit).ops, op.qubits)
        else:
            yield op


def _check(program: Program, device: Device) -> None:
    count, names = len(worked_qubits(program.ops)), {op.name for op in walk(program.ops)}
    if count > min(MAX_QUBITS, len(device.usable)):
        limit = f"protect takes at most {MAX_QUBITS}"
        if len(device.usable) < MAX_QUBITS:
            limit = f"{device.name} has only {len(device.usable)} that work"
        raise InputError(f"The circuit works on {count} qubits, and {limit}. Use fewer qubits.")
    if "measure" not in names:
        raise InputError("The circuit measures nothing, so there are no counts. Add measurements to it.")
    if "q" in program.registers:
        raise InputError("A classical register is named 'q', as a device's qubits are. Give it another name.")
    if "if_else" in names and not device.has_if_else:
        raise InputError(f"{device.name} has no feed-forward. Take out the if_test, or use another backend.")
    if "reset" in names and not any(qubit.reset for qubit in device.usable.values()):
        raise InputError(f"{device.name} has no reset. Use a fresh qubit in its place, or another backend.")
    for op in program.ops:
        if any(inner.bits or inner.name == "reset" for branch in op.branches for inner in branch):
            raise InputError(
                "IBM's devices run no measure, reset or further if_test inside an if_test. Move it outside."
            )


def read_circuit(circuit: QuantumCircuit, device: Device) -> Program:
    """The circuit as a program. What cannot be protected on the device is an InputError."""
    if not isinstance(circuit, QuantumCircuit):
        raise InputError(f"Give one QuantumCircuit, not a {type(circuit).__name__}.")
    if circuit.num_parameters:
        names = ", ".join(parameter.name for parameter in circuit.parameters[:5])
        raise InputError(f"The circuit has unbound parameters: {names}. Give values with assign_parameters.")
    try:
        too_long = _size(circuit, MAX_OPERATIONS) > MAX_OPERATIONS
    except (RecursionError, OverflowError):
        too_long = True
    if too_long:
        raise InputError(f"protect takes at most {MAX_OPERATIONS:,} operations. Use a shorter circuit.")
    try:
        program = to_program(_with_whole_registers(circuit))
    except InputError as error:
        raise InputError(str(error).replace("Cannot simulate", "Cannot protect")) from None
    program = replace(program, ops=list(_simplified(program.ops, device)))
    _check(program, device)
    return program
