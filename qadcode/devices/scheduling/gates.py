"""One-qubit gates, which multiply until they are played, and the native pulses that make them."""

import cmath
import math
from functools import cached_property, lru_cache

from qadcode.circuits.program import Complex, gate_matrix

_ROUNDING = 1e-10


def wrapped(angle: float) -> float:
    """Between -π and π. Half a turn has one sign, whatever the rounding, so that a circuit keeps its key."""
    angle = math.remainder(angle, math.tau)
    return -math.pi if angle > math.pi - _ROUNDING else angle


class Gate:
    """Equal gates and products are mostly one object, so they are quick to compare and to look up."""

    def __init__(self, matrix: Complex) -> None:
        self.matrix = matrix

    @cached_property
    def pulses(self) -> tuple[tuple[str, tuple[float, ...]], ...]:
        """RZ, which is free, and at most two SX or X. Qiskit's decomposer is far slower at this."""
        (a, b), (c, d) = self.matrix.tolist()
        root = cmath.sqrt(a * d - b * c)
        # The gate is RZ(mean + half)·RY(theta)·RZ(mean - half).
        theta, mean, half = 2 * math.atan2(abs(c), abs(d)), cmath.phase(d / root), cmath.phase(c / root)
        parts: list[float | str] = [mean - half, "sx", theta + math.pi, "sx", mean + half + math.pi]
        if theta < _ROUNDING:
            parts = [2 * mean]
        elif theta > math.pi - _ROUNDING:
            parts = [math.pi - 2 * half, "x"]
        elif abs(theta - math.pi / 2) < _ROUNDING:
            parts = [mean - half - math.pi / 2, "sx", mean + half + math.pi / 2]
        found = [(each, ()) if isinstance(each, str) else ("rz", (wrapped(each),)) for each in parts]
        return tuple((name, params) for name, params in found if not params or abs(params[0]) > _ROUNDING)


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
