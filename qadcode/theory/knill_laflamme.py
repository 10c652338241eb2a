"""The Knill-Laflamme conditions, <i|E_a† E_b|j> = c_ab δ_ij, which a recovery that keeps every run needs.

For up to t dampings they hold to leading order if their violation vanishes faster than γ^t, the chance of
the rarest of those errors. The Leung code meets them only so.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from qadcode.theory.catalogue import CodeLike, get_code
from qadcode.theory.checks import error_operators
from qadcode.theory.codes import Array, Code
from qadcode.theory.conditions import TOLERANCE, format_number
from qadcode.theory.noise import MAX_ENTRIES, Noise, apply_errors, checked_noise, error_shapes, too_large
from qadcode.units import parse_count

MAX_SEARCHED = 5
FOUND = 1e-6
"""A search has found a code when its violation is below this."""


@dataclass(frozen=True)
class KnillLaflamme:
    """The verdicts on a code, for the errors up to some order t."""

    exact: bool
    """Whether the conditions hold at the γ that was given."""
    deviation: float
    """The largest entry of <i|E_a† E_b|j> - c_ab δ_ij there, with c_ab the mean over the codewords."""
    violation: str | None
    leading_order: bool | None
    """Whether `power` exceeds t. None under excitation or dephasing, for which it is not tested."""
    power: float | None = None
    """The deviation is `coefficient` * γ^power + higher orders. None if there is none at any γ."""
    coefficient: float | None = None


def _overlaps(left: Array, right: Array) -> Array:
    """<i|E_a† E_b|j> at [a, b, i, j], from E|i> at [error, basis state, i]."""
    return np.tensordot(left.conj(), right, (1, 1)).transpose(0, 2, 1, 3)


def _traceless(overlaps: Array) -> Array:
    levels = overlaps.shape[-1]
    return np.asarray(overlaps - np.einsum("abii->ab", overlaps)[..., None, None] * np.eye(levels) / levels)


def _violations(images: Array, weights: Array | float = 1.0) -> Array:
    """The size of each entry's violation, or zero where it is rounding error. `weights` sit between the E."""
    sizes = abs(_traceless(_overlaps(images, weights * images)))
    norms = np.sqrt((abs(weights) * abs(images) ** 2).sum(axis=1).max(axis=1))
    return np.where(sizes > TOLERANCE * np.outer(norms, norms)[..., None, None], sizes, 0)


def _survival_series(code: Code, noise: Noise) -> Iterator[Array]:
    """The coefficients of γ^0, γ^1, ... in Π_s (1 - f_s γ)^(n_s), for each basis state |n_1 n_2 ...>."""
    factors = noise.site_factors or (1.0,) * code.n
    levels = np.unravel_index(np.arange(code.dimension), code.dims)
    # One factor for each excitation that a site can hold.
    rates = [
        f * (held > m) for f, held, d in zip(factors, levels, code.dims, strict=True) for m in range(d - 1)
    ]
    partial_products = np.ones((len(rates) + 1, code.dimension))
    for _ in range(len(rates) + 1):
        yield partial_products[-1][:, None]
        steps = np.cumsum(-np.array(rates) * partial_products[:-1], axis=0)
        partial_products = np.vstack([np.zeros(code.dimension), steps])


def _first_violation(code: Code, order: int, noise: Noise) -> tuple[float, float] | None:
    """Its power of γ and its coefficient, from the exact expansion.

    An error of a dampings is γ^(a/2) Π_s (1 - f_s γ)^(n_s/2) J, where J lowers the levels and does not depend
    on γ. So E_a† E_b is γ^((a+b)/2) J_a† Π_s (1 - f_s γ)^(n_s) J_b, with a polynomial between the J.
    """
    errors = error_shapes(code, 0.0, order, noise)
    labels, images = apply_errors(code, errors)
    factors = np.array(noise.site_factors or (1.0,) * code.n)
    losses = np.array(
        [list(map(int, label.split(",") if max(code.dims) > 10 else label)) for label in labels]
    )
    images = images * np.sqrt(np.prod(factors**losses, axis=1))[:, None, None]
    halves = np.add.outer(losses.sum(axis=1), losses.sum(axis=1)) / 2
    terms: list[tuple[float, float]] = []
    for degree, weights in enumerate(_survival_series(code, noise)):
        if terms and degree > min(terms)[0]:
            break
        sizes = _violations(images, weights).max(axis=(2, 3))
        terms += zip((halves[sizes > 0] + degree).tolist(), (-sizes[sizes > 0]).tolist(), strict=True)
    return (min(terms)[0], -min(terms)[1]) if terms else None


