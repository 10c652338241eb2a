"""One-qubit gates, which multiply until they are played, and the native pulses that make them."""

import math
from functools import cached_property, lru_cache

from qiskit.synthesis import OneQubitEulerDecomposer

from qadcode.circuits.program import Complex, gate_matrix

_DECOMPOSER = OneQubitEulerDecomposer("ZSXX")


class Gate:
    """Equal gates and products are mostly one object, so they are quick to compare and to look up."""

    def __init__(self, matrix: Complex) -> None:
        self.matrix = matrix

    @cached_property
    def pulses(self) -> tuple[tuple[str, tuple[float, ...]], ...]:
        """RZ, which is free, and at most two SX or X."""
        circuit = _DECOMPOSER(self.matrix.copy(), atol=1e-10)
        return tuple((item.name, tuple(map(float, item.params))) for item in circuit.data)


@lru_cache(maxsize=8192)
def gate_of(name: str, params: tuple[float, ...] = ()) -> Gate:
    return Gate(gate_matrix(name, params))


@lru_cache(maxsize=8192)
def product(first: Gate, then: Gate) -> Gate:
    return Gate(then.matrix.dot(first.matrix))


HADAMARD, _BACK = gate_of("h", ()), gate_of("rz", (-math.pi / 2,))

CZ_FROM: dict[str, tuple[tuple[Gate | None, Gate | None], ...]] = {
    "cz": ((None, None), (None, None)),
    "cx": ((None, HADAMARD), (None, HADAMARD)),
    "ecr": ((None, HADAMARD), (product(gate_of("x", ()), _BACK), product(HADAMARD, _BACK))),
}
"""The one-qubit gates before and after each native gate that make it a CZ, for its first and second qubit."""
