"""Figures of merit: entanglement, state and worst-case fidelity, each with its success probability."""

from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from qadcode.errors import InputError
from qadcode.states import StateLike, parse_state
from qadcode.theory.codes import Array, Code
from qadcode.theory.logical import DenseMaps
from qadcode.theory.symmetric import LadderMaps


@dataclass(frozen=True, eq=False)
class Figures:
    """A fidelity given acceptance, and the probability of acceptance, with one entry for each point.

    The logarithms stay exact below 1e-308, where `infidelity` and `success_probability` round to zero.
    A state that is never accepted has the fidelity NaN.
    """

    log10_infidelity: Array
    log10_success_probability: Array

    @property
    def fidelity(self) -> Array:
        return 1 - self.infidelity

    @property
    def infidelity(self) -> Array:
        """1 - F, calculated directly and so to full relative precision."""
        return 10.0**self.log10_infidelity

    @property
    def success_probability(self) -> Array:
        return 10.0**self.log10_success_probability


def decimal_logs(logs: Array) -> tuple[Array, Array]:
    """Base-10 logarithms of probabilities, which rounding may not push past one."""
    infidelity, success = np.minimum(logs, 0) / np.log(10)
    return infidelity, np.where(success > -2e-15, 0.0, success)


@dataclass(frozen=True, eq=False)
class Performance(Figures):
    """The entanglement fidelity and its success probability, and on request those of pure states."""

    code: Code
    _maps: LadderMaps | DenseMaps = field(repr=False)

    def state(self, state: StateLike | list[complex] | Array) -> Figures:
        """The figures of one pure state.

        Args:
            state: A name such as "+" or a pair (θ, φ), which is put on every logical qubit. Or a list or
                array with one amplitude for each codeword.
        """
        return Figures(*decimal_logs(self._maps.state(_amplitudes(state, self.code))))

    def average(self) -> Figures:
        """Hits over accepted runs, for all pure states together. For one qubit, the six cardinal ones do.

        With D codewords, this infidelity is D/(D+1) times the entanglement infidelity.
        """
        shift = np.log10(self.code.levels / (self.code.levels + 1))
        return Figures(self.log10_infidelity + shift, self.log10_success_probability)

    def worst_case(self) -> Figures | None:
        """For the pure state of lowest fidelity, or None where no method is sure to find that state.

        It is found for one logical qubit, and for ad-N-K and fock-N-K under equal damping at the true γ.
        """
        logs = self._maps.worst_case()
        return None if logs is None else Figures(*decimal_logs(logs))


@dataclass(frozen=True, eq=False)
class Evaluation(Performance):
    """The performance of a named recovery over a sweep of γ."""

    gamma: Array
    assumed_gamma: Array
    recovery: str
    order: int | None
    """How many dampings a probabilistic or weak recovery undoes."""
    min_success: Array | None = None
    """The acceptance that each optimal recovery was built for, if one was asked for."""
    fidelity_bound: Array | None = None
    """For the optimal recovery at the true γ: no recovery that accepts as often has a higher fidelity."""


def _amplitudes(state: StateLike | list[complex] | Array, code: Code) -> Array:
    if isinstance(state, (list, np.ndarray)):
        try:
            vector = np.array(state, complex)
        except (TypeError, ValueError):
            vector = np.empty(0)
        if vector.shape != (code.levels,) or not 0 < np.linalg.norm(vector) < np.inf:
            raise InputError(f"A state of {code.name} has {code.levels} finite amplitudes, not all zero.")
        return vector / np.linalg.norm(vector)
    if code.levels != 2**code.k:
        raise InputError(
            f"{code.name} holds no qubits. Give its state as a list of {code.levels} amplitudes."
        )
    named = parse_state(state)
    # sin((π - θ)/2) is exactly zero for |1>, and cos(θ/2) is not.
    qubit = np.array([np.sin((np.pi - named.theta) / 2), np.exp(1j * named.phi) * np.sin(named.theta / 2)])
    return reduce(np.kron, [qubit] * code.k)
