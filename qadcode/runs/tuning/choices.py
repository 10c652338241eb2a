"""What the user has fixed about a design, and the floor under its success probability."""

import math
from dataclasses import dataclass

from qadcode.devices.model import Device
from qadcode.devices.scheduling.decoupling import Decoupling
from qadcode.runs.tuning.selection import Rule

AIMS = ("fidelity", "gain")
DEFAULT_FLOOR = 0.45


def default_floor(device: Device, time: float) -> float:
    """0.45, or the chance that one of the chip's poorer qubits does not decay, if that is less.

    A good design on the better qubits keeps about that many shots. The poorer qubit has the lower-quartile
    T1, or 2/3 of the longest where all are alike. Two digits let a user give the floor again.
    """
    t1s = sorted([qubit.t1 for qubit in device.usable.values()])
    poorer = min(t1s[(len(t1s) - 1) // 4], 2 / 3 * t1s[-1])
    return min(DEFAULT_FLOOR, rounded_down(math.exp(-time / poorer), 2))


def rounded_down(value: float, digits: int) -> float:
    if value < 1e-200:
        return 0.0
    places = digits - 1 - math.floor(math.log10(value))
    return round(math.floor(value * 10.0**places + 1e-9) / 10.0**places, places)


@dataclass(frozen=True, kw_only=True)
class Choices:
    """None leaves a choice to the search."""

    protocol: str | None = None
    rounds: int | None = None
    qubits: tuple[int, ...] | None = None
    decoupling: Decoupling | None = None
    baseline_decoupling: Decoupling | None = None
    period: float = Decoupling.period
    min_success: float | None = None
    on_hardware: bool = False
    """Use the faster mid-circuit measurement and reset, always echo, and undo only what was measured."""
    aim: str = "fidelity"

    def rule(self, device: Device, time: float) -> Rule:
        """The gain charges for rejected shots itself, so it needs no floor."""
        if self.min_success is not None or self.aim == "gain":
            return Rule(self.min_success or 0.0, self.aim)
        return Rule(default_floor(device, time))
