"""Ordinary QuantumCircuits of one- and two-qubit gates, to run as they are or to compose."""

from qadcode.circuits.experiments import experiment
from qadcode.circuits.family import family_encoder, family_syndrome
from qadcode.circuits.logical import logical_bell, logical_gate, logical_rz
from qadcode.circuits.three_qubit import (
    damping_filter,
    decoder,
    encoder,
    paper_round,
    recovery,
    syndrome_measurement,
    unencoder,
)

__all__ = [
    "damping_filter",
    "decoder",
    "encoder",
    "experiment",
    "family_encoder",
    "family_syndrome",
    "logical_bell",
    "logical_gate",
    "logical_rz",
    "paper_round",
    "recovery",
    "syndrome_measurement",
    "unencoder",
]
