"""One small fit for each of many qubits, all at once.

SciPy's solvers take one problem at a time, and a chip has some hundreds. Here Levenberg and Marquardt's
method runs on a stack of them, each with its own damping, which is about ten times as quick.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from qadcode.analysis.characterisation.readings import Real, Series

MOST_MISFIT = 0.04
"""The root-mean-square error in a probability, beyond shot noise, at which a model is given up."""
_MOST_STEPS, _LEAST_GAIN = 40, 1e-3

Model = Callable[[Real], Any]
"""From parameters, with a row for each qubit and any further axes in front, to a row of values for each."""


class Fit(NamedTuple):
    """Each field has a row for each qubit or coupler."""

    values: Real
    errors: Real
    chi_squared: Real
    follows: NDArray[np.bool_]
    """Whether the data follow the model."""


def fit(model: Model, start: Real, data: Sequence[Series], prior: Model | None = None) -> Fit:
    """Least squares on the arcsine of a frequency, whose shot noise is the same at every probability.

    `model` gives the chances of reading 1, and `prior` further residuals in standard errors.
    """
    ones, shots = (np.hstack([getattr(each, name) for each in data]) for name in ("ones", "shots"))
    seen, weight = np.arcsin(np.sqrt((ones + 0.25) / (shots + 0.5))), 2 * np.sqrt(shots)

    def residuals(values: Real) -> Real:
        chance = model(values)
        inside = np.clip(chance, 1e-6, 1 - 1e-6)
        # Past 0 and 1 the slope goes on, so that the search finds its way back.
        misses = (np.arcsin(np.sqrt(inside)) + chance - inside - seen) * weight
        return np.asarray(misses if prior is None else np.concatenate([misses, prior(values)], axis=-1))

    with np.errstate(all="ignore"):
        values, misses, curvature = _minimise(residuals, start)
    chi_squared, free = np.sum(misses**2, axis=1), misses.shape[1] - start.shape[1]
    chance = chdtrc(free, chi_squared)
    variances = np.abs(np.diagonal(np.linalg.inv(_damped(curvature, 1e-12)), axis1=1, axis2=2))
    errors = np.sqrt(variances * np.where(chance < 0.01, chi_squared / free, 1)[:, None])
    follows = (chance > 1e-4) | ((chi_squared - free) / np.sum(weight**2, axis=1) < MOST_MISFIT**2)
    return Fit(values, errors, chi_squared, follows)


def _damped(curvature: Real, damping: Any) -> Real:
    """The small constant keeps it regular where the data say nothing about a parameter."""
    return np.asarray(curvature + np.eye(curvature.shape[-1]) * (damping * curvature + 1e-12))


def _minimise(residuals: Callable[[Real], Real], start: Real) -> tuple[Real, Real, Real]:
    """The best parameters, their residuals, and half the curvature of χ² there."""
    values, misses, damping = start.astype(float), residuals(start), np.full(len(start), 1e-3)
    for _ in range(_MOST_STEPS):
        nudge = 1e-7 * (1 + np.abs(values))
        nudged = residuals(values + np.eye(values.shape[1])[:, None] * nudge)
        slopes = np.nan_to_num((nudged - misses).swapaxes(0, 1) / nudge[..., None], posinf=0, neginf=0)
        curvature, gradient = slopes @ slopes.swapaxes(1, 2), slopes @ misses[..., None]
        step = -np.linalg.solve(_damped(curvature, damping[:, None, None]), gradient)
        if not np.any(-np.sum(gradient * step, axis=(1, 2)) > _LEAST_GAIN):
            break
        trial = values + step[..., 0]
        trial_misses = residuals(trial)
        better = np.sum(trial_misses**2, axis=1) < np.sum(misses**2, axis=1)
        values[better], misses[better] = trial[better], trial_misses[better]
        damping = np.maximum(damping * np.where(better, 0.2, 10), 1e-9)
    return values, misses, curvature
