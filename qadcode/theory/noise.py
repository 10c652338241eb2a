"""Amplitude damping and its relatives, as Kraus operators on qubits, qudits and modes."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qadcode.errors import InputError
from qadcode.theory.codes import Array, Code
from qadcode.units import parse_count, parse_gamma, parse_probability

MAX_ENTRIES = 2**23
"""The most numbers in any one array of noisy codewords or of their overlaps."""
MAX_ERRORS = 1024
MAX_SITE_LEVELS = 128

Operators = Mapping[str, Any] | Sequence[Any] | Array
"""Square matrices, dense or SciPy sparse, by label or in a list (then labelled "0", "1", ...)."""


class Jump(NamedTuple):
    """A Kraus operator of one site, `amplitude * shape`. The shape stays finite as γ goes to zero."""

    label: str
    order: int
    amplitude: float
    shape: Array


@dataclass(frozen=True)
class Noise:
    """How the noise departs from equal amplitude damping of strength γ. Sites are independent.

    Args:
        site_factors: Unequal damping: site j has the strength site_factors[j] * γ.
        excitation: Generalized damping: the population of |1> in equilibrium. Qubits only.
        dephasing: The probability of a Z error on each qubit, besides the damping. Qubits only.
    """

    site_factors: Sequence[float] | None = None
    excitation: float = 0.0
    dephasing: float = 0.0

    def __post_init__(self) -> None:
        for name in ("excitation", "dephasing"):
            object.__setattr__(self, name, parse_probability(getattr(self, name), name))
        if self.site_factors is not None:
            try:
                factors = tuple(float(factor) for factor in self.site_factors)
            except (TypeError, ValueError):
                factors = ()
            if (
                isinstance(self.site_factors, str)
                or not factors
                or not all(0 <= f < math.inf for f in factors)
            ):
                raise InputError(
                    f"Site factors must be one number, at least 0, for each site, not {self.site_factors!r}."
                )
            object.__setattr__(self, "site_factors", factors)

    def jumps(self, code: Code, gamma: float) -> list[list[Jump]]:
        """The Kraus operators of each site.

        Args:
            code: The code, whose sites they act on.
            gamma: The damping strength.
        """
        factors = self.site_factors or (1.0,) * code.n
        if len(factors) != code.n:
            raise InputError(
                f"{code.name} has {code.n} sites. Give as many site factors, not {len(factors)}."
            )
        strengths = [parse_gamma(factor * gamma, "gamma times each site factor") for factor in factors]
        if max(code.dims) > MAX_SITE_LEVELS:
            raise too_large(code, f"a site has more than {MAX_SITE_LEVELS} levels")
        if not (self.excitation or self.dephasing):
            return [_loss(levels, strength) for levels, strength in zip(code.dims, strengths, strict=True)]
        if set(code.dims) != {2}:
            raise InputError(f"Excitation and dephasing are defined for qubits. Drop them for {code.name}.")
        return [_qubit(strength, self.excitation, self.dephasing) for strength in strengths]


def checked_noise(noise: object) -> Noise:
    if noise is not None and not isinstance(noise, Noise):
        raise InputError(
            f"Give a qadcode.theory.Noise, such as Noise(dephasing=0.01), not this {type(noise).__name__}. "
            "For a device's noise, use qadcode.memory."
        )
    return noise or Noise()


def _loss(levels: int, gamma: float) -> list[Jump]:
    """A_l = Σ_m sqrt(C(m,l) γ^l (1-γ)^(m-l)) |m-l><m|, which for two levels is the paper's A_0 and A_1."""
    jumps = []
    for lost in range(levels):
        entries = [
            math.sqrt(math.comb(m, lost)) * (1 - gamma) ** ((m - lost) / 2) for m in range(lost, levels)
        ]
        jumps.append(Jump(str(lost), lost, gamma ** (lost / 2), np.diag(entries, lost)))
    return jumps


def _qubit(gamma: float, excitation: float, dephasing: float) -> list[Jump]:
    """Generalized damping and dephasing in four operators: no jump, decay, excitation and phase flip.

    The levels survive with a = 1 - Nγ and b = 1 - (1-N)γ, and coherence with sqrt(1-γ)(1-2p). The last
    is less than sqrt(ab), and a phase flip makes up the difference. Without dephasing it is of order γ².
    """
    survival = np.sqrt([1 - excitation * gamma, 1 - (1 - excitation) * gamma])
    thermal = -math.expm1(-math.log1p(excitation * (1 - excitation) * gamma**2 / (1 - gamma)) / 2) / 2
    flip = dephasing + thermal * (1 - 2 * dephasing)
    jumps = [
        Jump("0", 0, math.sqrt(1 - flip), np.diag(survival)),
        Jump("1", 1, math.sqrt((1 - excitation) * gamma), np.eye(2, k=1)),
        Jump("z", 1 if dephasing else 2, math.sqrt(flip), np.diag(survival * [1, -1])),
    ]
    return [*jumps, Jump("+", 1, math.sqrt(excitation * gamma), np.eye(2, k=-1))] if excitation else jumps


