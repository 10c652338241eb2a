"""Code files: codewords in JSON or TOML.

The leftmost character of a basis string is qubit 0, as in the paper: the reverse of Qiskit's order.
"""

import ast
import cmath
import difflib
import json
import operator
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from qadcode.errors import InputError, warn
from qadcode.files import write_file
from qadcode.textfiles import clean_label, excerpt, read_json, read_text, read_toml
from qadcode.theory.codes import Code, is_reserved, unit_rows
from qadcode.theory.rounding import mended

MAX_BYTES = 2_000_000
MAX_FORMULA = 100
"""The most characters in one amplitude."""

_KEYS = ("codewords", "name", "dims", "description")
_EXAMPLE = '{"codewords": [{"100": 1, "010": 1, "001": 1}, {"111": 1}]}'
_BASIS = re.compile(r"[01]+|[01](,[01])+")
_QUDIT_BASIS = re.compile(r"[0-9]+|[0-9]{1,9}(,[0-9]{1,9})+")

_CONSTANTS = {"i": 1j, "j": 1j, "pi": cmath.pi}
# Adding 0j turns an imaginary part of -0.0 into 0.0, which keeps sqrt(-1) at +i.
_FUNCTIONS: dict[str, Callable[[complex], complex]] = {"sqrt": lambda z: cmath.sqrt(z + 0j), "exp": cmath.exp}
_OPERATORS: dict[type, Callable[..., complex]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}


def read_code(path: str | Path) -> Code:
    """The code in a file such as `{"codewords": [{"100": 1, "010": 1, "001": 1}, {"111": 1}]}`.

    Codewords are normalised, and must be orthogonal but for rounding. The code is named by the key `name`,
    or else by the file's stem; `-file` is added to a name that a built-in code has.
    """
    path = Path(path)
    content = _keys(_load(path), path)
    words, dims = content["codewords"], content.get("dims")
    if not isinstance(words, list):
        raise InputError(f"{path}, key codewords: give a list with one table per codeword, as in {_EXAMPLE}.")
    if dims is not None and not (isinstance(dims, list) and all(type(d) is int and d < 2**63 for d in dims)):
        raise InputError(
            f"{path}, key dims: list the levels of each site, as in [3, 3], not {excerpt(dims)}."
        )
    codewords = [_codeword(word, dims is not None, f"{path}, codeword {i}") for i, word in enumerate(words)]
    if len(codewords) < 2:
        raise InputError(f"{path}, key codewords: a code needs at least two, for logical 0 and 1. Add one.")
    if dims is None:
        _check_lengths(codewords, path)
    name = _name(content, path)
    try:
        code, note = mended(name, *unit_rows(codewords, dims))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if note:
        warn(f"{path}: {note} To keep amplitudes as they are, use Code.from_codewords in Python.")
    return code


def amplitudes(code: Code) -> list[dict[str, complex]]:
    """For each codeword, its amplitudes that are not zero, by basis string."""
    between = "," if max(code.dims) > 10 else ""
    return [
        {between.join(map(str, index)): complex(word[tuple(index)]) for index in np.argwhere(word)}
        for word in code.codewords.reshape(-1, *code.dims)
    ]


def write_code(code: Code, path: str | Path, *, description: str = "") -> Path:
    """Write a code file with every digit. Wherever it is read, the code is named after the file.

    Args:
        code: The code.
        path: The file. It is TOML if its name ends in .toml, and otherwise JSON.
        description: A note for the file's readers.
    """
    import tomli_w

    content: dict[str, Any] = {"description": description} if description else {}
    if set(code.dims) != {2}:
        content["dims"] = list(code.dims)
    content["codewords"] = [
        {basis: [z.real, z.imag] if z.imag else z.real for basis, z in word.items()}
        for word in amplitudes(code)
    ]
    is_toml = Path(path).suffix.lower() == ".toml"
    return write_file(path, tomli_w.dumps(content) if is_toml else json.dumps(content, indent=2) + "\n")


def _load(path: Path) -> Any:
    suffix = path.suffix.lower()
    if suffix not in (".json", ".toml"):
        suffix = ".json" if read_text(path, max_bytes=MAX_BYTES).lstrip().startswith("{") else ".toml"
    return (read_json if suffix == ".json" else read_toml)(path, max_bytes=MAX_BYTES)


def _keys(content: Any, path: Path) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for written, value in content.items() if isinstance(content, dict) else ():
        key = written.strip().lower()
        if key not in _KEYS:
            nearest = difflib.get_close_matches(key, _KEYS, n=1)
            hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
            raise InputError(
                f"{path}: unknown key {excerpt(written)}.{hint} The keys are: {', '.join(_KEYS)}."
            )
        if key in found:
            raise InputError(f"{path}: the key {key!r} is given twice. Keep one.")
        found[key] = value
    if "codewords" not in found:
        raise InputError(f"{path} has no key codewords. A code looks like {_EXAMPLE}.")
    return found


