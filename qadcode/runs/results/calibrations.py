"""IBM dates a new calibration every half hour or so. It is another one only if the values in use differ."""

from collections.abc import Collection

from qadcode.devices.model import Device
from qadcode.runs.store.records import StoredRun


def same_values(a: Device, b: Device, qubits: Collection[int]) -> bool:
    """Whether two calibrations agree on these qubits, and on every coupler that touches them."""

    def values(device: Device) -> object:
        couplers = {each.qubits: each for each in device.couplers if set(each.qubits) & set(qubits)}
        return [device.qubits.get(each) for each in qubits], couplers

    return values(a) == values(b)


def with_distinct_calibrations(run: StoredRun) -> StoredRun:
    """The run with one date for all calibrations that agree on its qubits: the plan's, or else the first."""
    others = [attempt.device for attempt in run.attempts if attempt.device]
    if not others:
        return run
    qubits = {qubit for task in run.tasks for qubit in task.label.qubits or ()}
    planned = (run.submission and run.submission.published) or run.device
    known = [each for each in (planned, *sorted(others, key=lambda x: x.calibrated or "")) if each]

    def first(device: Device) -> Device:
        return next(each for each in known if same_values(each, device, qubits))

    dates = {each.calibrated: first(each).calibrated for each in others}
    outcomes = [
        each.model_copy(update={"calibration": dates.get(each.calibration, each.calibration)})
        for each in run.outcomes
    ]
    attempts = [
        each.model_copy(update={"device": None}) if each.device and first(each.device) is planned else each
        for each in run.attempts
    ]
    return run.model_copy(update={"outcomes": tuple(outcomes), "attempts": tuple(attempts)})
