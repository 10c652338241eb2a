"""Spending where it wins: which device to take, and whether to send at all."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from qadcode.devices.model import Device
from qadcode.errors import InputError
from qadcode.runs.experiments.request import Options, Request, make_request
from qadcode.runs.hardware.planning.ranking import Lead, leads
from qadcode.units import format_time

BEST = "best"


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """A device that `backend="best"` considered."""

    backend: str
    queue: int | None
    """How many jobs wait for it."""
    lead: Lead | None
    """That of its best scheme over its best bare qubit, predicted from its calibration."""
    unfit: str | None = None
    """Why it cannot run the experiment."""


def hardware_request(options: Options | Mapping[str, Any]) -> Request:
    request = make_request(options)
    return replace(request, choices=replace(request.choices, on_hardware=True))


def ranked(request: Request, devices: Iterable[tuple[Device, int | None]]) -> tuple[Candidate, ...]:
    """The devices, each given with its queue, by their predicted lead. A tie goes to the shorter queue."""
    if request.gammas:
        raise InputError(
            "Devices are ranked at one storage time, and a gamma gives each its own. Name a backend."
        )
    found = []
    for device, queue in devices:
        try:
            found.append(Candidate(backend=device.name, queue=queue, lead=leads(request, device)[0]))
        except InputError as error:
            found.append(Candidate(backend=device.name, queue=queue, lead=None, unfit=str(error)))
    if not any(each.lead for each in found):
        raise InputError(f"No device can run this. {found[0].unfit}")
    return tuple(
        sorted(found, key=lambda each: (-round(each.lead.lead, 3) if each.lead else 2, each.queue or 0))
    )


def _standing(lead: Lead) -> str:
    return f"F = {lead.fidelity:.3f} (success {lead.success_probability:.2f})"


def reason_to_stop(request: Request, device: Device, predicted: Sequence[Lead]) -> str | None:
    """If no scheme is predicted to beat the best bare qubit: by how much it loses, and which would win."""
    own = predicted[0]
    if own.lead > 0:
        return None
    loss = (
        f"{own.code} is predicted to lose at {format_time(own.time)}: {_standing(own)}, against "
        f"{own.bare_fidelity:.3f} for the best bare qubit."
    )
    free = hardware_request(
        Options(time=own.time, code=BEST, states=request.states, min_success=request.choices.min_success)
    )
    rival = leads(free, device)[0]
    if rival.lead <= 0:
        return f"{loss} No other scheme would win there. Try another time or device."
    freed = ", with its design left to qadcode," if rival.code == own.code else ""
    return f"{loss} --code {rival.code}{freed} would win, with {_standing(rival)}."