def check_knill_laflamme(
    code: CodeLike, gamma: float, *, order: int = 1, noise: Noise | None = None
) -> KnillLaflamme:
    """Test the Knill-Laflamme conditions, exactly and to leading order as γ goes to zero.

    Args:
        code: A name, a code file or a `Code`.
        gamma: The damping strength of the exact test.
        order: The most jumps in an error.
        noise: How the noise departs from equal damping.
    """
    code, noise = get_code(code), checked_noise(noise)
    order = parse_count(order, "order", least=0, most=10**6)
    labels, images = apply_errors(code, error_operators(code, gamma, order=order, noise=noise))
    if (len(labels) * code.levels) ** 2 > MAX_ENTRIES:
        raise too_large(code, f"its noisy codewords have more than {MAX_ENTRIES:,} overlaps")
    sizes, violation = _violations(images), None
    if sizes.any():
        a, b, i, j = np.unravel_index(
            sizes.round(14).argmax() if sizes.max() > 1e-9 else sizes.argmax(), sizes.shape
        )
        block, pair = images[a].conj().T @ images[b], f"E[{labels[a]}]† E[{labels[b]}]"
        other = abs(block.diagonal() - block[i, i]).argmax()
        wanted = "must be 0" if i != j else f"is {format_number(block[other, other])} for |{other}_L>"
        violation = f"<{i}_L| {pair} |{j}_L> = {format_number(block[i, j])}, but {wanted}"
    verdict = partial(KnillLaflamme, violation is None, float(sizes.max()), violation)
    if noise.excitation or noise.dephasing:
        return verdict(None)
    first = _first_violation(code, order, noise)
    return verdict(True) if first is None else verdict(first[0] > order, *first)


@dataclass(frozen=True, eq=False)
class Search:
    """Where each start of a search ended."""

    violations: tuple[float, ...]
    best: Code

    @property
    def found(self) -> int:
        """How many starts ended in a code that meets the conditions."""
        return sum(value < FOUND for value in self.violations)


def search_codes(n: int, *, starts: int = 100, seed: int = 1) -> Search:
    """Minimise the leading-order violation for one damping over all codes of one qubit in `n`.

    With σ_0 = I and σ_s = |0><1| on qubit s, the violation is the root of the sum of |<i|σ_a† σ_b|j> -
    c_ab δ_ij|² over all a, b, i and j. It is zero exactly where the conditions hold to leading order. Each
    start is a random complex code, and descends to a local minimum. So finding no code is no proof.

    Args:
        n: The number of qubits, up to 5.
        starts: How many codes to descend from.
        seed: Chooses those codes.
    """
    from scipy.optimize import minimize

    n = parse_count(n, "n", most=MAX_SEARCHED)
    starts = parse_count(starts, "starts", most=10_000)
    rng = np.random.default_rng(parse_count(seed, "seed", least=0, most=2**63))
    lowering = [np.kron(np.kron(np.eye(2**s), np.eye(2, k=1)), np.eye(2 ** (n - 1 - s))) for s in range(n)]
    errors = np.array([np.eye(2**n), *lowering])

    def basis(point: Array) -> tuple[Array, Array]:
        return np.linalg.qr(point.view(complex).reshape(-1, 2))

    def squared_violation(point: Array) -> tuple[float, Array]:
        """It depends only on the span of the point's two columns, so its gradient is orthogonal to them."""
        words, triangle = basis(point)
        images = errors @ words
        excess = _traceless(_overlaps(images, images))
        slope = 4 * np.einsum("ayx,ayj->xj", errors, np.einsum("byi,baij->ayj", images, excess))
        slope = (slope - words @ (words.conj().T @ slope)) @ np.linalg.inv(triangle).conj().T
        return float(np.vdot(excess, excess).real), slope.ravel().view(float)

    ends = [
        minimize(squared_violation, start, jac=True, method="L-BFGS-B", options={"ftol": 0, "gtol": 1e-10})
        for start in rng.normal(size=(starts, 2 ** (n + 2)))
    ]
    best = basis(min(ends, key=lambda end: end.fun).x)[0]
    return Search(tuple(float(end.fun) ** 0.5 for end in ends), Code.from_codewords("found", best.T))