def _name(content: dict[str, Any], path: Path) -> str:
    given = content.get("name")
    name = clean_label(path.stem[:80] if given is None else given)
    if name is None:
        raise InputError(
            f"{path}, key name: give 1 to 80 printable characters in quotes, not {excerpt(given)}."
        )
    # Results are labelled by name, so a file must not pass for a built-in code.
    if is_reserved(name):
        if given is not None:
            warn(f"{path}: {name!r} is the name of a built-in code, so this one is called '{name}-file'.")
        return f"{name}-file"
    return name


def _codeword(word: Any, has_dims: bool, place: str) -> dict[str, complex]:
    if not isinstance(word, dict) or not word:
        raise InputError(
            f'{place}: map basis strings to amplitudes, as in {{"100": 1, "010": -1}}, not {excerpt(word)}.'
        )
    amplitudes: dict[str, complex] = {}
    for written, value in word.items():
        ket = re.fullmatch(r"\|(.*)[>⟩〉]", written.strip())
        basis = ",".join(part.strip() for part in (ket[1] if ket else written).split(","))
        if not _QUDIT_BASIS.fullmatch(basis):
            mend = (
                f"In TOML, put {written} above the first [[codewords]]."
                if written.lower() in _KEYS
                else "Write one digit per qubit, such as '011'."
            )
            raise InputError(f"{place}: {excerpt(written)} is not a basis string. {mend}")
        # Left to itself, a slip such as 012 for 011 would make a valid code of qutrits.
        if not has_dims and not _BASIS.fullmatch(basis):
            raise InputError(
                f"{place}: {excerpt(written)} is not a state of qubits. Mend it, or give the levels of each "
                "site under the key dims, as in [3, 3]."
            )
        if basis in amplitudes:
            raise InputError(f"{place}: the basis string {excerpt(basis)} is given twice. Keep one.")
        amplitudes[basis] = _amplitude(value, f"{place}, basis string {excerpt(written)}")
    return amplitudes


def _check_lengths(codewords: list[dict[str, complex]], path: Path) -> None:
    first = next(iter(codewords[0]))
    for i, word in enumerate(codewords):
        for basis in word:
            if len(basis.replace(",", "")) != len(first.replace(",", "")):
                raise InputError(
                    f"{path}, codeword {i}: {excerpt(basis)} and {excerpt(first)} differ in length. "
                    "Write one digit for every qubit, leading zeros too."
                )


def _amplitude(value: Any, place: str) -> complex:
    try:
        if isinstance(value, dict) and value.keys() in ({"re", "im"}, {"real", "imag"}):
            imaginary, real = (value[key] for key in sorted(value))
            value = [real, imaginary]
        if isinstance(value, list) and len(value) == 2 and all(type(p) in (int, float, str) for p in value):
            number = complex(*map(float, value))
        elif isinstance(value, str) and len(value) <= MAX_FORMULA:
            number = _formula(value)
        else:
            number = complex(value if type(value) in (int, float) else cmath.nan)
    except (ArithmeticError, SyntaxError, ValueError):
        number = cmath.nan
    if not (abs(number.real) < 1e150 and abs(number.imag) < 1e150):
        raise InputError(
            f"{place}: {excerpt(value)} is not an amplitude. Give a finite number with a decimal point, "
            'a pair [real, imaginary], or a formula in quotes such as "0.6+0.8i" or "exp(i*pi/3)/sqrt(2)".'
        )
    # Normalising divides by the largest amplitude, which must not be as good as zero.
    return number if abs(number) > 1e-300 else 0


def _formula(text: str) -> complex:
    """Arithmetic on numbers, i, pi, sqrt and exp. The text is parsed, and never run."""
    text = re.sub(r"(?<=[0-9.])i\b", "j", text.strip().lower().replace("−", "-").replace("π", "pi"))
    # Python's parser knows more than arithmetic, and warns about some of it.
    if not re.fullmatch(r"(?:[-+*/(). 0-9]|(?<=[0-9.])(?:e(?=[-+0-9])|j\b)|\b(?:sqrt|exp|pi|i|j)\b)+", text):
        raise ValueError(text)
    return _evaluate(ast.parse(text, mode="eval").body)


def _evaluate(node: ast.expr) -> complex:
    match node:
        case ast.Constant(value=int() | float() | complex() as number):
            return complex(number)
        case ast.Name(id=name) if name in _CONSTANTS:
            return _CONSTANTS[name]
        case ast.BinOp(op=ast.Div(), right=ast.Constant(value=complex())):
            raise ValueError("1/2i may be meant as i/2 or as 1/(2*i)")
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_evaluate(left), _evaluate(right))
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_evaluate(operand))
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _FUNCTIONS:
            return _FUNCTIONS[name](_evaluate(argument))
    raise ValueError("not arithmetic")
