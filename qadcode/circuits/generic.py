"""Circuits for any small qubit code, synthesised from its codewords and its recovery operators.

The Kraus operators K_r of "recover, then decode" are stacked into one matrix M = Σ_r |r> ⊗ K_r, and split as
M = U S V† with S diagonal. The circuit applies V†, flags whatever M annihilates, filters by S onto one
ancilla, applies U, resets the qubits that hold r, and encodes again.

Two common cases are cheaper. When the rows of M are orthogonal, as for Theorem 1 and for syndrome decoding,
U is the identity and r fits in the code's own qubits. When the recovery is deterministic, M is an isometry
and there is nothing to flag.

Qiskit's decompositions round a nearly special two-qubit block to the special one, so every circuit that they
return is checked against its matrix.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit.library import Isometry
from qiskit.exceptions import QiskitError
from qiskit.synthesis import OneQubitEulerDecomposer, qs_decomposition

from qadcode.circuits.code_circuits import CodeCircuits
from qadcode.circuits.dicke import multiplexed_ry
from qadcode.errors import InputError, QadcodeError
from qadcode.theory import Code
from qadcode.theory.recovery import Recipe
from qadcode.units import parse_gamma

Matrix = NDArray[np.complex128]

MAX_QUBITS = 6
"""The longest code that is synthesised. The gates grow fourfold with each qubit."""
MAX_DILATION = 7
"""The most qubits that the logical state and the label r of a Kraus operator may fill."""
TOLERANCE = 1e-11
"""The largest error allowed in any matrix element of a synthesised circuit."""

_ROUNDING = 1e-12
_RETRIES = 6
_MEND = "Use `qadcode theory`, which needs no circuits."


def qubits_for(size: int) -> int:
    """The fewest qubits that have `size` basis states."""
    return (size - 1).bit_length()


def completed(columns: Matrix, size: int) -> Matrix:
    """Orthonormal `columns`, followed by more until there are `size`.

    Each new one comes from the first basis state that is well outside the span so far, so that sparse
    columns get a sparse completion.
    """
    while columns.shape[1] < size:
        rest = np.eye(len(columns)) - columns @ columns.conj().T
        lengths = np.linalg.norm(rest, axis=0)
        vector = rest[:, np.argmax(lengths > lengths.max() / 2)]
        vector = vector - columns @ (columns.conj().T @ vector)
        columns = np.column_stack([columns, vector / np.linalg.norm(vector)])
    return columns


def _first_columns(circuit: QuantumCircuit, count: int) -> Matrix:
    """The first `count` columns of the matrix of a circuit of U and CX gates, less its global phase."""
    size = 2**circuit.num_qubits
    index = np.arange(size)
    state = np.eye(size, count, dtype=complex)
    for instruction in circuit.data:
        first, *second = (circuit.find_bit(qubit).index for qubit in instruction.qubits)
        if instruction.name == "cx":
            state = state[index ^ ((index >> first & 1) << second[0])]
        else:
            state = (instruction.matrix @ state.reshape(-1, 2, 2**first * count)).reshape(size, count)
    return state


def flattened(circuit: QuantumCircuit) -> QuantumCircuit:
    """The same circuit up to a phase, in CX gates with at most one U between them on each qubit."""
    flat, euler = QuantumCircuit(circuit.num_qubits), OneQubitEulerDecomposer("U")
    waiting: dict[int, Matrix] = {}

    def flush(qubits: Sequence[int]) -> None:
        for qubit in qubits:
            matrix = waiting.pop(qubit, np.eye(2))
            if np.abs(matrix - matrix[0, 0] * np.eye(2)).max() > 1e-15:
                flat.u(*euler.angles(matrix), qubit)

    def read(part: QuantumCircuit, wires: Sequence[int]) -> None:
        for item in part.data:
            qubits = [wires[part.find_bit(qubit).index] for qubit in item.qubits]
            if item.name == "cx":
                flush(qubits)
                flat.cx(*qubits)
            elif len(qubits) == 1 and item.matrix is not None:
                waiting[qubits[0]] = item.matrix @ waiting.get(qubits[0], np.eye(2))
            elif qubits:
                read(item.operation.definition, qubits)

    read(circuit, range(circuit.num_qubits))
    flush(range(circuit.num_qubits))
    return flat


def _by_columns(columns: Matrix) -> QuantumCircuit:
    circuit = QuantumCircuit(qubits_for(len(columns)))
    circuit.append(Isometry(columns, 0, 0), circuit.qubits)
    return circuit


def _by_shannon(columns: Matrix) -> QuantumCircuit:
    return qs_decomposition(completed(columns, len(columns)))


def _scrambler(qubits: int, layers: int) -> QuantumCircuit:
    """A short random circuit, which moves a matrix away from the special cases."""
    rng = np.random.default_rng(layers)
    circuit = QuantumCircuit(qubits)
    for layer in range(layers):
        for qubit in range(qubits - 1 if layer else 0):
            circuit.cx(qubit, qubit + 1)
        for qubit in range(qubits):
            circuit.u(*rng.uniform(-np.pi, np.pi, 3), qubit)
    return circuit


def _candidates(columns: Matrix) -> Iterator[QuantumCircuit]:
    """Circuits that may be right, with the likely shortest first."""
    rows, count = columns.shape
    methods = (_by_columns, _by_shannon) if rows > 4 * count or count == 1 else (_by_shannon,)
    for attempt in range(1 + _RETRIES):
        extra = _scrambler(qubits_for(rows), attempt)
        for method in methods:
            try:
                yield flattened(method(_first_columns(extra, rows) @ columns).compose(extra.inverse()))
            except (QiskitError, np.linalg.LinAlgError):
                continue


def isometry_circuit(columns: Matrix) -> QuantumCircuit:
    """A circuit whose matrix begins with the orthonormal `columns`, in Qiskit's order, phase included."""
    rows, count = columns.shape
    if np.abs(columns - np.eye(rows, count)).max() < TOLERANCE:
        return QuantumCircuit(qubits_for(rows))
    for circuit in _candidates(columns):
        found = _first_columns(circuit, count)
        phase = np.angle(np.vdot(found, columns))
        if np.abs(found * np.exp(1j * phase) - columns).max() < TOLERANCE:
            circuit.global_phase = phase
            return circuit
    raise QadcodeError(
        f"Qiskit gave no circuit within {TOLERANCE:g} of a {rows} by {count} matrix that this code needs. "
        f"{_MEND}"
    )


