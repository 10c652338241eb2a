"""Finding a device: by a snapshot's name, in a file, or in one of Qiskit's objects."""

import contextlib
import re
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

from qadcode.devices.model import Device
from qadcode.devices.readers.calibration_csv.reader import read_calibration_csv
from qadcode.devices.readers.checks import unpacked
from qadcode.devices.readers.profile.reader import read_profile
from qadcode.devices.readers.properties import MAX_JSON_BYTES, read_properties_file
from qadcode.devices.readers.qiskit_objects import from_backend, from_object
from qadcode.devices.readers.snapshots import HERON_SNAPSHOTS, snapshot, snapshot_backend
from qadcode.errors import InputError
from qadcode.textfiles import excerpt, read_text

__all__ = [
    "HERON_SNAPSHOTS",
    "PROFILE",
    "from_backend",
    "is_file",
    "is_live",
    "load_device",
    "snapshot_backend",
]

MAX_BASES = 8
PROFILE = "device.toml"
"""The profile in the folder of a characterisation."""


def _holds_device(path: Path) -> bool:
    with contextlib.suppress(OSError):
        return path.is_file() or (path / PROFILE).is_file()
    return False


def _looks_like_path(name: str) -> bool:
    return bool(Path(name).suffix) or len(Path(name).parts) > 1


def is_file(spec: object) -> bool:
    """Whether a backend is named by a path, and not by a name."""
    if isinstance(spec, str):
        return _looks_like_path(spec) or _holds_device(Path(spec))
    return isinstance(spec, PathLike)


def is_live(spec: object) -> bool:
    """Whether a backend is a real processor, by its name."""
    return isinstance(spec, str) and spec.startswith("ibm_") and not is_file(spec)


def load_device(spec: Any, *, live: Callable[[str], Device] | None = None) -> Device:
    """The calibration of a snapshot (`fake_boston`), a file, or one of Qiskit's objects.

    Args:
        spec: A file is a TOML profile, IBM's calibration CSV, or properties as JSON or as Python prints them,
            and may be gzipped. An object is a backend, an AerSimulator made from one, a Target, or
            BackendProperties, also as a dictionary. A Device is returned as it is.
        live: Fetches the calibration of `ibm_NAME`, where that is asked for or is a profile's base.
    """
    return _load(spec, live, ())


def _load(spec: Any, live: Callable[[str], Device] | None, profiles: tuple[Path, ...]) -> Device:
    """`profiles` are those that are waiting for this device as their base."""
    if isinstance(spec, Device):
        return spec
    if isinstance(spec, str) and (len(spec) > 1000 or "\n" in spec or "\0" in spec):
        raise InputError(f"{excerpt(spec)} is no name and no path. Save it as a file, and give its path.")
    if is_live(spec):
        if live is None:
            raise InputError(
                f"{spec} is a live processor, whose calibration cannot be fetched here. Use its snapshot, or "
                "save it first: write_profile(QiskitRuntimeService().backend(NAME), 'chip.toml')."
            )
        return live(spec)
    if not is_file(spec):
        return snapshot(spec.lower()) if isinstance(spec, str) else from_object(spec)
    path = Path(spec) / PROFILE if _holds_device(Path(spec) / PROFILE) else Path(spec)
    if path.resolve() in profiles or len(profiles) > MAX_BASES:
        raise InputError(f"{path} is its own base, or the bases go on too long. Break the chain.")

    def base(name: str) -> Device:
        beside = path.parent / name
        # A bare name that is no file beside the profile must not be taken for one in the working folder.
        if _looks_like_path(name) or _holds_device(beside):
            return _load(beside, live, (*profiles, path.resolve()))
        return _load(name, live, ()) if is_live(name) else snapshot(name.lower())

    return read_device(path, base)


def read_device(path: str | Path, base: Callable[[str], Device] | None = None) -> Device:
    """Read a TOML device profile, a calibration CSV as IBM's platform exports it, or saved properties.

    A file with another ending is told by its content: Notepad and Excel both like `.txt`.
    """
    path = Path(path)
    suffix = unpacked(path).suffix.lower()
    if suffix not in (".toml", ".csv", ".json"):
        text = read_text(path, max_bytes=MAX_JSON_BYTES)
        profile = re.search(r"(?im)^[ \t]*(\[[ \t]*qubits\b|(qubits|base)[ \t]*[.=])", text)
        suffix = ".json" if re.match(r"[\s\[]*\{", text) else ".toml" if profile else ".csv"
    if suffix == ".json":
        return read_properties_file(path)
    return read_profile(path, base) if suffix == ".toml" else read_calibration_csv(path)
