"""Sampling circuits as wide as the chip, in which nothing larger than a pair of qubits is entangled."""

from qadcode.backends.unentangled.sampling import sample_unentangled

__all__ = ["sample_unentangled"]