def reversal(qubits: int) -> NDArray[np.intp]:
    """The permutation between textbook indices and Qiskit's."""
    return np.arange(2**qubits).reshape((2,) * qubits).T.ravel()


def _is_isometry(columns: Matrix) -> bool:
    return bool(np.abs(columns.conj().T @ columns - np.eye(columns.shape[1])).max() < _ROUNDING)


def _stack(kraus: Matrix) -> Matrix:
    """M, with zero rows added to fill a whole number of qubits."""
    rows = kraus.reshape(-1, kraus.shape[-1])
    return np.pad(rows, ((0, 2 ** qubits_for(len(rows)) - len(rows)), (0, 0)))


def _fewest(kraus: Matrix) -> Matrix:
    """The fewest Kraus operators of the same map."""
    _, sizes, operators = np.linalg.svd(kraus.reshape(len(kraus), -1), full_matrices=False)
    return (sizes[:, None] * operators)[sizes > _ROUNDING].reshape(-1, *kraus.shape[1:])


def _orthogonal_rows(stack: Matrix) -> tuple[NDArray[np.float64], Matrix] | None:
    """S and V with M = S V†, if there are such."""
    sizes = np.linalg.norm(stack, axis=1)
    used = sizes > 0
    directions = (stack[used] / sizes[used, None]).conj().T
    if len(stack) > stack.shape[1] or not _is_isometry(directions):
        return None
    right = np.empty(stack.T.shape, dtype=complex)
    right[:, np.argsort(~used, kind="stable")] = completed(directions, len(stack))
    return sizes, right