def too_large(code: Code, reason: str) -> InputError:
    return InputError(
        f"{code.name} is too large for this calculation: {reason}. Use a smaller code or fewer errors. Only "
        "ad-N-K and fock-N-K with their probabilistic recovery under equal damping go further."
    )


class ErrorSet(dict[str, Any]):
    """Sparse Kraus operators by label. A label has one symbol per site, and `orders` has its order.

    A digit counts the excitations lost, "+" is one gained, and "z" is a phase flip.
    """

    def __init__(self) -> None:
        super().__init__()
        self.orders: dict[str, int] = {}


def error_shapes(code: Code, gamma: float, order: int | None, noise: Noise) -> ErrorSet:
    """The errors without their factors of sqrt(γ). What undoes these undoes the errors, even at γ = 0."""
    sites = [[jump._replace(amplitude=1.0) for jump in jumps] for jumps in noise.jumps(code, gamma)]
    return products(code, sites, order)


def products(code: Code, sites: list[list[Jump]], order: int | None) -> ErrorSet:
    """Tensor products of one jump per site, lowest order first."""
    from scipy.sparse import csr_array

    most = math.inf if order is None else parse_count(order, "order", least=0, most=10**6)
    chains: list[tuple[int, tuple[Jump, ...]]] = [(0, ())]
    for jumps in sites:
        chains = [(a + j.order, (*chain, j)) for j in jumps for a, chain in chains if a + j.order <= most]
        if len(chains) > MAX_ERRORS:
            raise too_large(code, f"it has more than {MAX_ERRORS:,} errors of that order")
        if len(chains) * code.dimension * code.levels > MAX_ENTRIES:
            raise too_large(code, f"its noisy codewords hold more than {MAX_ENTRIES:,} amplitudes")
    errors = ErrorSet()
    for total, chain in sorted(chains, key=lambda item: item[0]):
        rows, columns, values = np.zeros(1, int), np.zeros(1, int), np.ones(1)
        for jump in chain:
            i, j = jump.shape.nonzero()
            rows = np.add.outer(rows * len(jump.shape), i).ravel()
            columns = np.add.outer(columns * len(jump.shape), j).ravel()
            values = np.outer(values, jump.amplitude * jump.shape[i, j]).ravel()
        label = ("," if max(code.dims) > 10 else "").join(jump.label for jump in chain)
        errors[label] = csr_array((values, (rows, columns)), shape=(code.dimension,) * 2)
        errors.orders[label] = total
    return errors


def apply_errors(code: Code, errors: Operators) -> tuple[list[str], Array]:
    """The labels, and E_m |i_L> as an array indexed by (m, basis state, i)."""
    if isinstance(errors, str) or not isinstance(errors, Iterable):
        raise InputError(
            f"Give the Kraus operators as a list of matrices, not this {type(errors).__name__}. Take them "
            "from `error_operators`, or from Qiskit as Kraus(channel).reverse_qargs().data."
        )
    pairs = list(errors.items() if isinstance(errors, Mapping) else enumerate(errors))
    if not pairs:
        raise InputError("Give at least one Kraus operator.")
    if len(pairs) * code.dimension * code.levels > MAX_ENTRIES:
        raise too_large(code, f"its noisy codewords hold more than {MAX_ENTRIES:,} amplitudes")
    words, images = code.codewords.T, []
    for label, given in pairs:
        try:
            operator = given if hasattr(given, "tocsr") else np.asarray(given) + 0.0
        except (TypeError, ValueError):
            operator = np.empty(0)
        if operator.shape != (code.dimension,) * 2 or not np.isfinite(abs(operator).sum()):
            raise InputError(
                f"Kraus operator {label} must be a finite {code.dimension} by {code.dimension} matrix "
                f"to act on {code.name}."
            )
        image = operator @ words
        # What cancels to rounding is zero, or it would pass for a direction of its own.
        images.append(np.where(abs(image) > 1e-14 * (abs(operator) @ abs(words)), image, 0))
    return [str(label) for label, _ in pairs], np.array(images)


def noisy_codewords(code: Code, gamma: float, noise: Noise) -> Array:
    """E_m |i_L> for a complete set of Kraus operators, indexed by (m, basis state, i)."""
    sites = noise.jumps(code, gamma)
    size = code.dimension * code.levels
    if math.prod(map(len, sites)) * size > MAX_ENTRIES:
        raise too_large(code, f"its noisy codewords hold more than {MAX_ENTRIES:,} amplitudes")
    images, before = code.codewords.T[None], 1
    for jumps, levels in zip(sites, code.dims, strict=True):
        operators = np.array([jump.amplitude * jump.shape for jump in jumps])
        images = operators[:, None] @ images.reshape(len(images), 1, before, levels, -1)
        images, before = images.reshape(-1, size), before * levels
    if len(images) > size:
        # Mixing Kraus operators by an isometry keeps the channel, and this many always suffice.
        images = np.asarray(np.linalg.qr(images, mode="r"))
    return images.reshape(-1, code.dimension, code.levels)
