"""What a plan is predicted to give, and how far that may be off while the chip's detuning is unknown."""

from dataclasses import dataclass, replace

from qadcode.analysis.estimates import Interval
from qadcode.devices import plausible_chip
from qadcode.devices.model import Device
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.runs.execution.pieces import exact_outcomes
from qadcode.runs.execution.plan import Plan
from qadcode.runs.results.points import Point
from qadcode.runs.results.result import Result, analyse
from qadcode.runs.store.folder import joined
from qadcode.states import AVERAGE

CHIPS = 8


@dataclass(frozen=True, kw_only=True)
class Range:
    """The least and the most that one point of a plan gave on the plausible chips."""

    series: str
    code: str
    state: str
    fidelity: Interval
    success_probability: Interval
    above: int | None
    """On how many chips it was above break-even, where it has a verdict."""


@dataclass(frozen=True, kw_only=True)
class Outlook:
    """The planned circuits of the longest time, simulated exactly on chips that fit the calibration."""

    time: float
    chips: int
    ranges: tuple[Range, ...]


def predicted(plan: Plan) -> Result:
    """Shot-to-shot detuning is averaged roughly, to about 0.002. In full, a preview would take a minute."""
    outcomes = exact_outcomes(plan.tasks, rough=True)
    return analyse(joined(plan.manifest("exact"), outcomes), None, circuits=lambda: plan.circuits)


def without_verdicts(result: Result) -> Result:
    return replace(
        result,
        points=tuple(replace(each, verdict=None, withheld=None) for each in result.points),
        lifetimes=tuple(replace(each, verdict=None, withheld=None) for each in result.lifetimes),
    )


def _range(points: tuple[Point, ...]) -> Range:
    fidelities = [point.fidelity or 0.0 for point in points]
    successes = [point.success_probability for point in points]
    verdicts = [point.verdict for point in points]
    return Range(
        series=points[0].series,
        code=points[0].code,
        state=points[0].state,
        fidelity=(min(fidelities), max(fidelities)),
        success_probability=(min(successes), max(successes)),
        above=verdicts.count("above") if any(verdicts) else None,
    )


def outlook(plan: Plan, device: Device) -> Outlook | None:
    """None if the detuning of every qubit in the plan is known."""
    if all(device.qubits[q].detuning is not None for task in plan.tasks for q in task.label.qubits or ()):
        return None
    time = max(task.label.time or 0.0 for task in plan.tasks)
    results = []
    for seed in range(CHIPS):
        noise = DeviceNoise(plausible_chip(device, seed))
        tasks = [replace(task, noise=noise) for task in plan.tasks if task.label.time == time]
        result = predicted(replace(plan, tasks=tasks))
        results.append(result.select(state=AVERAGE) or result.points)
    return Outlook(time=time, chips=CHIPS, ranges=tuple(map(_range, zip(*results, strict=True))))
