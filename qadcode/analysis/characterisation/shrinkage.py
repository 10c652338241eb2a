"""Drawing noisy estimates toward what was expected, by as much as the chip as a whole bears out.

The best of many noisy estimates is partly the luckiest, so a choice made on them looks better than it is.
Posterior means do not have that bias. The prior is the chip's own: how far its qubits lie from their expected
values is fitted to all of them (empirical Bayes), with heavy tails, so that a real outlier stays one.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from qadcode.analysis.characterisation.readings import Real

_SHARES, _WIDTHS = np.array([0.9, 0.08, 0.02]), np.array([1.0, 3.0, 12.0])
"""The prior is a mixture of normal distributions, with these widths in units of the narrowest."""
_LEAST_WIDTH = 0.25
"""In units of the typical standard error. The data cannot tell a narrower prior from this one."""


class Estimate(NamedTuple):
    """Values and their standard errors."""

    values: Real
    errors: Real


def shrink(values: Real, errors: Real, expected: Any, width: float) -> Estimate:
    """Posterior means and standard deviations. `width` is how far from `expected` a value usually lies.

    With few qubits `width` sets the prior. With many, they do.
    """
    offsets, least = (values - expected)[:, None], _LEAST_WIDTH * float(np.median(errors))
    noise = errors[:, None] ** 2

    def mixture(x: Real) -> tuple[Real, Real, Real]:
        prior = (least**2 + (width * np.exp(x[1])) ** 2) * _WIDTHS**2
        total = prior + noise
        return (
            np.log(_SHARES) - ((offsets - x[0] * width) ** 2 / total + np.log(total)) / 2,
            prior / total,
            total,
        )

    def surprise(x: Real) -> float:
        return float((x[0] ** 2 + x[1] ** 2) / 2 - np.logaddexp.reduce(mixture(x)[0], axis=1).sum())

    best = minimize(surprise, [np.median(offsets) / width, 0.0], bounds=[(None, None), (-10, 5)]).x
    evidence, trust, total = mixture(best)
    chances = np.exp(evidence - np.logaddexp.reduce(evidence, axis=1, keepdims=True))
    means = best[0] * width + trust * (offsets - best[0] * width)
    mean = np.sum(chances * means, axis=1)
    centre_variance = 1 / (1 / width**2 + np.sum(chances / total))
    variances = trust * noise + (1 - trust) ** 2 * centre_variance + (means - mean[:, None]) ** 2
    return Estimate(expected + mean, np.sqrt(np.sum(chances * variances, axis=1)))


def shrink_scale(values: Real, errors: Real, expected: Any, unit: Any, width: float) -> Estimate:
    """For a quantity that drifts by factors. Below `unit`, where noise may make it negative, it is linear."""
    found = shrink(
        np.arcsinh(values / unit), errors / np.hypot(values, unit), np.arcsinh(expected / unit), width
    )
    return Estimate(unit * np.sinh(found.values), unit * np.cosh(found.values) * found.errors)


def shrink_chance(values: Real, trials: Real, background: Any, expected: Any, width: float) -> Estimate:
    """For a small probability with the variance (value + background)/trials, whose root has an even noise."""
    floor = background + 0.25 / trials
    found = shrink(
        np.sqrt(np.maximum(values + floor, 0)), 0.5 / np.sqrt(trials), np.sqrt(expected + floor), width
    )
    # The root of a count, plus a quarter, has the root of the mean count as its mean.
    chances = np.clip(found.values**2 - background, 0, 1)
    return Estimate(chances, found.errors * np.hypot(2 * found.values, found.errors))
