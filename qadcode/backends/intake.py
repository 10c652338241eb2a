"""What both simulators do first: check what they were handed, and drop what cannot matter."""

from collections.abc import Sequence

from qiskit import QuantumCircuit

from qadcode.circuits.program import MEASURE_RESETS, Op, Program, to_program
from qadcode.devices.noise.models import AFTER_READING, Noise
from qadcode.errors import InputError


def taken_in(circuit: QuantumCircuit, noise: Noise | None) -> tuple[Program, Noise]:
    """A user's circuit and noise, with a warning where the two do not mean the same by a delay."""
    if not isinstance(circuit, QuantumCircuit):
        raise InputError(f"Give one QuantumCircuit at a time, not a {type(circuit).__name__}.")
    if not isinstance(noise, Noise | None):
        raise InputError(
            f"The noise is Damping(gamma) or DeviceNoise(device), from qadcode.devices, not a "
            f"{type(noise).__name__}. DeviceNoise takes a backend too. For a NoiseModel, use Aer itself."
        )
    program, noise = to_program(circuit), noise or Noise()
    labels = circuit.metadata or {}
    # Only the experiments with perfect gates have a code and no storage time.
    noise.check(program, marked="code" in labels and labels.get("time", 0) is None)
    return program, noise


def observed(ops: Sequence[Op], watched: set[int] | None = None) -> tuple[Op, ...]:
    """Without barriers, and without what can no longer reach a measurement or the `watched` qubits.

    Those qubits are updated to all that matter at the start. What has branches names only what they touch.
    """
    kept: list[Op] = []
    watched = set() if watched is None else watched
    for op in reversed(ops):
        if op.branches:
            if op.name == "repeat":
                watched.update(qubit for inner in op.branches[0] for qubit in inner.qubits)
            needs = [set(watched) for _ in op.branches]
            branches = tuple(map(observed, op.branches, needs))
            watched.update(*needs)
            touched = {qubit for branch in branches for inner in branch for qubit in inner.qubits}
            if touched or not op.bits:
                kept.append(op._replace(qubits=tuple(sorted(touched)), branches=branches))
        elif op.name != "barrier" and (op.bits or not watched.isdisjoint(op.qubits)):
            if op.name in MEASURE_RESETS and op.qubits[0] in watched:
                kept.append(Op("reset", op.qubits, value=AFTER_READING))
            watched.update(op.qubits)
            kept.append(op)
    return tuple(reversed(kept))
