"""Exact outcome probabilities of a dynamic circuit."""

from qadcode.backends.evaluator.outcomes import (
    MAX_QUBITS,
    distributions,
    evaluate,
    evaluate_all,
    evaluate_with_errors,
    exact,
    probabilities,
)

__all__ = [
    "MAX_QUBITS",
    "distributions",
    "evaluate",
    "evaluate_all",
    "evaluate_with_errors",
    "exact",
    "probabilities",
]
