"""Sampling on Aer, clear of its traps.

- Aer seeds shot i with seed + i, and circuits of one call 2113 apart, so nearby seeds share their random
  numbers. Here each call runs one circuit, with a 62-bit seed hashed from the caller's.
- Shot branching gives all shots of a branch the same readout error. It stays off.
- The transpiler removes idle gates and their noise. Nothing is transpiled.
- A model of a whole chip takes seconds to build and to load. This one covers the qubits in use.
- Where each shot has its own angles, Aer copies the circuit for each, unless it binds them as it runs. That
  fails on an `if_else`, which is therefore flattened. If it reads several bits, or holds more than gates and
  delays, it cannot be, and the circuit gets a few shots a call.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Instruction, Parameter
from qiskit.circuit.library import CPhaseGate, RZGate, UnitaryGate
from qiskit.quantum_info import Kraus
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, QuantumError, ReadoutError

from qadcode.backends.intake import observed, taken_in
from qadcode.backends.order import on_chip, on_few_wires
from qadcode.circuits.program import (
    MEASUREMENTS,
    RESETS,
    Complex,
    Op,
    Program,
    gate_matrix,
    swap_order,
    to_circuit,
    walk,
)
from qadcode.devices.noise.channels import Channel
from qadcode.devices.noise.models import Noise
from qadcode.errors import InputError, QadcodeError
from qadcode.units import parse_count

MAX_QUBITS = 20
MAX_SHOTS = 100_000_000
MAX_SEED = 2**63 - 1
BLOCK = 1000
"""Shots are drawn in blocks of this many, each with its own seed, so work can be split between blocks."""

_DENSITY_MATRIX_QUBITS = 8
_COPIED_OPERATIONS = 50_000
"""Aer's copies of a circuit take about 2 kB an operation, so this many take 100 MB."""
_NATIVE = {"u", "h", "s", "sdg", "t", "tdg", "x", "y", "z", "id", "sx", "sxdg", "p", "rx", "ry", "rz"}
_NATIVE |= {"cx", "cy", "cz", "cp", "ecr", "swap", "rzz", "reset", "delay", "measure", "if_else"}
_NATIVE |= {"drift", "zz"}


def _kraus(channel: Channel) -> Kraus:
    return Kraus([swap_order(operator) for operator in channel.kraus])


def _is_simple(conditional: Op) -> bool:
    inside = (op for branch in conditional.branches for op in branch)
    one_bit = len(conditional.bits) == 1 and conditional.value < 2
    return one_bit and not any(op.bits or op.name in RESETS for op in inside)


