"""The leading order of the entanglement infidelity in γ."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from qadcode.errors import InputError, QadcodeError
from qadcode.theory.catalogue import CodeLike, get_code
from qadcode.theory.codes import Array, LadderCode
from qadcode.theory.merit import evaluate
from qadcode.theory.noise import Noise
from qadcode.theory.optimal import RESOLUTION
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
    min_success: float | None = None,
) -> LeadingOrder | None:
    """The first term of the entanglement infidelity as γ goes to zero, or None if the fidelity is one.

    Args:
        code: A name, a code file or a `Code`.
        recovery: One of those in `recovery_operators`. By default the code's own.
        assumed_ratio: The recovery is built for this many times the true γ.
        noise: How the noise departs from equal damping.
        order: How many dampings a probabilistic or weak recovery undoes. By default, as many as it can.
        grouping: How Theorem 1 groups the errors: "finest" or "order".
        min_success: The probability with which the optimal recovery accepts, the same at every γ.
    """
    code = get_code(code)
    if not 0 <= assumed_ratio < math.inf:
        raise InputError(f"assumed_ratio must be a finite number, at least 0, not {assumed_ratio}.")
    recipe = Recipe.choose(code, recovery, noise, order, grouping, min_success)
    if isinstance(code, LadderCode) and recipe.in_closed_form and recipe.noise == Noise():
        return _ladder_order(code, assumed_ratio)

    options: dict[str, Any] = {"recovery": recipe.name, "order": recipe.order, "grouping": grouping}

    @cache
    def infidelity(gamma: float) -> float:
        assumed = None if assumed_ratio == 1 else assumed_ratio * gamma
        result = evaluate(code, gamma, assumed_gamma=assumed, noise=noise, min_success=min_success, **options)
        return float(result.infidelity[0])

    start = 0.04 / max(1, assumed_ratio) / max([1, *(recipe.noise.site_factors or ())])
    if infidelity(start) <= (0 if min_success is None else RESOLUTION):
        return None
    resolved = 1e-10 if recipe.name == "optimal" else 1e-18
    for step in range(40):
        gammas = start / 2.0 ** np.arange(step, step + 4)
        values = np.array([infidelity(gamma) for gamma in gammas])
        if values[-1] < resolved:
            break
        power = round(math.log2(values[-2] / values[-1]))
        scaled = values / gammas**power
        coefficient = _extrapolate(scaled[1:])
        if abs(coefficient - _extrapolate(scaled[:-1])) < _AGREEMENT * coefficient:
            # A faint term of lower order would show only at a much smaller γ.
            probe = max(1e-12, (resolved / coefficient) ** (1 / power) if power else 0)
            if probe >= gammas[-1] or math.isclose(
                infidelity(probe), coefficient * probe**power, rel_tol=0.1
            ):
                return LeadingOrder(power, math.log10(coefficient), exact=False)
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
