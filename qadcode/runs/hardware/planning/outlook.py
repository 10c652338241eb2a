"""A plan simulated on the chip as it is stated, and on plausible ones while its detuning is unknown."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from qadcode.analysis.estimates import Interval
from qadcode.analysis.headlines import headline_of
from qadcode.devices import plausible_chip
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.runs.execution.pieces import exact_outcomes
from qadcode.runs.execution.plan import Plan
from qadcode.runs.experiments.memory_plan import Planner
from qadcode.runs.experiments.request import Request
from qadcode.runs.results.copies import DAY
from qadcode.runs.results.points import Point
from qadcode.runs.results.result import Result, analyse
from qadcode.runs.store.folder import joined
from qadcode.runs.store.records import BARE, Prediction
from qadcode.schemes import get_scheme
from qadcode.states import AVERAGE, BELL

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
    """On how many chips it beat that chip's own best bare qubit. None for a bare qubit."""


@dataclass(frozen=True, kw_only=True)
class Outlook:
    """The planned circuits of the longest time, simulated exactly on chips that fit the calibration."""

    time: float
    chips: int
    ranges: tuple[Range, ...]


def predicted(plan: Plan, predictions: Sequence[Prediction] = ()) -> Result:
    """Shot-to-shot detuning is averaged roughly, to about 0.002. In full, a preview would take a minute."""
    outcomes = exact_outcomes(plan.tasks, rough=True)
    run = joined(plan.manifest("exact", predictions=predictions), outcomes)
    return analyse(run, None, circuits=lambda: plan.circuits)


def without_verdicts(result: Result) -> Result:
    return replace(
        result,
        points=tuple(replace(each, verdict=None, withheld=None) for each in result.points),
        lifetimes=tuple(replace(each, verdict=None, withheld=None) for each in result.lifetimes),
    )


def _ahead(point: Point, others: Sequence[Point]) -> bool:
    bare = [each.fidelity or 0.0 for each in others if each.baseline and each.state == point.state]
    return (point.fidelity or 0.0) > max([float(headline_of([point.state]).classical), *bare])


def _range(points: Sequence[Point], chips: Sequence[Sequence[Point]]) -> Range:
    fidelities = [point.fidelity or 0.0 for point in points]
    successes = [point.success_probability for point in points]
    return Range(
        series=points[0].series,
        code=points[0].code,
        state=points[0].state,
        fidelity=(min(fidelities), max(fidelities)),
        success_probability=(min(successes), max(successes)),
        above=None if points[0].baseline else sum(map(_ahead, points, chips)),
    )


def _on_chip(plan: Plan, request: Request, noise: DeviceNoise) -> Sequence[Point]:
    """The points of the request's one time. The last are those of this chip's own best bare qubit."""
    (time,), planner = request.times, Planner(request, noise)
    (best,) = planner.curve(get_scheme(BARE), baseline=True)
    tasks = [replace(task, noise=noise) for task in plan.tasks if task.label.time == time]
    result = predicted(replace(plan, tasks=[*tasks, *planner.tasks(best, time, baseline=DAY)]))
    return [each for each in result.points if each.state in (AVERAGE, BELL)] or result.points


def outlook(plan: Plan, request: Request) -> Outlook | None:
    """None if the detuning of every qubit in the plan is known."""
    device, used = plan.device, {qubit for task in plan.tasks for qubit in task.label.qubits or ()}
    if device is None or all(device.qubits[qubit].detuning is not None for qubit in used):
        return None
    time = max(task.label.time or 0.0 for task in plan.tasks)
    request = replace(request, times=[time], gammas=())
    chips = [_on_chip(plan, request, DeviceNoise(plausible_chip(device, seed))) for seed in range(CHIPS)]
    series = (points for points in zip(*chips, strict=True) if points[0].baseline != DAY)
    return Outlook(time=time, chips=CHIPS, ranges=tuple(_range(points, chips) for points in series))
