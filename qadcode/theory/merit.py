"""Figures of merit: entanglement, state and worst-case fidelity, each with its success probability."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, reduce

import numpy as np
from numpy.typing import ArrayLike

from qadcode.errors import InputError, warn
from qadcode.states import StateLike, parse_state
from qadcode.theory.catalogue import CodeLike, get_code
from qadcode.theory.codes import Array, Code, LadderCode
from qadcode.theory.logical import DenseMaps, LogicalMap
from qadcode.theory.noise import MAX_ENTRIES, Noise, Operators, apply_errors, noisy_codewords, too_large
from qadcode.theory.recovery import Recipe
from qadcode.theory.symmetric import LadderMaps
from qadcode.units import parse_gamma, parse_sweep

MAX_TERMS = 10**9
"""The most terms in one sweep of ad-N-K or fock-N-K, which has (N+1)(2^K+1)/2 for each γ."""
MAX_DENSE = 2048
"""The largest product of codewords and dimension for everything else."""
RESOLUTION = 1e-22


@dataclass(frozen=True, eq=False)
class Figures:
    """A fidelity given acceptance, and the probability of acceptance, with one entry for each γ.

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


def _decimal(logs: Array) -> tuple[Array, Array]:
    """Base-10 logarithms of probabilities, which rounding may not push past one."""
    infidelity, success = np.minimum(logs, 0) / np.log(10)
    return infidelity, np.where(success > -2e-15, 0.0, success)


@dataclass(frozen=True, eq=False)
class Performance(Figures):
    """The entanglement fidelity and its success probability, and on request those of pure states."""

    code: Code
    _maps: LadderMaps | DenseMaps = field(repr=False)

    def state(self, state: StateLike | list[complex] | Array) -> Figures:
        """For a named state or (θ, φ) on every logical qubit, or for a list or array of amplitudes."""
        return Figures(*_decimal(self._maps.state(_amplitudes(state, self.code))))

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
        return None if logs is None else Figures(*_decimal(logs))


@dataclass(frozen=True, eq=False)
class Evaluation(Performance):
    """The performance of a named recovery over a sweep of γ."""

    gamma: Array
    assumed_gamma: Array
    recovery: str
    order: int | None
    """How many dampings a probabilistic or weak recovery undoes."""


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


def _strengths(values: ArrayLike, what: str) -> Array:
    if isinstance(values, str):
        return np.array(parse_sweep(values, lambda value: parse_gamma(value, what), what))
    items = np.atleast_1d(np.asarray(values, dtype=object))
    if items.ndim != 1 or not items.size:
        raise InputError(f"Give {what} as a number, or as a flat list of at least one.")
    return np.array([parse_gamma(item, what) for item in items])


def _compose(code: Code, images: Array, recovery: Array) -> LogicalMap:
    if len(images) * len(recovery) * code.levels**2 > MAX_ENTRIES:
        raise too_large(code, f"its logical Kraus operators hold more than {MAX_ENTRIES:,} numbers")
    return LogicalMap.compose(images, recovery)


def evaluate(
    code: CodeLike,
    gamma: ArrayLike,
    *,
    recovery: str | None = None,
    assumed_gamma: ArrayLike | None = None,
    noise: Noise | None = None,
    order: int | None = None,
    grouping: str = "finest",
) -> Evaluation:
    """Encode, damp and recover once, with perfect operations. Results are 1-D arrays, even for one `gamma`.

    `gamma` is a number, a list or "START:STOP:COUNT". The recovery is built for `assumed_gamma`, by default
    the true one; either may be a single number against a list of the other. `recovery_operators` describes
    `recovery`, `order` and `grouping`.

    With K the logical Kraus operators and D the number of codewords, the success probability is
    P = Σ tr(K†K) / D and the entanglement fidelity is Σ |tr K|² / (D² P).
    """
    code = get_code(code)
    true = _strengths(gamma, "gamma")
    assumed = true if assumed_gamma is None else _strengths(assumed_gamma, "assumed gamma")
    if len(true) != len(assumed) and 1 not in (len(true), len(assumed)):
        raise InputError(f"Give one assumed gamma, or one for each of the {len(true)} values of gamma.")
    true, assumed = (array.copy() for array in np.broadcast_arrays(true, assumed))
    recipe = Recipe.choose(code, recovery, noise, order, grouping)
    if assumed_gamma is not None and not recipe.reads_gamma:
        warn(f"The recovery {recipe.name} is the same at every gamma, so the assumed gamma changes nothing.")
    maps: LadderMaps | DenseMaps
    if isinstance(code, LadderCode) and recipe.in_closed_form and recipe.noise == Noise():
        most = MAX_TERMS // ((code.excitations[-1] + 1) * (code.levels + 1) // 2)
        if len(true) > most:
            raise InputError(f"One sweep of {code.name} takes at most {most:,} values of gamma. Split it.")
        maps = LadderMaps(code, true, assumed)
    else:
        maps = _dense_maps(recipe, true, assumed)
    return Evaluation(*_decimal(maps.entangled()), code, maps, true, assumed, recipe.name, recipe.order)


def _dense_maps(recipe: Recipe, true: Array, assumed: Array) -> DenseMaps:
    code = recipe.code
    if code.dimension * code.levels > MAX_DENSE:
        raise too_large(code, f"codewords times dimension is more than {MAX_DENSE:,}")
    if len(true) * code.levels**4 > MAX_ENTRIES:
        raise too_large(code, f"its logical maps over this sweep hold more than {MAX_ENTRIES:,} numbers")
    recipe.noise.jumps(code, true.max())  # Refuses unfit noise before the sweep, and not at its end.
    operators = cache(recipe.operators) if len(set(assumed)) == 1 else recipe.operators
    maps = DenseMaps(
        [
            _compose(code, noisy_codewords(code, float(gamma), recipe.noise), operators(float(guess)))
            for gamma, guess in zip(true, assumed, strict=True)
        ]
    )
    logs = maps.entangled()[0]
    if ((true > 0) & (logs < np.log(RESOLUTION)) & (np.isfinite(logs) | (true < RESOLUTION))).any():
        warn(f"An infidelity of {code.name} below {RESOLUTION:g} is near rounding error. Use a larger gamma.")
    return maps


def evaluate_operators(code: CodeLike, channel: Operators, recovery: Sequence[ArrayLike]) -> Performance:
    """The performance under your own `channel` and `recovery`, as arrays of one entry.

    `channel` is a complete set of Kraus operators. `recovery` is as from `recovery_operators`.
    """
    code = get_code(code)
    images = apply_errors(code, channel)[1]
    stacked = images.reshape(-1, code.levels)
    if not np.allclose(stacked.conj().T @ stacked, np.eye(code.levels), rtol=0, atol=1e-9):
        raise InputError(
            "The channel does not preserve the trace of the codewords, so the fidelity would be wrong. "
            "Give all its Kraus operators, not only those to be corrected."
        )
    try:
        operators = np.array(recovery) + 0.0
    except (TypeError, ValueError):
        operators = np.empty(0)
    if operators.shape[1:] != (code.levels, code.dimension) or not np.isfinite(operators).all():
        raise InputError(f"The recovery must be a list of finite {code.levels} by {code.dimension} matrices.")
    if not 0 < (norm := np.linalg.norm(operators.reshape(-1, code.dimension), 2)) <= 1 + 1e-9:
        raise InputError(f"The recovery has Σ R†R of norm {norm**2:.6g}. Scale it to above 0 and at most 1.")
    maps = DenseMaps([_compose(code, images, operators)])
    return Performance(*_decimal(maps.entangled()), code, maps)
