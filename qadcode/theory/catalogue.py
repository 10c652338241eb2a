"""Codes by name."""

import os
import re
from collections.abc import Callable
from functools import cache, reduce
from pathlib import Path

import numpy as np

from qadcode.errors import InputError, unknown
from qadcode.theory.codes import MAX_CODEWORDS, MAX_EXCITATIONS, BosonicCode, Code, FamilyCode, LadderCode

CodeLike = Code | str | os.PathLike[str]


def _five_qubit() -> Code:
    """|00000> and |11111>, projected on the stabilizers: XZZXI and its cyclic shifts."""
    x, z = np.array([[0.0, 1], [1, 0]]), np.diag([1.0, -1])
    factors = [x, z, z, x, np.eye(2)]
    rows = np.eye(32)[[0, 31]]
    for shift in range(4):
        rows = rows + rows @ reduce(np.kron, factors[shift:] + factors[:shift])
    return Code.from_codewords("five-qubit", rows)


_PEERS: dict[str, Callable[[], Code]] = {
    "leung": lambda: Code.from_codewords("leung", [{"0000": 1, "1111": 1}, {"0011": 1, "1100": 1}]),
    "five-qubit": _five_qubit,
    "dual-rail": lambda: Code.from_codewords("dual-rail", [{"01": 1}, {"10": 1}]),
    "bare": lambda: Code.from_codewords("bare", [{"0": 1}, {"1": 1}]),
}


@cache
def _peer(name: str) -> Code:
    return _PEERS[name]()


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
    """The code named `ad-N-K`, `fock-N-K`, `leung`, `five-qubit`, `dual-rail` or `bare`, or in a file.

    N = 2^K(t+1)-1 is the number of qubits of `ad-N-K`, and the highest Fock state of `fock-N-K`.
    A name wins over a file that is called the same.
    """
    if isinstance(spec, Code):
        return spec
    if not isinstance(spec, (str, os.PathLike)):
        raise InputError(f"A code is a name such as 'ad-3-1', a file or a Code, not {spec!r}.")
    name = os.fspath(spec).strip().lower()
    if isinstance(spec, str):
        if name in _PEERS:
            return _peer(name)
        if match := re.fullmatch(r"(ad|fock)-([0-9]{1,18})-([0-9]{1,18})", name):
            return _ladder(match[1], int(match[2]), int(match[3]))
    # Unlike Path.is_file, os.path.isfile answers False for a name that is too long.
    if not isinstance(spec, str) or name.endswith((".json", ".toml")) or os.path.isfile(spec):  # noqa: PTH113
        from qadcode.theory.code_file import read_code

        return read_code(Path(spec))
    raise unknown("code", spec, ["ad-3-1", "ad-N-K", "fock-N-K", *_PEERS, "a .json or .toml file"])
