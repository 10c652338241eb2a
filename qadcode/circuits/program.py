"""Circuits as plain lists of operations, which are much quicker to walk than a QuantumCircuit."""

import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import AnnotatedOperation, Barrier, CircuitInstruction, Delay, Gate, IfElseOp
from qiskit.circuit.classical import expr
from qiskit.circuit.library import PermutationGate, get_standard_gate_name_mapping
from qiskit.quantum_info import Clifford

from qadcode.circuits.conditions import read_condition, write_condition
from qadcode.errors import InputError

Complex = NDArray[np.complex128]
Bit = tuple[str, int]
"""A register's name and a position in it."""

MEASURE_RESETS = ("measure_reset", "measure_reset_2")
"""The measurements that leave their qubit in |0>."""
MEASUREMENTS = ("measure", "measure_2", *MEASURE_RESETS)
RESETS = ("reset", "reset_2")
_BRANCHES = operator.attrgetter("branches")
_STANDARD = get_standard_gate_name_mapping()


class Op(NamedTuple):
    name: str
    qubits: tuple[int, ...]
    params: tuple[float, ...] = ()
    """A gate's angles, or a delay's length."""
    unit: str = "dt"
    bits: tuple[Bit, ...] = ()
    """The bit that a measurement writes, or those that an `if_else` reads, least significant first."""
    value: int = 0
    branches: tuple[tuple["Op", ...], ...] = ()
    """What an `if_else` does if its bits equal `value`, and what it does if not."""
    also: tuple[int, ...] = ()
    """Further values on which an `if_else` takes its first branch."""


class Rounds(list[Op]):
    """Operations in which a stretch repeats, with other bits each time. Any edited copy is a plain list."""

    turns: int
    short: Sequence[Op]
    """The same with that stretch only once. The barriers around it have the values `turns` and -1."""
    registers: frozenset[str]
    """Those that the stretch writes. Nothing outside it reads its bits, or has rules on them."""


@dataclass(frozen=True)
class Program:
    ops: Sequence[Op]
    registers: Mapping[str, int]
    """The size of each classical register, in the circuit's order."""
    reject: Mapping[str, Sequence[int]] = field(default_factory=dict)
    """Where flags cannot say it: for a register, the values that reject a shot."""
    other_readouts: tuple[tuple[float, int], ...] = ()
    """For a part of a wider circuit: the moment in dt and the qubit of each readout or reset nearby."""

    @property
    def qubits(self) -> list[int]:
        """The qubits that anything happens to."""
        return sorted({qubit for op in self.ops if op.name != "barrier" for qubit in op.qubits})


def is_flag(bit: Bit) -> bool:
    """Whether a 1 in this bit rejects the shot."""
    return bit[0].startswith("flag")


def walk(ops: Sequence[Op]) -> Sequence[Op]:
    """Every operation, those inside branches too."""
    if not any(map(_BRANCHES, ops)):
        return ops
    return [each for op in ops for each in (op, *chain.from_iterable(map(walk, op.branches)))]


def with_bits(ops: Sequence[Op]) -> list[Op]:
    """The measurements and conditionals, those inside branches too."""
    found = [op for op in ops if op.bits or op.branches]
    return found + [inner for op in found for branch in op.branches for inner in with_bits(branch)]


