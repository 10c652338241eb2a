"""What a code must supply to be run as circuits."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from qiskit import QuantumCircuit

from qadcode.theory.recovery import Recipe


@dataclass(frozen=True, eq=False)
class CodeCircuits:
    """The circuits of one code, made of standard one- and two-qubit gates.

    `encoder` acts on the n data qubits. It takes the logical state on qubits 0 to k-1, and |0> on the rest.

    `recovery(gamma)` is one round on the data qubits followed by any ancillas. It takes a damped codeword
    and ancillas in |0>. If every bit of its register `flag` reads 0, it leaves a codeword and ancillas in
    |0>. Each flag measurement has its own bit. It may have a register `syndrome` for feed-forward, with no
    nested condition and no measurement or reset inside a branch.
    """

    name: str
    k: int
    encoder: QuantumCircuit
    recovery: Callable[[float], QuantumCircuit]
    recipe: Recipe | None = None
    """The recovery that was synthesised. None for the paper's own, on its own codes."""

    def labels(self, protocol: str) -> dict[str, Any]:
        """What a result should call these circuits. Only Theorem 1's recovery is the paper's protocol."""
        if (recipe := self.recipe) is None:
            return {"code": self.name, "protocol": protocol}
        papers = recipe.name == "probabilistic"
        named = {"code": self.name, "protocol": protocol if papers else None, "recovery": recipe.name}
        optional = {"variant": recipe.variant, "min_success": recipe.min_success}
        return named | {key: value for key, value in optional.items() if value}
