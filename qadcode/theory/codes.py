"""Codes, given by their codewords.

The leftmost character of a basis string is site 0 and the most significant index of an array: the
textbook order, the reverse of Qiskit's.
"""

import hashlib
import math
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qadcode.errors import InputError
from qadcode.units import parse_count

Array = NDArray[Any]

MAX_AMPLITUDES = 2**22
"""The most amplitudes that the codewords of one code may hold together."""
MAX_CODEWORDS = 1024
MAX_EXCITATIONS = 20_000
"""The largest N of ad-N-K and fock-N-K."""
ORTHOGONALITY = 1e-10
# The built-in codes, the other schemes and the reference circuits: all that can label a result.
_RESERVED = re.compile(
    r"bare(-?\(.*\))?|dual-?rail|multi-?rail(-\d+)?|leung|five-?qubit|(ad|fock)-\d+-\d+|filtered|reference"
)


def is_reserved(name: str) -> bool:
    """Whether a result with this label would pass for one of a built-in code or scheme."""
    return bool(_RESERVED.fullmatch(re.sub(r"[\s_]", "-", name.strip().lower())))


class Code:
    """A subspace of `n` sites, each a qubit, a qudit or a truncated mode. Make one with `from_codewords`.

    Args:
        name: What results call the code.
        dims: The levels of each site.
        codewords: Orthonormal rows, which are not checked.
    """

    def __init__(self, name: str, dims: tuple[int, ...], codewords: Array) -> None:
        self.name = name
        self.dims = dims
        self.levels = len(codewords)
        """The number of codewords."""
        self._codewords = codewords

    @staticmethod
    def from_codewords(
        name: str,
        codewords: Sequence[Mapping[str, complex]] | ArrayLike,
        dims: Sequence[int] | None = None,
    ) -> "Code":
        """A code from its codewords, which must be orthogonal. They need not be normalised.

        Args:
            name: What results call the code.
            codewords: One {basis string: amplitude} or one array row for each logical basis state. A basis
                string has one digit per site, or numbers between commas ("12,0").
            dims: The levels of each site. By default an array is over qubits, and strings are over sites
                that all have as many levels as the largest digit needs.
        """
        if not isinstance(name, str) or not name.strip():
            raise InputError("Give the code a name first, as in Code.from_codewords('mine', codewords).")
        rows, sites = unit_rows(codewords, dims)
        return Code(name, sites, _orthogonal(rows))

    @property
    def n(self) -> int:
        return len(self.dims)

    @property
    def k(self) -> int:
        """The number of logical qubits; of logical qudits if `levels` is no power of two."""
        powers = range(self.levels.bit_length(), 0, -1)
        return next(k for k in powers if round(self.levels ** (1 / k)) ** k == self.levels)

    @property
    def dimension(self) -> int:
        return math.prod(self.dims)

    @property
    def codewords(self) -> Array:
        """One read-only row per logical basis state."""
        return self._codewords

    @property
    def fingerprint(self) -> str:
        """Eight digits that change with the codewords, to ten decimals."""
        # Adding zero turns -0.0 into 0.0.
        rounded = self.codewords.astype(complex).round(10) + 0.0
        return hashlib.sha256(repr(self.dims).encode() + rounded.tobytes()).hexdigest()[:8]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r}, n={self.n}, k={self.k})"