def swap_order(matrix: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Between Qiskit's order, in which the first qubit is the least significant, and the textbook's."""
    return matrix if len(matrix) == 2 else matrix.reshape(2, 2, 2, 2).transpose(1, 0, 3, 2).reshape(4, 4)


@lru_cache(maxsize=8192)
def gate_matrix(name: str, params: tuple[float, ...]) -> NDArray[np.complex128]:
    """The matrix of a standard gate, with its first qubit as the most significant."""
    return swap_order(_STANDARD[name].base_class(*params).to_matrix())


def to_program(circuit: QuantumCircuit) -> Program:
    """Read a circuit. Gates that are not standard, or wider than two qubits, are decomposed."""
    if circuit.num_parameters:
        raise InputError("The circuit has unbound parameters. Give them values with assign_parameters.")
    bits = {bit: (register.name, i) for register in circuit.cregs for i, bit in enumerate(register)}
    if len(bits) != circuit.num_clbits or len(bits) != sum(map(len, circuit.cregs)):
        raise InputError("Every classical bit must belong to exactly one register.")
    ops = _read(circuit, range(circuit.num_qubits), [bits[bit] for bit in circuit.clbits])
    registers = {register.name: register.size for register in circuit.cregs}
    return Program(ops, registers, _rejections((circuit.metadata or {}).get("reject") or {}, registers))


def _rejections(rules: Any, registers: Mapping[str, int]) -> dict[str, tuple[int, ...]]:
    try:
        found = {name: tuple(map(operator.index, values)) for name, values in rules.items()}
        if all(0 <= value < 2 ** registers[name] for name in found for value in found[name]):
            return found
    except (AttributeError, KeyError, TypeError):
        pass
    raise InputError(
        "A circuit's metadata['reject'] maps the name of one of its registers to a list of values that the "
        f"register can hold, as in {{'checks': [3]}}, and not {rules!r}."
    )


def _read(circuit: QuantumCircuit, outer_qubits: Sequence[int], outer_bits: Sequence[Bit]) -> tuple[Op, ...]:
    qubit_of = dict(zip(circuit.qubits, outer_qubits, strict=True))
    bit_of = dict(zip(circuit.clbits, outer_bits, strict=True))
    ops: list[Op] = []
    for item in circuit.data:
        name, qubits = item.name, tuple([qubit_of[qubit] for qubit in item.qubits])
        if item.is_standard_gate() and len(qubits) in (1, 2):
            ops.append(Op(name, qubits, tuple(map(float, item.params))))
            continue
        operation, bits = item.operation, tuple(bit_of[bit] for bit in item.clbits)
        if name == "delay":
            length, unit = _length(operation)
            ops.append(Op(name, qubits, (length,), unit))
        elif name in (*MEASUREMENTS, *RESETS, "barrier"):
            ops += [Op(name, qubits, bits=bits)] if qubits else []
        elif name == "if_else":
            read, values, holds = read_condition(operation.condition)
            blocks = [*(_read(block, qubits, bits) for block in operation.blocks), ()]
            chosen, other = blocks[:2] if holds else blocks[1::-1]
            tested = tuple(bit_of[bit] for bit in read)
            if values and qubits:
                ops.append(
                    Op(
                        name,
                        qubits,
                        bits=tested,
                        value=values[0],
                        branches=(chosen, other),
                        also=tuple(values[1:]),
                    )
                )
            else:
                ops += other
        else:
            for part in _parts(operation):
                ops += _read(part, qubits, bits)
    return tuple(ops)


def _length(delay: Delay) -> tuple[float, str]:
    if delay.unit != "expr":
        return delay.duration, delay.unit
    if not isinstance(delay.duration, expr.Value):
        raise InputError("Cannot simulate a delay that is a stretch or a formula. Give it a fixed length.")
    return delay.duration.value.value(), delay.duration.value.unit()


def _parts(operation: Any) -> list[QuantumCircuit]:
    """The circuits, one after another, that an instruction stands for."""
    if operation.name == "box":
        return list(operation.blocks)
    if operation.name == "for_loop":
        indices, variable, body = operation.params
        bound = variable is not None and variable in body.parameters
        return [body.assign_parameters({variable: index}) if bound else body for index in indices]
    if getattr(operation, "definition", None) is not None:
        return [operation.definition]
    if isinstance(operation, Clifford | PermutationGate | AnnotatedOperation):
        alone = QuantumCircuit(operation.num_qubits)
        alone.append(operation, alone.qubits)
        return [transpile(alone, basis_gates=["u", "cx"], optimization_level=0, qubits_initially_zero=False)]
    raise InputError(
        f"Cannot simulate the instruction {operation.name!r}. Write it with gates, measure, reset, delay, "
        "if_test and for_loop."
    )


def to_circuit(program: Program, num_qubits: int, special: Mapping[str, Any] | None = None) -> QuantumCircuit:
    """Write a circuit. `special` maps the name of an operation to a function that makes its instruction."""
    registers = {name: ClassicalRegister(size, name) for name, size in program.registers.items()}
    circuit = QuantumCircuit(QuantumRegister(num_qubits, "q"), *registers.values())
    _write(circuit, program.ops, list(circuit.qubits), registers, special or {})
    if program.reject:
        circuit.metadata = {"reject": {name: list(values) for name, values in program.reject.items()}}
    return circuit


def _write(
    circuit: QuantumCircuit,
    ops: Sequence[Op],
    wires: Sequence[Any],
    registers: Mapping[str, ClassicalRegister],
    special: Mapping[str, Any],
) -> None:
    written: dict[Op, CircuitInstruction] = {}
    for op in ops:
        if (again := written.get(op)) is not None:
            circuit._append(again)
            continue
        qubits = [wires[qubit] for qubit in op.qubits]
        clbits = [registers[name][index] for name, index in op.bits]
        if op.name in special:
            circuit.append(special[op.name](op), qubits, clbits, copy=False)
        elif op.branches:
            condition = write_condition(clbits, (op.value, *op.also), registers[op.bits[0][0]])
            named = dict.fromkeys(name for inner in walk([op]) for name, _ in inner.bits)
            blocks = [QuantumCircuit(qubits, *(registers[name] for name in named)) for _ in op.branches]
            for block, branch in zip(blocks, op.branches, strict=True):
                _write(block, branch, wires, registers, special)
            instruction = IfElseOp(condition, blocks[0], blocks[1] if op.branches[1] else None)
            circuit.append(instruction, qubits, blocks[0].clbits, copy=False)
        else:
            circuit._append(written.setdefault(op, CircuitInstruction(_instruction(op), qubits, clbits)))


def _instruction(op: Op) -> Any:
    if op.name == "delay":
        return Delay(op.params[0], op.unit)
    if op.name == "barrier":
        return Barrier(len(op.qubits))
    if op.name in ("measure_2", "reset_2", *MEASURE_RESETS):
        from qiskit_ibm_runtime.circuit import MeasureReset, MidCircuitMeasure, MidCircuitReset

        kinds = {"measure_2": MidCircuitMeasure, "reset_2": MidCircuitReset}
        return kinds.get(op.name, MeasureReset)(op.name)
    standard = _STANDARD[op.name]
    return standard.base_class(*op.params) if isinstance(standard, Gate) and op.params else standard
