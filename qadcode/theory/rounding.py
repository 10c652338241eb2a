"""Codewords that were rounded on their way into a file.

The conditions on a code are exact equalities, tested to 1e-10. So amplitudes of three or eight digits, or a
stray 1e-9 from an optimiser, would make a good code one that is refused or that corrects nothing.
"""

import numpy as np

from qadcode.errors import InputError
from qadcode.theory.codes import ORTHOGONALITY, Array, Code
from qadcode.theory.orders import highest_order

ROUNDING = 1e-3
"""The most that a normalised amplitude is moved: what three decimals leave open."""
_STRAY = 1e-6
_MOST_SHARES = 256
_PHASE_STEP = np.pi / 120


def _simplest(row: Array) -> Array:
    """The codeword nearby whose squares are the simplest fractions, with phases that are round too."""
    sizes = np.where(abs(row) < _STRAY, 0, abs(row))
    present = np.flatnonzero(sizes)
    for total in range(1, _MOST_SHARES + 1):
        near = np.sqrt(np.round(total * sizes[present] ** 2) / total)
        if abs(near - sizes[present]).max() < ROUNDING and abs(near @ near - 1) < 1e-12:
            sizes[present] = near
            break
    phases = np.exp(1j * _PHASE_STEP * np.round(np.angle(row) / _PHASE_STEP)).round(15)
    fits = abs(sizes * phases - row).max() < ROUNDING
    return np.asarray(sizes * (phases if fits else np.exp(1j * np.angle(row)).round(15)))


def _nearest_code(name: str, rows: Array, dims: tuple[int, ...]) -> Code:
    """Rows that overlap a little are made orthonormal by the least change, (R R†)^(-1/2) R."""
    gram = rows @ rows.conj().T
    if ORTHOGONALITY < abs(gram - np.eye(len(rows))).max() < 2 * ROUNDING:
        values, vectors = np.linalg.eigh(gram)
        rows = (vectors / np.sqrt(values)) @ vectors.conj().T @ rows
    return Code.from_codewords(name, rows, dims)


def _corrects_more(code: Code, other: Code) -> bool:
    def orders(each: Code) -> list[int]:
        return [-1 if (t := highest_order(each, weak=weak)) is None else t for weak in (True, False)]

    try:
        return orders(code) > orders(other)
    except InputError:  # Too large to test.
        return False


def mended(name: str, rows: Array, dims: tuple[int, ...]) -> tuple[Code, str | None]:
    """The code that these normalised rows stand for, and a sentence on what was changed, if anything was."""
    code = _nearest_code(name, rows, dims)
    simple = np.array([_simplest(row) for row in rows])
    if abs(simple - code.codewords).max() > 1e-13 and _is_orthonormal(simple):
        tidy = Code.from_codewords(name, simple, dims)
        if _corrects_more(tidy, code):
            return tidy, (
                f"amplitudes were moved by up to {abs(simple - rows).max():.1g} to the simple values nearby. "
                "They look rounded, and as written the code would correct less."
            )
    moved = abs(code.codewords - rows).max()
    note = f"the codewords overlap as if rounded, and were moved by up to {moved:.1g} to be orthogonal."
    return code, note if moved > 1e-13 else None


def _is_orthonormal(rows: Array) -> bool:
    return bool(abs(rows @ rows.conj().T - np.eye(len(rows))).max() < ORTHOGONALITY)
