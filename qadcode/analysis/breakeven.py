"""Does the logical qubit beat a bare one? Verdicts, gain and fitted lifetimes."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import OptimizeWarning, curve_fit
from scipy.special import stdtrit

from qadcode.analysis.estimates import Estimate, Interval, combine

Verdict = Literal["above", "below", "not resolved"]
Measured = tuple[float, Interval | None]

CLASSICAL_FIDELITY = 2 / 3
"""The six-state mean that measuring and preparing again reaches."""
Z95 = 1.959963984540054
_TIE = 1e-9
_LEAST_SIGNAL = 0.05
_LEAST_DECAY = 0.05
_MOST_MISFIT = 0.03


def verdict(ours: Measured, theirs: Measured) -> Verdict:
    """Above or below only if the 95% interval of the difference leaves out zero."""
    difference, interval = combine([(1, *ours), (-1, *theirs)])
    low, high = interval or (difference, difference)
    tie = _TIE * max(abs(ours[0]), abs(theirs[0]))
    return "above" if low > tie else "below" if high < -tie else "not resolved"


def gain(logical: Estimate, bare: Estimate) -> Measured | None:
    """(2F-1)·√P over the bare qubit's 2F-1: the ratio of signal to shot noise at equal submitted shots.

    This definition is qadcode's own. There is no gain where the bare qubit has next to no signal left.
    """
    if logical.fidelity is None or bare.fidelity is None:
        return None
    if min(bare.fidelity_interval or [bare.fidelity]) <= (1 + _LEAST_SIGNAL) / 2:
        return None
    reference, root = 2 * bare.fidelity - 1, math.sqrt(logical.success_probability)
    value = (2 * logical.fidelity - 1) * root / reference
    centre, interval = combine(
        [
            (2 * root / reference, logical.fidelity, logical.fidelity_interval),
            (value / (2 * root**2), logical.success_probability, logical.success_interval),
            (-2 * value / reference, bare.fidelity, bare.fidelity_interval),
        ]
    )
    return value, interval and (interval[0] - centre + value, interval[1] - centre + value)


@dataclass(frozen=True, kw_only=True)
class Fit:
    """A lifetime in seconds with its standard error and 95% interval, or the reason why there is none."""

    lifetime: float | None = None
    uncertainty: float | None = None
    interval: Interval | None = None
    amplitude: float | None = None
    reason: str | None = None


def fit_lifetime(times: Sequence[float], contrasts: Sequence[Measured]) -> Fit:
    """Fit A·exp(-t/τ) to a contrast that decays to zero.

    Where points scatter about the curve by more than their intervals explain, as exact values always do,
    the uncertainty comes from that scatter.
    """
    span = max(times) - min(times)
    if not span or len({round((time - min(times)) / span, 2) for time in times}) < 3:
        return Fit(reason="fewer than three times")
    x, y = np.array(times) / span, np.array([value for value, _ in contrasts])
    noise = np.array([(ends[1] - ends[0]) / (2 * Z95) if ends else 0.0 for _, ends in contrasts])
    sigma = noise if noise.all() else np.ones(len(y))
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", OptimizeWarning)
            (amplitude, rate), covariance = curve_fit(
                lambda t, a, r: a * np.exp(-r * t), x, y, p0=(1.0, 1.0), sigma=sigma, absolute_sigma=True
            )
    except RuntimeError:
        return Fit(reason="the fit does not converge")
    residuals, freedom = y - amplitude * np.exp(-rate * x), len(y) - 2
    scatter = math.sqrt(np.sum((residuals / sigma) ** 2) / freedom)
    error = math.sqrt(abs(covariance[1, 1])) * (max(scatter, 1.0) if noise.all() else scatter)
    by_scatter = math.sqrt(abs(covariance[1, 1])) * scatter * stdtrit(freedom, 0.975)
    # A scatter that shot noise can explain says nothing new, so the normal quantile stands.
    reach = Z95 * error if noise.all() and scatter < 2 else by_scatter
    if np.mean(residuals**2 - (2 * noise) ** 2) > _MOST_MISFIT**2:
        return Fit(reason="the decay is not exponential")
    if not (
        rate > _LEAST_DECAY and amplitude * math.exp(-rate * x.min()) > _LEAST_DECAY and reach < 0.75 * rate
    ):
        return Fit(reason="these times do not resolve the decay")
    return Fit(
        lifetime=float(span / rate),
        uncertainty=float(span * error / rate**2),
        interval=(float(span / (rate + reach)), float(span / (rate - reach))),
        amplitude=float(amplitude),
    )