def _factors(kraus: Matrix) -> tuple[Matrix, NDArray[np.float64], Matrix]:
    """U, S and V with M = U S V†, where U and V are isometries, and the identity when they can be."""
    stack = _stack(kraus)
    if (split := _orthogonal_rows(stack)) is None:
        stack = _stack(_fewest(kraus))
        split = _orthogonal_rows(stack)
    if split is not None:
        return np.eye(len(stack), dtype=complex), *split
    if _is_isometry(stack):
        return stack, np.ones(stack.shape[1]), np.eye(stack.shape[1], dtype=complex)
    left, sizes, right = np.linalg.svd(stack, full_matrices=False)
    return left, sizes, right.conj().T


def _recovery(recipe: Recipe, encoder: QuantumCircuit, gamma: float) -> QuantumCircuit:
    code = recipe.code
    n, k = encoder.num_qubits, qubits_for(len(code.codewords))
    kraus = recipe.operators(parse_gamma(gamma)).astype(complex)
    left, sizes, right = _factors(kraus[:, reversal(k)][:, :, reversal(n)])
    kept, dilated = qubits_for(len(sizes)), qubits_for(len(left))
    if dilated > MAX_DILATION:
        raise InputError(
            f"This recovery of {code.name} fills {dilated} qubits, and at most {MAX_DILATION} are "
            f"synthesised. {_MEND}"
        )
    if sizes.max() > 1 + 1e-9:
        raise QadcodeError(
            f"This recovery of {code.name} amplifies a state by {sizes.max():.12g}, which no circuit can do. "
            "Choose another recovery."
        )

    filtered = sizes.min() < 1 - _ROUNDING
    width = max(n + int(filtered), dilated)
    circuit = QuantumCircuit(QuantumRegister(n, "data"), name="recovery")
    if width > n:
        circuit.add_register(QuantumRegister(width - n, "ancilla"))
    circuit.compose(isometry_circuit(right).inverse(), range(n), inplace=True)
    flagged = list(range(kept, n))
    if filtered:
        angles = [2 * math.acos(min(size, 1)) for size in sizes]
        multiplexed_ry(circuit, angles, range(kept)[::-1], n)
        flagged.append(n)
    if flagged:
        flag = ClassicalRegister(len(flagged), "flag")
        circuit.add_register(flag)
        circuit.measure(flagged, flag)
    circuit.compose(isometry_circuit(left), range(dilated), inplace=True)
    for qubit in range(k, dilated):
        circuit.reset(qubit)
    circuit.compose(encoder, range(n), inplace=True)
    return circuit


def generic_circuits(
    code: Code, recovery: str | None = None, min_success: float | None = None
) -> CodeCircuits:
    """Circuits for a code of at most 6 qubits and 2^k codewords, with any recovery that `theory` knows.

    `recovery` and `min_success` are as in `theory.recovery_operators`. The gates join any two qubits, and may
    differ from one γ to the next. A recovery that keeps every shot has no `flag` register.
    """
    if any(dim != 2 for dim in code.dims):
        raise InputError(f"{code.name} is not a code on qubits, so it has no circuits. {_MEND}")
    if (n := len(code.dims)) > MAX_QUBITS:
        raise InputError(f"{code.name} has {n} qubits, and at most {MAX_QUBITS} are synthesised. {_MEND}")
    count = len(code.codewords)
    if count < 2 or count.bit_count() != 1:
        raise InputError(
            f"{code.name} has {count} codewords, but circuits need 2, 4, 8, ... of them. {_MEND}"
        )
    k, recipe = qubits_for(count), Recipe.choose(code, recovery, min_success=min_success)
    columns = np.array(code.codewords, dtype=complex)[reversal(k)].T[reversal(n)]
    # Codewords may overlap by 1e-10. One Newton step makes them orthonormal to rounding error.
    encoder = isometry_circuit(columns @ (3 * np.eye(count) - columns.conj().T @ columns) / 2)
    encoder.name = "encoder"
    return CodeCircuits(code.name, k, encoder, partial(_recovery, recipe, encoder.copy()), recipe)
