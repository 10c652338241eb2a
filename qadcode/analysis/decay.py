"""The lifetime of a contrast that decays exponentially."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeWarning, curve_fit
from scipy.special import stdtrit

from qadcode.analysis.estimates import Interval, Measured

Real = NDArray[np.float64]

Z95 = 1.959963984540054
FEW_TIMES = "fewer than three times"
_BENT = "too few times for a decay that is not quite exponential"
_LEAST_DECAY = 0.05
_MOST_MISFIT = 0.03
_MOST_REACH = 0.75
_ROUNDING = 1e-9


@dataclass(frozen=True, kw_only=True)
class Fit:
    """A lifetime in seconds with its standard error and 95% interval, or the reason why there is none."""

    lifetime: float | None = None
    uncertainty: float | None = None
    interval: Interval | None = None
    amplitude: float | None = None
    """The fitted contrast at time zero. A longer lifetime is worth little if this is much lower."""
    at_least: float | None = None
    """Where there is no lifetime, a lower bound for it, if the points give one."""
    reason: str | None = None

    @property
    def least(self) -> float:
        """The lifetime, or else its lower bound, or else zero."""
        return self.lifetime or self.at_least or 0.0


def standard_error(interval: Interval | None) -> float:
    return (interval[1] - interval[0]) / (2 * Z95) if interval else 0.0


def _bound(time: float, contrast: Measured, shared: float) -> float:
    """A contrast that starts at 1 or less and decays exponentially has τ ≥ -t/ln(contrast)."""
    value, ends = contrast
    low = value - math.hypot(value - ends[0], Z95 * shared) if ends else value
    return -time / math.log(low) if _LEAST_DECAY < low < 1 - _ROUNDING else 0.0


def fit_lifetime(
    times: Sequence[float], contrasts: Sequence[Measured], shared: Sequence[Sequence[float]] = ()
) -> Fit:
    """Fit A·exp(-t/τ) to a contrast that decays to zero.

    Each row of `shared` is an error that the points have in common: how far one standard deviation of it
    moves each. Where points scatter about the curve by more than all that explains, as exact values always
    do, the uncertainty comes from that scatter.
    """
    span, last = max(times) - min(times), int(np.argmax(times))
    bound = _bound(times[last], contrasts[last], math.hypot(*(row[last] for row in shared)))
    if not span or len({round((time - min(times)) / span, 2) for time in times}) < 3:
        return Fit(at_least=bound or None, reason=FEW_TIMES)
    x, y = np.array(times) / span, np.array([value for value, _ in contrasts])
    noise = np.array([standard_error(ends) for _, ends in contrasts])
    sampled, common = noise.all(), np.reshape(shared, (-1, len(y)))
    errors = np.diag(noise**2) + common.T @ common if sampled else np.eye(len(y))
    white = np.linalg.inv(np.linalg.cholesky(errors))  # Makes the errors independent, and of size 1.

    def slopes(t: Real, amplitude: float, rate: float) -> Real:
        return white @ (np.exp(-rate * t) * [np.ones_like(t), -amplitude * t]).T

    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", OptimizeWarning)
            (amplitude, rate), covariance = curve_fit(
                lambda t, a, r: white @ (a * np.exp(-r * t)), x, white @ y, absolute_sigma=True, jac=slopes
            )
    except RuntimeError:
        return Fit(reason="the fit does not converge")
    residuals, freedom = y - amplitude * np.exp(-rate * x), len(y) - 2
    scatter = float(np.linalg.norm(white @ residuals)) / math.sqrt(freedom)
    error = from_noise = math.sqrt(abs(covariance[1, 1]))
    # Shot noise gives a χ² below its mean plus three standard deviations. Such a scatter says nothing new.
    if sampled and scatter**2 < 1 + 3 * math.sqrt(2 / freedom):
        reach = Z95 * error
    else:
        error *= scatter
        reach = error * float(stdtrit(freedom, 0.975))
    if np.mean(residuals**2 - sampled * 4 * np.diag(errors)) > _MOST_MISFIT**2:
        return Fit(reason="the decay is not exponential")
    left = amplitude * math.exp(-rate * x.min()) > _LEAST_DECAY
    decays = left and rate > (_LEAST_DECAY if sampled else _ROUNDING)
    if not (decays and reach < _MOST_REACH * rate):
        if left and rate + reach > _ROUNDING:
            bound = max(bound, float(span / (max(rate, 0) + reach)))
        bent = decays and sampled * Z95 * from_noise < _MOST_REACH * rate
        return Fit(at_least=bound or None, reason=_BENT if bent else "these times do not resolve the decay")
    return Fit(
        lifetime=float(span / rate),
        uncertainty=float(span * error / rate**2),
        interval=(float(span / (rate + reach)), float(span / (rate - reach))),
        amplitude=float(amplitude),
    )
