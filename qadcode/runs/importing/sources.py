"""Files and Qiskit's result objects, as plain lists, mappings and arrays.

A file is only ever data. IBM's own decoder imports and calls whatever class a file names, and unpacks without
a limit, so its arrays are decoded here.
"""

import base64
import io
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from qadcode.archives import ZIP, inflated, read_bytes, too_large, unzipped
from qadcode.errors import InputError
from qadcode.textfiles import decoded, parse_json

MAX_BYTES = 50_000_000
"""The limit on a file or a folder, on all that it unpacks to, and again on the arrays in it."""


def documents(path: Path) -> dict[str, Any]:
    """The JSON in a file, a zip archive or a folder, by the name of each file."""
    if path.is_dir():
        found, room = {}, MAX_BYTES
        for name in _with_results([each.name for each in path.iterdir() if each.is_file()], path):
            found[str(path / name)] = data = read_bytes(path / name, max_bytes=MAX_BYTES)
            if (room := room - len(data)) < 0:
                raise too_large(path, MAX_BYTES)
    elif (data := read_bytes(path, max_bytes=MAX_BYTES)).startswith(ZIP):
        members = unzipped(data, path, max_bytes=MAX_BYTES)
        found = {f"{path} ({name})": members[name] for name in _with_results(list(members), path)}
    elif data.startswith(b"\x80"):
        raise InputError(
            f"{path} is a pickle, which would run code if it were opened. If it is yours, load it in Python "
            "and give the result to qadcode.import_counts."
        )
    else:
        found = {str(path): data}
    return {name: parse_json(decoded(data, name), name) for name, data in found.items()}


def _with_results(names: list[str], path: Path) -> list[str]:
    """IBM's download has job-ID-info.json beside job-ID-result.json. They come in their numbers' order."""
    files = [name for name in names if name.lower().endswith(".json") and not name.startswith(".")]
    if not files:
        raise InputError(f"{path} holds no JSON file. Give the result of the job that ran the circuits.")
    results = [name for name in files if "result" in Path(name).name.lower()] or files
    return sorted(results, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(12), name))


def plain(value: Any) -> Any:
    """One level of a job, a result or RuntimeEncoder's JSON, in the shape that IBM's REST answers have."""
    if isinstance(value, Mapping):
        if "__value__" not in value or value.get("__type__") == "ndarray":
            return value
        inner = value["__value__"]
        return inner["fields"] if isinstance(inner, Mapping) and "fields" in inner else inner
    if value is None or isinstance(value, (list, tuple, str, int, float, np.ndarray)):
        return value
    if callable(getattr(value, "result", None)):  # A job.
        return plain(value.result())
    if hasattr(value, "passthrough_data"):  # Executor's result.
        return {"data": [dict(item.items()) for item in value], "passthrough_data": value.passthrough_data}
    if hasattr(value, "num_bits"):  # A BitArray.
        return {"array": value.array, "num_bits": value.num_bits}
    if hasattr(value, "get_memory"):  # The Result of `backend.run`.
        return value.to_dict()
    if hasattr(value, "data") and hasattr(value, "metadata"):  # A pub's result.
        return {"data": value.data, "metadata": value.metadata}
    if hasattr(value, "items"):  # A DataBin.
        return dict(value.items())
    return list(value) if hasattr(value, "__iter__") else value


class Arrays:
    """Decodes the arrays of one import, within one limit for them all."""

    def __init__(self) -> None:
        self._room = MAX_BYTES

    def decode(self, value: Any, where: str) -> NDArray[Any] | None:
        """An array as it is, as RuntimeEncoder writes it, or as Executor sends it. None for anything else."""
        if isinstance(value, np.ndarray):
            return value
        try:
            if isinstance(value, Mapping) and value.get("__type__") == "ndarray":
                return _from_npy(self._inflated(base64.b64decode(value["__value__"]), where))
            if isinstance(value, Mapping) and value.keys() >= {"data", "shape", "dtype"}:
                return self._from_tensor(value, where)
        except InputError:
            raise
        except (ValueError, TypeError, KeyError, OverflowError, SyntaxError):
            raise InputError(
                f"{where}: an array is damaged, or holds no bits. Give the result as IBM returned it."
            ) from None
        return None

    def _inflated(self, data: bytes, where: str) -> bytes:
        data = inflated(data, where, max_bytes=MAX_BYTES)
        self._room -= len(data)
        if self._room < 0:
            raise too_large(where, MAX_BYTES)
        return data

    def _from_tensor(self, tensor: Mapping[str, Any], where: str) -> NDArray[np.bool_]:
        data, size = base64.b64decode(tensor["data"]), math.prod(map(int, tensor["shape"]))
        # Schema 2 packs its tensors, and earlier ones do not. A packed one can have the plain size by chance.
        try:
            data = self._inflated(data, where)
        except InputError:
            if len(data) != -(-size // 8):
                raise
        if tensor["dtype"] != "bool" or len(data) != -(-size // 8):
            raise ValueError("not bits")
        bits = np.unpackbits(np.frombuffer(data, np.uint8), count=size, bitorder="little")
        return bits.view(bool).reshape(tensor["shape"])


def _from_npy(data: bytes) -> NDArray[Any]:
    """`numpy.load` would first reserve whatever size the header claims."""
    stream = io.BytesIO(data)
    if npy.read_magic(stream) != (1, 0):
        raise ValueError("no array of bits needs a longer header")
    shape, fortran, dtype = npy.read_array_header_1_0(stream)
    if dtype.kind not in "biu":
        raise ValueError("not bits")
    return np.frombuffer(data, dtype, offset=stream.tell()).reshape(shape, order="F" if fortran else "C")
