"""Exact outcome probabilities of a dynamic circuit."""

from qadcode.backends.evaluator.outcomes import evaluate, evaluate_all, exact, probabilities

__all__ = ["evaluate", "evaluate_all", "exact", "probabilities"]
