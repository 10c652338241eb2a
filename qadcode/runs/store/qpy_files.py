"""Circuits as QPY."""

import contextlib
import io
from collections.abc import Sequence
from typing import Any


def qpy_bytes(circuits: Sequence[Any], *, portable: bool = True) -> bytes:
    """A `portable` file has the oldest version that holds the circuits, so that an older Qiskit loads it.

    The newest version is three times as quick to write.
    """
    from qiskit import qpy

    def dumped(version: int) -> bytes:
        buffer = io.BytesIO()
        qpy.dump(list(circuits), buffer, version=version)
        return buffer.getvalue()

    for version in range(qpy.QPY_COMPATIBILITY_VERSION, qpy.QPY_VERSION) if portable else ():
        with contextlib.suppress(qpy.UnsupportedFeatureForVersion):
            return dumped(version)
    return dumped(qpy.QPY_VERSION)
