"""Tuning for the chip that the job will meet, which is no longer the one that was measured."""

from dataclasses import dataclass, replace
from pathlib import Path

from qadcode.devices.living import expected_chip, with_typical_values
from qadcode.devices.model import Device
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.runs.execution.pieces import Progress
from qadcode.runs.execution.plan import Plan
from qadcode.runs.experiments.memory_plan import Planner
from qadcode.runs.experiments.request import Request
from qadcode.runs.tuning.choices import Choices
from qadcode.runs.tuning.selection import Rule

_FLOOR_SHARE = 0.75


@dataclass(frozen=True, kw_only=True)
class _LowerFloor(Choices):
    """The best qubits lose most as they drift back. Held to the whole default floor, they would be passed
    over for designs that are worse by several hundredths."""

    def rule(self, device: Device, time: float) -> Rule:
        rule = super().rule(device, time)
        return replace(rule, floor=round(_FLOOR_SHARE * rule.floor, 4))


def _as_expected(chip: Device) -> Device:
    """With each measured lifetime halfway back to the calibration's: the best that day was partly lucky."""
    expected = expected_chip(chip).qubits
    qubits = {
        index: qubit.model_copy(update=expected[index].model_dump(include={"t1", "t2"}))
        for index, qubit in chip.qubits.items()
        if qubit.calibrated_t1
    }
    return chip.with_fields(qubits=chip.qubits | qubits)


class HardwareTuning:
    """A request's planner for hardware. What the `device` does not state is taken to be typical."""

    def __init__(self, request: Request, device: Device, folder: Path | None = None) -> None:
        self.chip = target = with_typical_values(device)
        # A floor or a gamma that the user gives is about the chip as it was measured.
        given = request.gammas or request.choices.min_success is not None
        if not given and any(qubit.calibrated_t1 for qubit in device.qubits.values()):
            target = _as_expected(self.chip)
            request = replace(request, choices=_LowerFloor(**vars(request.choices)))
        self.planner = Planner(request, DeviceNoise(target), folder)

    def plan(self, *, budget: bool = False, progress: Progress | None = None) -> Plan:
        """One copy of each scheme. Its tasks and its error budget are for the chip as it was measured."""
        actual = None if self.planner.noise.device is self.chip else self.chip
        plan = self.planner.plan(self.chip.name, budget=budget, actual=actual, progress=progress)
        return replace(plan, device=self.chip, actual=None)
