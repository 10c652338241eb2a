"""The noise-adapted Hamming bound: every error of every codeword gets a dimension of its own.

For n sites of d levels that hold k logical sites of q levels, against up to t dampings,

    d^n ≥ q^k Σ_(a ≤ t) ζ(a),

where ζ(a) counts the ways to lose a excitations with at most d-1 from each site. For qubits ζ(a) = C(n, a).
The bound is a count. Meeting it does not mean that a code exists.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass

from qadcode.units import parse_count

MAX_ORDER = 1000
MAX_LOGICAL = 1000
MAX_SITES = 5000
MAX_LEVELS = 1024


@dataclass(frozen=True)
class HammingBound:
    """Both sides of the bound, as exact integers."""

    n: int
    errors: int
    """The number of Kraus operators up to order t."""
    needed: int
    """Errors times codewords."""
    available: int
    """The dimension of the n sites."""

    @property
    def holds(self) -> bool:
        return self.needed <= self.available

    @property
    def tight(self) -> bool:
        return self.needed == self.available


def _count_errors(n: int, t: int, levels: int) -> int:
    """Inclusion and exclusion over the j sites that would lose more than they can hold."""
    overdrawn = range(min(n, t // levels) + 1)
    return sum((-1) ** j * math.comb(n, j) * math.comb(n + t - j * levels, n) for j in overdrawn)


def hamming_bound(
    n: int, k: int, t: int, *, levels: int = 2, logical_levels: int | None = None
) -> HammingBound:
    """Both sides of the noise-adapted Hamming bound.

    Args:
        n: The number of sites.
        k: The number of logical sites.
        t: The most dampings to correct.
        levels: The levels of each site.
        logical_levels: The levels of each logical site. By default the same.
    """
    n = parse_count(n, "n", most=MAX_SITES)
    k = parse_count(k, "k", most=MAX_LOGICAL)
    t = parse_count(t, "t", least=0, most=MAX_ORDER)
    levels = parse_count(levels, "levels", least=2, most=MAX_LEVELS)
    logical = levels if logical_levels is None else logical_levels
    logical = parse_count(logical, "logical levels", least=2, most=MAX_LEVELS)
    errors = _count_errors(n, t, levels)
    return HammingBound(n, errors, errors * logical**k, levels**n)


def fewest_sites(k: int, t: int, *, levels: int = 2, logical_levels: int | None = None) -> int:
    """The fewest sites that the noise-adapted Hamming bound allows.

    Args:
        k: The number of logical sites.
        t: The most dampings to correct.
        levels: The levels of each site.
        logical_levels: The levels of each logical site. By default the same.
    """

    def allowed(n: int) -> bool:
        return hamming_bound(n, k, t, levels=levels, logical_levels=logical_levels).holds

    # One more site multiplies the number of errors by at most `levels`, so a larger n is allowed too.
    fewest = 1 + bisect_left(range(1, MAX_SITES + 1), True, key=allowed)
    return parse_count(fewest, "The number of sites that this k and t need", most=MAX_SITES)
