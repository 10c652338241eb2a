"""By how much each scheme is predicted to lead the best bare qubit: what decides where to spend."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from qadcode.analysis.estimates import Interval
from qadcode.devices.living import expected_chip
from qadcode.devices.model import Device
from qadcode.runs.experiments.request import Request
from qadcode.runs.hardware.planning.prediction import predict
from qadcode.runs.hardware.planning.tuning import HardwareTuning
from qadcode.runs.results.copies import Aim
from qadcode.runs.store.records import Prediction

DEFAULT_SHOTS = 2000


@dataclass(frozen=True, kw_only=True)
class Lead:
    """What is predicted for one scheme at the longest time, allowing for drift. All of it is simulated."""

    code: str
    time: float
    fidelity: float
    interval: Interval
    """Holds the measured fidelity nine times in ten."""
    success_probability: float
    bare_fidelity: float
    lead: float
    """`fidelity` less `bare_fidelity`."""
    chance: float
    """That the verdict will be "above"."""
    qubits: tuple[int, ...]
    """Those of the copy that is likeliest to be chosen."""
    copies: int


def leads_in(predictions: Sequence[Prediction], codes: Collection[str]) -> tuple[Lead, ...]:
    """The leads of these schemes, best first."""
    time = max(each.time for each in predictions)
    own = [x for x in predictions if x.time == time and x.baseline is None and x.code in codes]
    copies = Counter(each.code for each in own if each.copy_number)
    found = (
        Lead(
            **each.model_dump(
                include={"code", "time", "fidelity", "interval", "success_probability", "qubits"}
            ),
            bare_fidelity=each.fidelity - each.lead,
            lead=each.lead,
            chance=each.chance_above or 0.0,
            copies=copies[each.code] or 1,
        )
        for each in own
        if each.lead is not None
    )
    return tuple(sorted(found, key=lambda each: -each.lead))


def leads(request: Request, device: Device, shots: int = DEFAULT_SHOTS) -> list[Lead]:
    """The leads of a request's schemes, best first, with one copy of each.

    A chip that has not been measured is taken to be the median of what it may turn out to be, and to be
    measured before the circuits are tuned.
    """
    measured = any(qubit.detuning is not None for qubit in device.qubits.values())
    longest = replace(request, times=sorted(request.times)[-1:], gammas=sorted(request.gammas)[-1:])
    tuning = HardwareTuning(longest, device if measured else expected_chip(device))
    codes, tasks = [scheme.name for scheme in tuning.planner.schemes], tuning.plan().tasks
    wanted = [
        task
        for task in tasks
        if task.label.baseline == "chip" or (task.label.code in codes and not task.label.baseline)
    ]
    return list(leads_in(predict(wanted, tuning.chip, shots, Aim.of(request.settings)), codes))
