"""The recovery that Theorem 1 constructs, and its dilation."""

from dataclasses import dataclass

import numpy as np

from qadcode.errors import InputError
from qadcode.theory.codes import Array
from qadcode.theory.conditions import Check
from qadcode.theory.noise import MAX_ENTRIES, too_large


@dataclass(frozen=True, eq=False)
class ProbabilisticRecovery:
    """R_a = λ_a Σ_i |i_L><i_L| Σ_m E_m^(a)† / χ_i^a for each group a, with λ_a giving it norm one."""

    check: Check
    operators: list[Array]
    """R_a followed by decoding, one (codewords, dimension) matrix per group."""
    success_probability: float
    """Σ_a |λ_a|² η_a: the chance that a listed error occurs and is undone, the same for every state."""

    def encoded_operators(self) -> list[Array]:
        """R_a as square matrices that end in the code space."""
        self._require_room(len(self.operators))
        return [self.check.code.codewords.T @ operator for operator in self.operators]

    def projectors(self) -> list[Array]:
        """P_a, on the span of the noisy codewords of group a. Any other outcome aborts."""
        from scipy.linalg import orth

        self._require_room(len(self.operators))
        spans = [np.hstack([self.check.images[label] for label in group]) for group in self.check.groups]
        bases = [orth(span / np.linalg.norm(span, axis=0), rcond=1e-10) for span in spans]
        return [basis @ basis.conj().T for basis in bases]

    def dilation(self) -> list[Array]:
        """The Kraus operators R_a ⊗ I and R̃ ⊗ X of the paper's trace-preserving recovery.

        R̃ = sqrt(I - Σ_a R_a† R_a). The ancilla is the last site: it starts in |0>, and 0 means success.
        """
        self._require_room(4 * len(self.operators) + 4)
        failure = _defect(np.vstack(self.operators))
        return [*(np.kron(r, np.eye(2)) for r in self.encoded_operators()), np.kron(failure, np.eye(2)[::-1])]

    def unitaries(self) -> list[Array]:
        """For each group, a unitary on the code's sites and a last ancilla, with <0|U_a|0> = R_a."""
        self._require_room(4 * len(self.operators))
        unitaries = []
        for r in self.encoded_operators():
            blocks = np.array([[r, _defect(r.conj().T)], [_defect(r), -r.conj().T]])
            unitaries.append(blocks.transpose(2, 0, 3, 1).reshape(2 * len(r), -1))
        return unitaries

    def _require_room(self, matrices: int) -> None:
        if matrices * self.check.code.dimension**2 > MAX_ENTRIES:
            raise too_large(self.check.code, f"these matrices hold more than {MAX_ENTRIES:,} numbers")


def _defect(contraction: Array) -> Array:
    """sqrt(I - R†R)."""
    _, values, rows = np.linalg.svd(contraction, full_matrices=False)
    # The square root would magnify a rounding error in a singular value of one to 1e-8.
    rest = np.sqrt(np.where(values > 1 - 1e-14, 0, 1 - values**2))
    return np.eye(contraction.shape[1]) + (rows.conj().T * (rest - 1)) @ rows


def build_recovery(check: Check) -> ProbabilisticRecovery:
    """The recovery that Theorem 1 constructs.

    Args:
        check: A result of `check_conditions` that holds.
    """
    if not isinstance(check, Check):
        raise InputError(f"Give the result of check_conditions, not this {type(check).__name__}.")
    if check.chi is None:
        raise InputError(
            f"Theorem 1 gives no recovery for {check.code.name} and these errors. {check.violation} "
            "Correct fewer errors, or choose another recovery."
        )
    operators, success = [], 0.0
    for group, chi in zip(check.groups, check.chi, strict=True):
        rows = np.sum([check.images[label] for label in group], axis=0).conj().T / chi[:, None]
        # The rows are orthogonal, so the longest gives the operator norm.
        norm = np.linalg.norm(rows, axis=1).max()
        operators.append(rows / norm)
        success += len(group) / norm**2
    return ProbabilisticRecovery(check, operators, float(success))
