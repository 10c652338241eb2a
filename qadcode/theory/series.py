"""The leading order of the entanglement infidelity in γ."""

import math
from dataclasses import dataclass

import numpy as np

from qadcode.errors import InputError, QadcodeError
from qadcode.theory.catalogue import CodeLike, get_code
from qadcode.theory.codes import Array, LadderCode
from qadcode.theory.merit import evaluate
from qadcode.theory.noise import Noise
from qadcode.theory.recovery import Recipe
from qadcode.theory.symmetric import log_leading_coefficient

_AGREEMENT = 1e-4


@dataclass(frozen=True)
class LeadingOrder:
    """1 - F = coefficient * γ^power + higher orders."""

    power: int
    log10_coefficient: float
    exact: bool
    """True for a closed form. False for an extrapolation, whose last two estimates agree to 1e-4."""

    @property
    def coefficient(self) -> float:
        return 10.0**self.log10_coefficient if self.log10_coefficient < 308 else math.inf


def leading_order(
    code: CodeLike,
    *,
    recovery: str | None = None,
    assumed_ratio: float = 1.0,
    noise: Noise | None = None,
    order: int | None = None,
    grouping: str = "finest",
) -> LeadingOrder | None:
    """The first term of the entanglement infidelity as γ goes to zero, or None if the fidelity is one.

    The recovery assumes `assumed_ratio` times the true γ. The other options are those of `evaluate`.
    """
    code = get_code(code)
    if not 0 <= assumed_ratio < math.inf:
        raise InputError(f"assumed_ratio must be a finite number, at least 0, not {assumed_ratio}.")
    recipe = Recipe.choose(code, recovery, noise, order, grouping)
    if isinstance(code, LadderCode) and recipe.in_closed_form and recipe.noise == Noise():
        return _ladder_order(code, assumed_ratio)

    gamma = 0.04 / max(1, assumed_ratio, *(recipe.noise.site_factors or ()))
    values: list[float] = []
    # Halving stops as soon as the estimates agree, well before rounding could matter.
    while len(values) < 14 and (not values or values[-1] > 1e-17):
        point = evaluate(
            code,
            gamma / 2 ** len(values),
            assumed_gamma=assumed_ratio * gamma / 2 ** len(values),
            recovery=recipe.name,
            noise=noise,
            order=recipe.order,
            grouping=grouping,
        )
        values.append(float(point.infidelity[0]))
        if values == [0]:
            return None
        if len(values) >= 4 and values[-1] > 0:
            power = round(math.log2(values[-2] / values[-1]))
            scaled = np.array(values) / (gamma / 2.0 ** np.arange(len(values))) ** power
            before, last = _extrapolate(scaled[-4:-1]), _extrapolate(scaled[-3:])
            if abs(last - before) < _AGREEMENT * last:
                return LeadingOrder(power, math.log10(last), exact=False)
    raise QadcodeError(
        f"The infidelity of {code.name} does not settle on one power of gamma within the precision at hand. "
        "Sweep gamma and look at the curve instead."
    )


def _extrapolate(values: Array) -> float:
    """Richardson's estimate at zero, from the values at γ, γ/2 and γ/4."""
    return float(values @ [1, -6, 8]) / 3


def _ladder_order(code: LadderCode, assumed_ratio: float) -> LeadingOrder:
    """The sum of slipping by one codeword, of order t+1, and the distortion of a wrong γ, of order 2.

    The distortion multiplies codeword i by 1 + i(t+1)(assumed - γ)/2, and the variance of i is (D²-1)/12.
    """
    terms = {code.t + 1: log_leading_coefficient(code)}
    if assumed_ratio != 1:
        distortion = 2 * math.log((code.t + 1) * abs(assumed_ratio - 1)) + math.log((code.levels**2 - 1) / 48)
        terms[2] = float(np.logaddexp(terms.get(2, -math.inf), distortion))
    return LeadingOrder(min(terms), terms[min(terms)] / math.log(10), exact=True)
