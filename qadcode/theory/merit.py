"""Evaluating a code under a noise and a recovery."""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike

from qadcode.errors import InputError, warn
from qadcode.theory.catalogue import CodeLike, get_code
from qadcode.theory.codes import Array, Code, LadderCode
from qadcode.theory.figures import Evaluation, Performance, decimal_logs
from qadcode.theory.logical import DenseMaps, LogicalMap
from qadcode.theory.noise import MAX_ENTRIES, Noise, Operators, apply_errors, noisy_codewords, too_large
from qadcode.theory.optimal import Optimum, optima, parse_success, warn_if_uncertain
from qadcode.theory.recovery import Recipe
from qadcode.theory.symmetric import LadderMaps
from qadcode.units import Value, parse_gamma, parse_sweep

MAX_TERMS = 10**9
"""The most terms in one sweep of ad-N-K or fock-N-K, which has (N+1)(2^K+1)/2 for each γ."""
MAX_DENSE = 2048
"""The largest product of codewords and dimension for everything else."""
RESOLUTION = 1e-22


def _sweep(values: ArrayLike, what: str, parse: Callable[[Value], float] | None = None) -> Array:
    parse = parse or partial(parse_gamma, what=what)
    if isinstance(values, str):
        return np.array(parse_sweep(values, parse, what))
    items = np.atleast_1d(np.asarray(values, dtype=object))
    if items.ndim != 1 or not items.size:
        raise InputError(f"Give {what} as a number, or as a flat list of at least one.")
    return np.array([parse(item) for item in items])


def _matched(sweeps: dict[str, Array]) -> list[Array]:
    """All at the length of the longest."""
    longest = max(sweeps, key=lambda name: len(sweeps[name]))
    for name, values in sweeps.items():
        if len(values) not in (1, count := len(sweeps[longest])):
            raise InputError(f"Give one {name}, or one for each of the {count} values of {longest}.")
    return [array.copy() for array in np.broadcast_arrays(*sweeps.values())]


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
    min_success: ArrayLike | None = None,
) -> Evaluation:
    """Encode, damp and recover once, with perfect operations.

    With K the logical Kraus operators and D the number of codewords, the success probability is
    P = Σ tr(K†K) / D and the entanglement fidelity is Σ |tr K|² / (D² P).

    Args:
        code: A name, a code file or a `Code`.
        gamma: The damping strength: a number, a list or "START:STOP:COUNT".
        recovery: One of those in `recovery_operators`. By default the code's own.
        assumed_gamma: The strength that the recovery is built for. By default the true one.
        noise: How the noise departs from equal damping.
        order: How many dampings a probabilistic or weak recovery undoes. By default, as many as it can.
        grouping: How Theorem 1 groups the errors: "finest" or "order".
        min_success: The probability with which the optimal recovery accepts, at the assumed strength.

    Returns:
        Arrays of one dimension. `gamma`, `assumed_gamma` and `min_success` may each be a list. Lists are
        paired entry by entry, and a single number goes with every entry.
    """
    code = get_code(code)
    true = _sweep(gamma, "gamma")
    assumed = true if assumed_gamma is None else _sweep(assumed_gamma, "assumed gamma")
    floors = _sweep(1 if min_success is None else min_success, "min success", parse_success)
    true, assumed, floors = _matched({"gamma": true, "assumed gamma": assumed, "min success": floors})
    recipe = Recipe.choose(code, recovery, noise, order, grouping, None if min_success is None else floors[0])
    if assumed_gamma is not None and not recipe.reads_gamma:
        warn(f"The recovery {recipe.name} is the same at every gamma, so the assumed gamma changes nothing.")
    maps: LadderMaps | DenseMaps
    bound = None
    if isinstance(code, LadderCode) and recipe.in_closed_form and recipe.noise == Noise():
        most = MAX_TERMS // ((code.excitations[-1] + 1) * (code.levels + 1) // 2)
        if len(true) > most:
            raise InputError(f"One sweep of {code.name} takes at most {most:,} values of gamma. Split it.")
        maps = LadderMaps(code, true, assumed)
    else:
        maps, bound = _dense_maps(recipe, true, assumed, floors)
    asked = None if min_success is None else floors
    return Evaluation(
        *decimal_logs(maps.entangled()), code, maps, true, assumed, recipe.name, recipe.order, asked, bound
    )


def _optima(recipe: Recipe, assumed: Array, floors: Array) -> list[Optimum]:
    """All acceptances at one γ are solved together."""
    found: dict[tuple[float, float], Optimum] = {}
    for gamma in np.unique(assumed):
        wanted = np.unique(floors[assumed == gamma]).tolist()
        solved = optima(noisy_codewords(recipe.code, float(gamma), recipe.noise), wanted)
        found |= {(gamma, floor): each for floor, each in zip(wanted, solved, strict=True)}
    warn_if_uncertain(list(found.values()))
    return [found[pair] for pair in zip(assumed, floors, strict=True)]


def _dense_maps(recipe: Recipe, true: Array, assumed: Array, floors: Array) -> tuple[DenseMaps, Array | None]:
    """The maps, and the dual's bound on their fidelities if there is one."""
    code = recipe.code
    if code.dimension * code.levels > MAX_DENSE:
        raise too_large(code, f"codewords times dimension is more than {MAX_DENSE:,}")
    if len(true) * code.levels**4 > MAX_ENTRIES:
        raise too_large(code, f"its logical maps over this sweep hold more than {MAX_ENTRIES:,} numbers")
    recipe.noise.jumps(code, true.max())  # Refuses unfit noise before the sweep, and not at its end.
    recoveries: Iterable[Array] = map(lru_cache(1)(recipe.operators), assumed.tolist())
    bound = None
    if recipe.name == "optimal":
        found = _optima(recipe, assumed, floors)
        recoveries = (each.operators for each in found)
        bound = 1 - np.array([each.least_infidelity for each in found]) if (true == assumed).all() else None
    images = map(lru_cache(1)(partial(noisy_codewords, code, noise=recipe.noise)), true.tolist())
    maps = DenseMaps([_compose(code, *pair) for pair in zip(images, recoveries, strict=True)])
    logs = maps.entangled()[0]
    if ((true > 0) & (logs < np.log(RESOLUTION)) & (np.isfinite(logs) | (true < RESOLUTION))).any():
        warn(f"An infidelity of {code.name} below {RESOLUTION:g} is near rounding error. Use a larger gamma.")
    return maps, bound


def evaluate_operators(code: CodeLike, channel: Operators, recovery: Sequence[ArrayLike]) -> Performance:
    """The performance under a channel and a recovery of your own, as arrays of one entry.

    Args:
        code: A name, a code file or a `Code`.
        channel: A complete set of Kraus operators, by label or in a list.
        recovery: Kraus operators that recover and decode, as from `recovery_operators`.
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
    return Performance(*decimal_logs(maps.entangled()), code, maps)
