"""Recoveries by name, and the natural one for each code."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qadcode.errors import InputError, unknown, warn
from qadcode.theory import deterministic
from qadcode.theory.catalogue import CodeLike, distinction, get_code
from qadcode.theory.codes import Array, Code, LadderCode
from qadcode.theory.conditions import GROUPINGS, theorem_1
from qadcode.theory.noise import (
    MAX_ENTRIES,
    Noise,
    checked_noise,
    error_shapes,
    noisy_codewords,
    products,
    too_large,
)
from qadcode.theory.optimal import optima, parse_success, require_sdp_size, warn_if_uncertain
from qadcode.theory.orders import highest_order
from qadcode.theory.probabilistic import build_recovery
from qadcode.theory.symmetric import ladder_recovery
from qadcode.theory.weak import weak_condition
from qadcode.units import parse_count, parse_gamma

RECOVERIES = ("probabilistic", "petz", "optimal", "syndrome", "weak", "none")


def chosen_recoveries(names: Sequence[str], *, floored: bool) -> list[str | None]:
    """The distinct names, with None for a code's own. A min success goes with the optimal recovery alone."""
    for name in set(names) - set(RECOVERIES):
        raise unknown("recovery", name, RECOVERIES)
    if floored and names and "optimal" not in names:
        raise InputError(f"The recovery {names[0]} takes no min success. Drop it, or use optimal.")
    return [*dict.fromkeys(names)] or ["optimal" if floored else None]


@dataclass(frozen=True)
class Recipe:
    """A recovery with every choice made but γ."""

    code: Code
    name: str
    noise: Noise
    order: int | None
    grouping: str
    min_success: float | None = None

    @staticmethod
    def choose(
        code: Code,
        name: str | None = None,
        noise: Noise | None = None,
        order: int | None = None,
        grouping: str = "finest",
        min_success: float | None = None,
    ) -> "Recipe":
        """Check the choices of `recovery_operators`, and fill in those that were left open."""
        (name,) = chosen_recoveries([] if name is None else [name], floored=min_success is not None)
        if grouping not in GROUPINGS:
            raise unknown("grouping", grouping, GROUPINGS)
        if min_success is not None:
            min_success = parse_success(min_success)
        if order is not None:
            order = parse_count(order, "order", least=0, most=10**6)
        if name is None and order is None and grouping == "finest" and not isinstance(code, LadderCode):
            if deterministic.syndrome(code) is not None:
                name = "syndrome"
            elif code.dimension == code.levels:
                name = "none"
            elif (order := highest_order(code)) is None:
                name = "petz"
            elif (further := highest_order(code, weak=True) or 0) > order:
                warn(
                    f"Theorem 1 undoes {order} damping(s) of {code.name}, but the recovery 'weak' undoes "
                    f"{further}. Give --recovery weak to `theory` or `run`, or --min-success for "
                    "the best recovery."
                )
        name = name or "probabilistic"
        if name in ("probabilistic", "weak"):
            order = (highest_order(code, weak=name == "weak") or 0) if order is None else order
        elif order is not None:
            raise InputError(f"The recovery {name} takes no order. Drop it, or use probabilistic or weak.")
        if grouping != "finest" and name != "probabilistic":
            raise InputError(f"The recovery {name} takes no grouping. Drop it, or use probabilistic.")
        if name == "optimal":
            require_sdp_size(code)
        return Recipe(code, name, checked_noise(noise), order, grouping, min_success)

    @property
    def variant(self) -> str | None:
        """What a label should say beside the names of the code and the recovery."""
        parts = ["detection only" if self.order == 0 else None, distinction(self.code)]
        return ", ".join(filter(None, parts)) or None

    @property
    def reads_gamma(self) -> bool:
        return self.name not in ("syndrome", "none")

    @property
    def in_closed_form(self) -> bool:
        return (
            isinstance(self.code, LadderCode) and self.name == "probabilistic" and self.order == self.code.t
        )

    def operators(self, gamma: float) -> Array:
        """The Kraus operators for an assumed `gamma`, indexed by (operator, logical state, basis state)."""
        code = self.code
        if isinstance(code, LadderCode) and self.in_closed_form:
            if (code.t + 1) * code.levels * code.dimension > MAX_ENTRIES:
                raise too_large(code, f"its recovery holds more than {MAX_ENTRIES:,} numbers")
            return ladder_recovery(code, gamma)
        if self.name == "probabilistic":
            errors = error_shapes(code, gamma, self.order, Noise())
            return np.array(build_recovery(theorem_1(code, errors, self.grouping)).operators)
        if self.name == "weak":
            return self._weak(gamma)
        if self.name == "syndrome":
            return self._syndrome()
        if self.name == "none":
            return code.codewords.conj()[None]
        images = noisy_codewords(code, gamma, self.noise)
        if self.name == "petz":
            return deterministic.petz(images)
        found = optima(images, [self.min_success or 1.0])
        warn_if_uncertain(found)
        return found[0].operators

    def _syndrome(self) -> Array:
        operators = deterministic.syndrome(self.code)
        if operators is None:
            raise InputError(
                f"Syndrome decoding needs a perfect code such as five-qubit, which {self.code.name} is not. "
                "Use the recovery probabilistic, petz or optimal."
            )
        return operators

    def _weak(self, gamma: float) -> Array:
        # The sizes of the errors only weigh the operators. A floor keeps every error in play at γ = 0.
        floor = 1e-3 / max([1.0, *(self.noise.site_factors or ())])
        shapes, sizes = (self.noise.jumps(self.code, value) for value in (gamma, max(gamma, floor)))
        sites = [
            [jump._replace(amplitude=sized.amplitude) for jump, sized in zip(*site, strict=True)]
            for site in zip(shapes, sizes, strict=True)
        ]
        check = weak_condition(self.code, products(self.code, sites, self.order))
        if not check.holds:
            raise InputError(
                f"No recovery of {self.code.name} undoes error {check.uncorrectable[0]} along with the "
                f"others up to order {self.order}. Lower the order, or choose another recovery."
            )
        return np.array(check.operators)


def recovery_operators(
    code: CodeLike,
    gamma: float,
    recovery: str | None = None,
    *,
    noise: Noise | None = None,
    order: int | None = None,
    grouping: str = "finest",
    min_success: float | None = None,
) -> list[Array]:
    """The Kraus operators of a recovery followed by decoding.

    Args:
        code: A name, a code file or a `Code`.
        gamma: The damping strength that the recovery is built for.
        recovery: "probabilistic" is Theorem 1's, for equal damping. "weak" comes from the weaker condition.
            "petz" keeps every run. "optimal" has the highest entanglement fidelity at its acceptance.
            "syndrome" undoes one Pauli error on a perfect code. "none" keeps what is still in the code space.
            The default is optimal if `min_success` is given, syndrome for a perfect code, none for a bare
            one, probabilistic where Theorem 1 applies (if only to detect), and petz otherwise.
        noise: How the noise departs from equal damping. Weak, petz and optimal are built for it.
        order: How many dampings a probabilistic or weak recovery undoes. By default, as many as it can.
        grouping: How Theorem 1 groups the errors: "finest" or "order".
        min_success: The probability with which the optimal recovery accepts. By default 1.

    Returns:
        Matrices of shape (2^k, 2^n). They do not increase the trace, and what they lose is rejected.
    """
    recipe = Recipe.choose(get_code(code), recovery, noise, order, grouping, min_success)
    return list(recipe.operators(parse_gamma(gamma)))
