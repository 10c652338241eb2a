"""One circuit's shots as a table of bits, from joined counts or from each register's samples."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qadcode.errors import InputError
from qadcode.runs.importing.sources import Arrays, plain
from qadcode.textfiles import excerpt

Bits = NDArray[np.uint8]
Registers = Mapping[str, int]

_FLIPS = "measurement_flips."
"""Under this prefix Executor gives the flips of a twirled measurement, which are still to be undone."""


class Shots(NamedTuple):
    bits: Bits
    """A row for each outcome. Column 0 is the first bit of the circuit's first register."""
    numbers: NDArray[Any]
    """How often each row came."""
    by_name: bool = False
    """Whether each register was given by its name, so that none can be misplaced."""

    def counts(self, columns: Sequence[Sequence[int]]) -> dict[str, int]:
        """Qiskit's counts over the registers that have these columns."""
        space = np.full((len(self.bits), 1), ord(" "), np.uint8)
        words = [part for own in columns for part in (space, self.bits[:, list(own)] + ord("0"))]
        found: Counter[str] = Counter()
        for row, number in zip(np.hstack(words)[:, :0:-1], self.numbers.tolist(), strict=True):
            found[row.tobytes().decode()] += number
        return dict(sorted(found.items()))


def columns_of(registers: Registers) -> dict[str, range]:
    ends = np.cumsum(list(registers.values())).tolist()
    return {name: range(end - size, end) for (name, size), end in zip(registers.items(), ends, strict=True)}


def shots_of(data: Any, registers: Registers, arrays: Arrays, where: str) -> Shots:
    if not isinstance(data, Mapping):
        raise InputError(
            f'{where}: expected counts such as {{"0 0": 512}}, a Sampler\'s result, or null for a circuit '
            "that did not run."
        )
    if "num_bits" in data:  # What `join_data` gives.
        shots = _tallied(_samples(data, sum(registers.values()), arrays, where), by_name=False)
    elif any(isinstance(plain(each), (Mapping, list, tuple, np.ndarray)) for each in data.values()):
        shots = _from_registers(data, registers, arrays, where)
    else:
        shots = _from_counts(data, list(registers.values()), where)
    if not shots.numbers.any():
        raise InputError(f"{where}: there are no shots. Write null for a circuit that did not run.")
    return shots


def _tallied(bits: Bits, *, by_name: bool) -> Shots:
    packed = np.ascontiguousarray(np.packbits(bits, axis=1))
    _, first, numbers = np.unique(packed.view(f"V{packed.shape[1]}"), return_index=True, return_counts=True)
    return Shots(bits[first], numbers, by_name)


def _rows(outcomes: Sequence[Any], sizes: Sequence[int], where: str) -> Bits:
    """Outcomes as Qiskit writes them: the last register first, or as one number."""
    width, texts = sum(sizes), []
    for raw in outcomes:
        text = f"{raw:#x}" if isinstance(raw, Integral) else str(raw).strip()
        if re.fullmatch(r"0x[0-9a-f]+", text, re.IGNORECASE):
            text = f"{int(text, 16):0{width}b}"
        words = text.removeprefix("0b").split()
        texts.append("".join(words))
        if texts[-1].strip("01") or [len(word) for word in words] not in ([width], list(sizes)[::-1]):
            example = " ".join("0" * size for size in reversed(sizes))
            raise InputError(
                f"{where}: the outcome {excerpt(raw)} does not fit this circuit, whose outcomes look like "
                f"{example!r}. Give all its registers, and keep the circuits' order."
            )
    return (np.frombuffer("".join(texts).encode(), np.uint8).reshape(-1, width) - ord("0"))[:, ::-1]


def _whole(raw: Any, given: Any, where: str) -> int:
    number: Any = int(given) if isinstance(given, str) and re.fullmatch(r"[0-9]{1,15}", given) else given
    if isinstance(given, bool) or not isinstance(number, Real) or not 0 <= number < 1e15 or number % 1:  # type: ignore[operator]
        raise InputError(f"{where}: {excerpt(raw)} has {excerpt(number)}. Give whole counts, such as 512.")
    return int(float(number))


def _from_counts(counts: Mapping[Any, Any], sizes: Sequence[int], where: str) -> Shots:
    numbers = [_whole(raw, given, where) for raw, given in counts.items()]
    if sum(numbers) >= 1e15:
        raise InputError(f"{where}: no job has {sum(numbers):,} shots. Give whole counts, such as 512.")
    return Shots(_rows(list(counts), sizes, where), np.array(numbers, np.int64))


def _is_counts(value: Any) -> bool:
    return isinstance(value, Mapping) and all(re.fullmatch(r"(0x)?[0-9a-f]+", str(key)) for key in value)


def _from_registers(data: Mapping[Any, Any], registers: Registers, arrays: Arrays, where: str) -> Shots:
    given = {str(name): plain(value) for name, value in data.items()}
    if missing := [name for name in registers if name not in given]:
        raise InputError(
            f"{where}: the register {missing[0]!r} is missing, and there is {excerpt(list(given))}. Give all "
            "the registers of each circuit, and keep the circuits' order or their metadata."
        )
    if any(_is_counts(given[name]) for name in registers):
        if len(registers) == 1:
            return _from_counts(given[next(iter(registers))], list(registers.values()), where)._replace(
                by_name=True
            )
        raise InputError(
            f"{where}: each register has counts of its own, so flags and outcomes are no longer paired shot "
            "by shot, and nothing can be post-selected. Give the Sampler's result itself, or "
            "pub.join_data().get_counts() for each circuit."
        )
    parts = []
    for name, size in registers.items():
        own = [key for key in (name, _FLIPS + name) if key in given]
        bits, *flips = (
            _samples(given[key], size, arrays, f"{where}, register {key}", flat=False) for key in own
        )
        try:
            parts.append((bits ^ flips[0] if flips else bits).reshape(-1, size))
        except ValueError:
            raise InputError(f"{where}: the flips of {name!r} do not fit its shots.") from None
    if len(set(map(len, parts))) > 1:
        raise InputError(
            f"{where}: the registers have different numbers of shots, so flags and outcomes are no longer "
            "paired. Give every shot, before any post-selection."
        )
    return _tallied(np.hstack(parts), by_name=True)


def _samples(value: Any, size: int, arrays: Arrays, where: str, *, flat: bool = True) -> Bits:
    """A register's shots, with its bits along the last axis."""
    fits = not isinstance(value, Mapping) or value.get("num_bits", size) in (size, str(size))
    if isinstance(value, Mapping) and "samples" in value:
        value = value["samples"]
    packed = isinstance(value, Mapping) and "array" in value
    array = arrays.decode(value["array"] if packed else value, where)
    if array is None and isinstance(value, (list, tuple)) and fits:
        if all(isinstance(each, (str, int)) for each in value):
            index = {each: row for row, each in enumerate(dict.fromkeys(value))}
            return _rows(list(index), [size], where)[[index[each] for each in value]]
        if all(isinstance(row, list) and len(row) == size and all(x in (0, 1) for x in row) for row in value):
            array = np.array(value, bool)
    if array is not None and array.ndim >= 2 and fits:
        if packed and array.dtype == np.uint8 and array.shape[-1] == -(-size // 8):
            array = np.unpackbits(array[..., ::-1], axis=-1, count=size, bitorder="little")
        if array.shape[-1] == size and ((array == 0) | (array == 1)).all():
            return (array.reshape(-1, size) if flat else array).astype(np.uint8)
    raise InputError(
        f"{where}: expected the shots of {size} bit(s). Give the result as the Sampler returned it, and keep "
        "the circuits' order or their metadata."
    )