class LadderCode(Code):
    """A code whose codeword i holds exactly (t+1)i + t excitations, so that up to t losses are told apart."""

    def __init__(self, k: int, t: int) -> None:
        self.levels = 2 ** parse_count(k, "k", most=MAX_CODEWORDS.bit_length() - 1)
        self.t = parse_count(t, f"t for k = {k}", least=0, most=(MAX_EXCITATIONS + 1) // self.levels - 1)
        self.excitations = tuple((self.t + 1) * i + self.t for i in range(self.levels))

    def basis_excitations(self) -> Array:
        """The number of excitations of each basis state."""
        raise NotImplementedError

    def ladder_states(self, excitations: Sequence[int]) -> Array:
        """Uniform superpositions of the basis states with a given number of excitations.

        Args:
            excitations: That number, for each row of the result.
        """
        if self.levels * self.dimension > MAX_AMPLITUDES:
            raise InputError(
                f"The codewords of {self.name} hold more than {MAX_AMPLITUDES:,} amplitudes, too many to "
                "write out. `qadcode theory` and `evaluate` do without them for the probabilistic "
                "recovery under equal damping."
            )
        rows = np.equal.outer(excitations, self.basis_excitations())
        return rows / np.sqrt(rows.sum(axis=1, keepdims=True))

    @cached_property
    def codewords(self) -> Array:
        rows = self.ladder_states(self.excitations)
        rows.flags.writeable = False
        return rows


class FamilyCode(LadderCode):
    """The [2^k(t+1)-1, k] code on Dicke states, which corrects t dampings.

    Args:
        k: The number of logical qubits.
        t: The most dampings to correct.
    """

    def __init__(self, k: int, t: int) -> None:
        super().__init__(k, t)
        self.dims = (2,) * self.excitations[-1]
        self.name = f"ad-{self.n}-{k}"

    def basis_excitations(self) -> Array:
        return np.bitwise_count(np.arange(self.dimension))


class BosonicCode(LadderCode):
    """k qubits in the Fock states |(t+1)i + t> of one mode, which correct t lost photons.

    Args:
        k: The number of logical qubits.
        t: The most lost photons to correct.
    """

    def __init__(self, k: int, t: int) -> None:
        super().__init__(k, t)
        self.dims = (self.excitations[-1] + 1,)
        self.name = f"fock-{self.excitations[-1]}-{k}"

    def basis_excitations(self) -> Array:
        return np.arange(self.dimension)


def _parse_dims(dims: Sequence[int]) -> tuple[int, ...]:
    if np.ndim(dims) != 1 or len(dims) == 0:
        raise InputError(f"dims must list the number of levels of each site, such as [2, 2], not {dims!r}.")
    return tuple(parse_count(d, "Each of dims", least=2, most=MAX_AMPLITUDES) for d in dims)


def _check_size(count: int, dims: tuple[int, ...]) -> None:
    if not 2 <= count <= MAX_CODEWORDS:
        raise InputError(f"A code needs from 2 to {MAX_CODEWORDS:,} codewords, not {count}.")
    if len(dims) > MAX_AMPLITUDES.bit_length() or count * math.prod(dims) > MAX_AMPLITUDES:
        raise InputError(
            f"{count} codewords on these {len(dims)} sites hold more than {MAX_AMPLITUDES:,} amplitudes. "
            "Use fewer sites or levels."
        )


def _digits(text: object, dims: tuple[int, ...] | None) -> tuple[int, ...]:
    if not isinstance(text, str) or not re.fullmatch(r"[0-9]+|[0-9]{1,9}(, ?[0-9]{1,9})+", text):
        raise InputError(f"{text!r} is not a basis string. Write one digit per site, such as '011'.")
    one_number = dims is not None and len(dims) == 1 and len(text) < 10
    return tuple(map(int, text.split(",") if "," in text or one_number else text))


def _from_strings(words: Sequence[Any], dims: tuple[int, ...] | None) -> tuple[Array, tuple[int, ...]]:
    for i, word in enumerate(words):
        if not isinstance(word, Mapping) or not word:
            raise InputError(f"Codeword {i} must map at least one basis string to its amplitude.")
    digits = {text: _digits(text, dims) for word in words for text in word}
    if dims is None:
        dims = (max(2, 1 + max(map(max, digits.values()))),) * len(next(iter(digits.values())))
    _check_size(len(words), dims)
    rows = np.zeros((len(words), *dims), complex)
    for i, word in enumerate(words):
        if len({digits[text] for text in word}) < len(word):
            raise InputError(f"Codeword {i} spells one basis state in two ways. Keep one.")
        for text, amplitude in word.items():
            index = digits[text]
            if len(index) != len(dims) or any(x >= d for x, d in zip(index, dims, strict=True)):
                raise InputError(
                    f"Basis string {text!r} of codeword {i} does not fit {len(dims)} sites with "
                    f"{list(dims)} levels. Mend the string, or give dims."
                )
            try:
                rows[(i, *index)] = complex(amplitude)
            except (TypeError, ValueError, OverflowError):
                raise InputError(f"The amplitude of {text!r} in codeword {i} is not a number.") from None
    return rows.reshape(len(words), -1), dims


def _from_array(words: Any, dims: tuple[int, ...] | None) -> tuple[Array, tuple[int, ...]]:
    try:
        rows = np.array(words, complex)
    except (TypeError, ValueError, OverflowError):
        rows = np.empty(0)
    if rows.ndim != 2:
        raise InputError("Give the codewords as a list of {basis string: amplitude}, or as equal rows.")
    length = rows.shape[1]
    dims = dims or (2,) * max(1, length.bit_length() - 1)
    _check_size(len(rows), dims)
    if math.prod(dims) != length:
        raise InputError(
            f"Codewords of {length} amplitudes do not fit sites with {list(dims)} levels. "
            f"Give dims whose product is {length}."
        )
    return rows, dims


def unit_rows(codewords: Any, dims: Sequence[int] | None) -> tuple[Array, tuple[int, ...]]:
    """The normalised codewords as an array, and the levels of each site."""
    sites = None if dims is None else _parse_dims(dims)
    if isinstance(codewords, Sequence) and any(isinstance(word, Mapping) for word in codewords):
        rows, sites = _from_strings(codewords, sites)
    else:
        rows, sites = _from_array(codewords, sites)
    for i, row in enumerate(rows):
        if not np.isfinite(row).all() or not row.any():
            raise InputError(f"Codeword {i} needs finite amplitudes that are not all zero.")
        row /= np.abs(row).max()
        row /= np.linalg.norm(row)
    return rows, sites


def _orthogonal(rows: Array) -> Array:
    overlaps = np.abs(np.triu(rows.conj() @ rows.T, 1))
    if overlaps.max() > ORTHOGONALITY:
        first, second = np.unravel_index(overlaps.argmax(), overlaps.shape)
        raise InputError(
            f"Codewords {first} and {second} are not orthogonal: their overlap is {overlaps.max():.3g}. "
            "Mend their amplitudes, or give them with more digits."
        )
    rows = rows if rows.imag.any() else rows.real.copy()
    rows.flags.writeable = False
    return rows