class _Simulation:
    """A circuit on just its active qubits, and its NoiseModel.

    A NoiseModel gives one error to a name and its wires. Where one error does not fit all uses, as for delays
    of several lengths, the channel is written into the circuit. A measurement whose readout error is not its
    wire's goes through a copy on a spare wire.
    """

    def __init__(self, program: Program, noise: Noise) -> None:
        self._noise = noise
        unfolded, self._sources = noise.dress(program)
        # Without their idle tails, final measurements are seen to be final.
        program = Program(observed(unfolded), program.registers)
        self._index = {qubit: index for index, qubit in enumerate(program.qubits)}
        if noise.noisy_gates and len(self._index) > _DENSITY_MATRIX_QUBITS:
            ops, self._index = on_few_wires(program.ops)
            program = Program(ops, program.registers)
        self._width = len(set(self._index.values()))
        if self._width > MAX_QUBITS:
            raise InputError(f"Sampling takes {MAX_QUBITS} qubits, and this circuit uses {self._width}.")
        if not program.ops:
            raise InputError("The circuit measures nothing, so there is nothing to sample.")
        self.model = NoiseModel()
        self._readouts: dict[int, tuple[float, float]] = {}
        self._spare = self._width
        self._in_model = self._fill_model(list(walk(program.ops)))
        self._inline: dict[Channel, int] = {}
        self._angles: dict[Parameter, Op] = {}
        self._guarded: list[Instruction] = []
        self._registers = {name: ClassicalRegister(size, name) for name, size in program.registers.items()}
        drifts = any(op.name == "drift" for op in walk(program.ops))
        self._flatten = drifts and all(_is_simple(op) for op in program.ops if op.branches)
        ops = self._translate(program.ops)
        channels = [_kraus(channel).to_instruction() for channel in self._inline]
        special = {
            "channel": lambda op: channels[op.value],
            "matrix": lambda op: UnitaryGate(swap_order(gate_matrix(op.unit, op.params))),
            "guarded": lambda op: self._guarded[op.value],
            "zz": lambda op: CPhaseGate(-op.params[0]),
            "drift": lambda op: RZGate(self._drift(op._replace(qubits=(op.value,)))),
        }
        self.circuit = to_circuit(Program(ops, program.registers), self._width, special)
        self._size, self._straight = sum(1 for _ in walk(ops)), not any(op.branches for op in ops)
        self.simulator = AerSimulator(
            method="density_matrix" if self._is_static(ops) else "statevector",
            noise_model=self.model,
            shot_branching_enable=False,
            max_parallel_threads=1,
        )

    def _after(self, op: Op) -> Channel | None:
        return None if op.name == "clear" else self._noise.after(on_chip(op))

    def _fill_model(self, ops: list[Op]) -> set[tuple[str, tuple[int, ...]]]:
        channels: dict[tuple[str, tuple[int, ...]], set[Channel | None]] = {}
        for op in ops:
            if op.name in MEASUREMENTS:
                self._readouts.setdefault(self._index[op.qubits[0]], self._noise.readout(on_chip(op)))
            elif not op.branches:
                channels.setdefault((op.name, self._local(op.qubits)), set()).add(self._after(op))
        for wire, (false_one, false_zero) in self._readouts.items():
            if false_one or false_zero:
                error = ReadoutError([[1 - false_one, false_one], [false_zero, 1 - false_zero]])
                self.model.add_readout_error(error, [wire])
        fitted = set()
        for (name, wires), (channel, *others) in channels.items():
            if channel is not None and not others and name in _NATIVE and name not in RESETS:
                self.model.add_quantum_error(QuantumError(_kraus(channel)), name, wires)
                fitted.add((name, wires))
        return fitted

    def _local(self, qubits: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(self._index[qubit] for qubit in qubits)

    def _translate(self, ops: Sequence[Op]) -> tuple[Op, ...]:
        result: list[Op] = []
        for op in ops:
            local = op._replace(qubits=self._local(op.qubits))
            if op.branches and self._flatten:
                result += self._flattened(op)
            elif op.branches:
                result.append(local._replace(branches=tuple(map(self._translate, op.branches))))
            elif op.name in MEASUREMENTS:
                result += self._reading(local._replace(name="measure"), self._noise.readout(on_chip(op)))
            elif op.name == "drift":
                result.append(local._replace(value=op.qubits[0]))
            else:
                local = local._replace(name="reset") if op.name in (*RESETS, "clear") else local
                if op.name != "dephase":
                    native = local.name in _NATIVE
                    result.append(local if native else local._replace(name="matrix", unit=op.name))
                if (channel := self._after(op)) is not None and local[:2] not in self._in_model:
                    result.append(self._written(channel, local.qubits))
        return tuple(result)

    def _written(self, channel: Channel, wires: tuple[int, ...]) -> Op:
        return Op("channel", wires, value=self._inline.setdefault(channel, len(self._inline)))

    def _reading(self, op: Op, error: tuple[float, float]) -> list[Op]:
        if error == self._readouts[op.qubits[0]]:
            return [op]
        spare, self._width = (self._spare,), self._spare + 1
        misread = self._written(_misreading(*error), spare)
        return [Op("cx", op.qubits + spare), misread, op._replace(qubits=spare), Op("reset", spare)]

    def _flattened(self, op: Op) -> Iterator[Op]:
        """A conditional on one bit, as instructions that each carry the condition for Aer's assembler.

        It also reads `condition_expr`, but may then put the measurement off to the end, which is wrong.
        """
        ((name, index),) = op.bits
        for branch, value in zip(op.branches, (op.value, 1 - op.value), strict=True):
            for inner in branch:
                local = inner._replace(qubits=self._local(inner.qubits))
                if inner.name == "drift":
                    instruction = Instruction("rz", 1, 0, [self._drift(inner)])
                else:
                    instruction = Instruction("kraus", len(inner.qubits), 0, self._operators(inner))
                instruction.condition = (self._registers[name][index], value)
                self._guarded.append(instruction)
                yield Op("guarded", local.qubits, value=len(self._guarded) - 1)

    def _operators(self, op: Op) -> list[Complex]:
        """The Kraus operators of a gate or a delay with its noise."""
        name, params = {
            "zz": ("cp", tuple(-each for each in op.params)),
            "delay": ("id", ()),
            "dephase": ("id", ()),
        }.get(op.name, (op.name, op.params))
        gate, channel = gate_matrix(name, params), self._after(op)
        return [swap_order(each) for each in ([gate] if channel is None else channel.kraus @ gate)]

    def _drift(self, op: Op) -> Parameter:
        angle = Parameter(f"drift{len(self._angles)}")
        self._angles[angle] = on_chip(op)
        return angle

    def _is_static(self, ops: Sequence[Op]) -> bool:
        """Whether one density matrix serves all shots. Otherwise a statevector a shot is quicker."""
        measured: set[int] = set()
        for op in ops:
            if op.name in ("if_else", "drift") or measured.intersection(op.qubits):
                return False
            if op.name == "measure":
                measured.update(op.qubits)
        return self._width <= _DENSITY_MATRIX_QUBITS

    def run(self, shots: int, entropy: np.random.SeedSequence) -> Counter[str]:
        rng = np.random.default_rng(entropy)
        if not self._angles:
            return self._counts(rng, shots=shots)
        counts: Counter[str] = Counter()
        step = BLOCK if self._straight else max(_COPIED_OPERATIONS // self._size, 1)
        for start in range(0, shots, step):
            binds = self._drawn(min(step, shots - start), rng)
            counts += self._counts(
                rng, shots=1, parameter_binds=[binds], runtime_parameter_bind_enable=self._straight
            )
        return counts

    def _drawn(self, shots: int, rng: np.random.Generator) -> dict[Parameter, list[float]]:
        """The angle of each drift in each shot."""
        binds: dict[Parameter, list[float]] = {}
        for qubit, sources in self._sources.items():
            own = {angle: op.params for angle, op in self._angles.items() if op.qubits[0] == qubit}
            if moments := sorted({moment for span in own.values() for moment in span}):
                phases = np.sum([source.drawn(np.array(moments), shots, rng) for source in sources], axis=0)
                by = dict(zip(moments, phases, strict=True))
                binds |= {angle: (by[end] - by[start]).tolist() for angle, (start, end) in own.items()}
        return binds

    def _counts(self, rng: np.random.Generator, **options: Any) -> Counter[str]:
        result = self.simulator.run(self.circuit, seed_simulator=int(rng.integers(2**62)), **options).result()
        if not result.success:
            raise QadcodeError(f"Aer failed: {result.status[:500]}")
        counts: Counter[str] = Counter()
        for index in range(len(result.results)):
            counts.update(result.get_counts(index))
        return counts


@lru_cache(maxsize=256)
def _misreading(false_one: float, false_zero: float) -> Channel:
    chances = np.array([1 - false_one, false_zero, false_one, 1 - false_zero])
    return Channel(kraus=np.diag(np.sqrt(chances)).reshape(4, 2, 2))


def sample_range(program: Program, noise: Noise, seed: int, start: int, stop: int) -> dict[str, int]:
    """The counts of shots `start` to `stop` of the stream that `seed` names."""
    simulation = _Simulation(program, noise)
    counts: Counter[str] = Counter()
    while start < stop:
        end = min(stop, (start // BLOCK + 1) * BLOCK)
        counts += simulation.run(end - start, np.random.SeedSequence(seed, spawn_key=(start,)))
        start = end
    return dict(sorted(counts.items()))


def sample(circuit: QuantumCircuit, noise: Noise | None = None, *, shots: int, seed: int) -> dict[str, int]:
    """Counts from Aer. Different seeds, even consecutive ones, give independent samples.

    Args:
        circuit: Any circuit. Under a device's noise, it must be transpiled for that device.
        noise: `Damping` or `DeviceNoise`. By default there is none.
        shots: How many times to run it.
        seed: The same seed gives the same counts.
    """
    shots = parse_count(shots, "shots", most=MAX_SHOTS)
    seed = parse_count(seed, "seed", least=0, most=MAX_SEED)
    return sample_range(*taken_in(circuit, noise), seed, 0, shots)
