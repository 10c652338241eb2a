"""Codes by name."""

import os
import re
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial, reduce
from pathlib import Path

import numpy as np

from qadcode.errors import InputError, unknown, warn
from qadcode.theory.code_file import read_code
from qadcode.theory.codes import (
    MAX_CODEWORDS,
    MAX_EXCITATIONS,
    BosonicCode,
    Code,
    FamilyCode,
    LadderCode,
    is_reserved,
)

CodeLike = Code | str | os.PathLike[str]

MAX_RAILS = 6
_DEFAULT_RAILS = 4


def _five_qubit() -> Code:
    """|00000> and |11111>, projected on the stabilizers: XZZXI and its cyclic shifts."""
    x, z = np.array([[0.0, 1], [1, 0]]), np.diag([1.0, -1])
    factors = [x, z, z, x, np.eye(2)]
    rows = np.eye(32)[[0, 31]]
    for shift in range(4):
        rows = rows + rows @ reduce(np.kron, factors[shift:] + factors[:shift])
    return Code.from_codewords("five-qubit", rows)


def multi_rail(zero: Sequence[float], one: Sequence[float], name: str = "weighted multi-rail") -> Code:
    """One excitation, spread over the first qubits for |0_L> and over the others for |1_L>.

    Args:
        zero: A weight for each qubit of |0_L>. Its chance of holding the excitation is proportional to it.
        one: The same for |1_L>.
        name: What results call the code.
    """
    try:
        arms = [np.array(arm, float) for arm in (zero, one)]
    except (TypeError, ValueError):
        arms = [np.empty(0)]
    if not all(arm.ndim == 1 and arm.size and np.isfinite(arm).all() and arm.min() > 0 for arm in arms):
        raise InputError("Each arm of a multi-rail is a list of positive weights, such as [1, 2].")
    n = _rails(len(zero) + len(one))
    rows = np.zeros((2, 2**n))
    rows[[0] * len(zero) + [1] * len(one), 2 ** np.arange(n)[::-1]] = np.sqrt(np.concatenate(arms))
    return Code.from_codewords(name, rows)


def _rails(n: int) -> int:
    if not 2 <= n <= MAX_RAILS:
        raise InputError(f"A multi-rail has from 2 to {MAX_RAILS} qubits, not {n}.")
    return n


def _even_rails(n: int, name: str) -> Code:
    return multi_rail([1] * (n // 2), [1] * (n - n // 2), name)


_PEERS: dict[str, Callable[[], Code]] = {
    "leung": lambda: Code.from_codewords("leung", [{"0000": 1, "1111": 1}, {"0011": 1, "1100": 1}]),
    "five-qubit": _five_qubit,
    "dual-rail": lambda: Code.from_codewords("dual-rail", [{"01": 1}, {"10": 1}]),
    "multi-rail": partial(_even_rails, _DEFAULT_RAILS, "multi-rail"),
    "bare": lambda: Code.from_codewords("bare", [{"0": 1}, {"1": 1}]),
}
_SIZED = {f"multi-rail-{n}": partial(_even_rails, n, f"multi-rail-{n}") for n in range(2, MAX_RAILS + 1)}


@cache
def _peer(name: str) -> Code:
    return (_PEERS | _SIZED)[name]()


def _ladder(prefix: str, top: int, k: int) -> LadderCode:
    most = MAX_CODEWORDS.bit_length() - 1
    if not 1 <= k <= most or top > MAX_EXCITATIONS:
        raise InputError(
            f"{prefix}-N-K takes K from 1 to {most} and N up to {MAX_EXCITATIONS:,}, not {prefix}-{top}-{k}."
        )
    steps, rest = divmod(top + 1, 2**k)
    if rest:
        sizes = [2**k * s - 1 for s in (max(steps, 2), max(steps, 2) + 1)]
        raise InputError(
            f"There is no code {prefix}-{top}-{k}: N must be 2^K(t+1)-1 to correct t dampings. "
            f"Try {' or '.join(f'{prefix}-{size}-{k}' for size in sizes)}."
        )
    return (FamilyCode if prefix == "ad" else BosonicCode)(k, steps - 1)


def get_code(spec: CodeLike) -> Code:
    """A code by its name or from its file.

    Args:
        spec: `ad-N-K` (on N = 2^K(t+1)-1 qubits), `fock-N-K` (up to the Fock state N), `leung`, `five-qubit`,
            `dual-rail`, `multi-rail` (on four qubits), `multi-rail-N`, `bare`, a code file or a `Code`. A
            name wins over a file that is called the same.
    """
    if (code := find_code(spec)) is None:
        raise unknown("code", str(spec), ["ad-3-1", "ad-N-K", "fock-N-K", *_PEERS, "a .json or .toml file"])
    return code


def find_code(spec: CodeLike) -> Code | None:
    """`get_code`, but None for text that is neither a code's name nor a file's."""
    if isinstance(spec, Code):
        return spec
    if not isinstance(spec, (str, os.PathLike)):
        raise InputError(
            f"A code is a name such as 'ad-3-1', a file or a Code, not this {type(spec).__name__}. "
            "To make a Code of your own, use Code.from_codewords."
        )
    name = os.fspath(spec).strip().lower()
    if isinstance(spec, str):
        if name in _PEERS:
            return _peer(name)
        if match := re.fullmatch(r"multi-rail-([0-9]{1,18})", name):
            return _peer(f"multi-rail-{_rails(int(match[1]))}")
        if match := re.fullmatch(r"(ad|fock)-([0-9]{1,18})-([0-9]{1,18})", name):
            return _ladder(match[1], int(match[2]), int(match[3]))
    # Unlike Path.is_file, os.path.isfile answers False for a name that is too long.
    if not isinstance(spec, str) or name.endswith((".json", ".toml")) or os.path.isfile(spec):  # noqa: PTH113
        return read_code(Path(spec))
    return None


def is_built_in(code: Code) -> bool:
    return isinstance(code, LadderCode) or (code.name in _PEERS | _SIZED and code is _peer(code.name))


def labelled_codes(specs: Iterable[CodeLike]) -> list[Code]:
    """The distinct codes among `specs`, each with a name that labels no other code."""
    found: dict[str, Code] = {}
    for code in map(get_code, specs):
        if is_reserved(code.name) and not is_built_in(code):
            warn(f"{code.name!r} is a built-in name, so this code is called '{code.name}-custom'.")
            code = Code(f"{code.name}-custom", code.dims, code.codewords)
        first = found.setdefault(code.name, code)
        if not is_built_in(code) and first.fingerprint != code.fingerprint:
            raise InputError(f"Two different codes are called {code.name!r}. Give each a name of its own.")
    return list(found.values())


def distinction(code: Code) -> str | None:
    """What tells a user's code from another of its name, such as the same file after a change."""
    return None if is_built_in(code) else f"codewords {code.fingerprint}"
