"""`--code best`: whichever built-in scheme the search ranks first."""

from collections.abc import Sequence
from typing import Any

from qadcode.circuits.program import Program
from qadcode.devices.model import Device
from qadcode.schemes import built_in
from qadcode.schemes.base import Design, Scheme, Shape

_BASELINES = ("bare", "dual-rail")
"""These run beside the winner anyway. A multi-rail on two qubits is a dual rail."""


class Best(Scheme[Shape]):
    name = "best"

    def alternatives(self) -> Sequence[Scheme[Any]]:
        return [scheme for name, scheme in built_in().items() if name not in _BASELINES]

    def program(self, device: Device, design: Design[Shape], time: float) -> Program:
        raise NotImplementedError("A chosen design belongs to one of the alternatives.")


BEST = Best()


def scheme_for(code: object) -> Best | None:
    return BEST if isinstance(code, str) and code.strip().lower() == BEST.name else None
