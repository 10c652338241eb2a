"""Circuits in, outcomes out: exactly, or sampled on Aer."""

from qadcode.backends.aer import sample
from qadcode.backends.evaluator import exact, probabilities

__all__ = ["exact", "probabilities", "sample"]
