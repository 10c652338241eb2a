"""What changed on the chip between the plan and the job, and how much of a miss that explains."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from qadcode.analysis.decay import standard_error
from qadcode.analysis.estimates import Interval
from qadcode.devices.model import Device, Qubit
from qadcode.runs.results.copies import fidelity_scale
from qadcode.runs.results.points import Point
from qadcode.runs.results.references import Reading, References
from qadcode.runs.store.records import StoredRun
from qadcode.runs.store.sharing import task_programs

_SURE = 4.0
"""Standard errors. A chip that stands still then names one qubit of seventy in about one job of a hundred."""
_LEAST_JUMP = 1e3
"""In hertz. A smaller change of detuning costs next to nothing."""
_LEAST_FACTOR = 1.2
"""For T1 and T2. Real decays are not quite exponential, so one wait can be off by half of this."""
_UNSTATED_ERROR = 0.05
"""The relative standard error of a T1 or T2 that comes without one."""


@dataclass(frozen=True, kw_only=True)
class Drift:
    """One value of one qubit that a job's reference circuits found changed."""

    qubit: int
    quantity: str
    """Either "detuning", in hertz, or "t1" or "t2", in seconds."""
    planned: float
    """What the plan assumed. For a detuning that was never measured, zero."""
    found: float
    interval: Interval
    """The 95% interval of `found`. It stops at the shortest and longest lifetimes that the shots resolve."""
    job_id: str | None


@dataclass(frozen=True, kw_only=True)
class Explanation:
    """One prediction beside its measurement, and beside a simulation of the chip as the job found it."""

    series: str
    code: str
    time: float
    qubits: tuple[int, ...]
    predicted: float
    predicted_interval: Interval
    measured: float
    simulated: float
    """The fidelity of the same circuits, with the T1, T2 and detunings that the references found."""
    miss: float
    """`measured` less `predicted`."""
    explained: float
    """`simulated` less `predicted`: the part of the miss that the chip's values on the day account for."""
    unexplained: float
    """`measured` less `simulated`. It holds the shot noise of both."""
    effects: tuple[tuple[int, float], ...]
    """Each of its qubits that moved, with what that did to the fidelity. The most harmful is first."""


def _lifetime(reading: Reading) -> tuple[float, Interval] | None:
    """A decay that has run its course, or has hardly begun, still bounds the lifetime."""
    if reading.value is None or reading.value[1] is None:
        return None
    left, ends = reading.value[0], reading.value[1]
    least = min(standard_error(ends), 0.25)
    value, low, high = (-reading.delay / math.log(min(max(x, least), 1 - least)) for x in (left, *ends))
    return value, (low, high)


def _changes(qubit: Qubit, readings: Mapping[str, Reading]) -> Iterator[tuple[str, float, float, Interval]]:
    errors = qubit.uncertainty or {}
    if (measured := readings["detuning"].value) and measured[1]:
        planned, error = qubit.detuning or 0.0, standard_error(measured[1])
        if abs(measured[0] - planned) > max(
            _SURE * math.hypot(error, errors.get("detuning", 0)), _LEAST_JUMP
        ):
            yield "detuning", planned, measured[0], measured[1]
    for name in ("t1", "t2"):
        (left, delay), planned = readings[name], getattr(qubit, name)
        if left is None or (found := _lifetime(readings[name])) is None:
            continue
        # The test is on what is left of the decay, whose noise is normal however far the lifetime fell.
        expected, share = math.exp(-delay / planned), errors.get(name, _UNSTATED_ERROR * planned) / planned
        error = math.hypot(standard_error(left[1]), expected * delay / planned * share)
        if abs(left[0] - expected) > _SURE * error and abs(math.log(found[0] / planned)) > math.log(
            _LEAST_FACTOR
        ):
            yield name, planned, *found


def drift(run: StoredRun, references: References) -> tuple[Drift, ...]:
    """The values that differ from the plan's by more than noise can explain, and by enough to matter."""
    qubits = run.device.qubits if run.device else {}
    return tuple(
        Drift(qubit=index, quantity=name, planned=planned, found=found, interval=ends, job_id=job)
        for (job, index), readings in references.readings.items()
        if index in qubits and "detuning" in readings
        for name, planned, found, ends in _changes(qubits[index], readings)
    )


def _as_found(qubit: Qubit, readings: Mapping[str, Reading]) -> Qubit:
    t1, t2 = ((_lifetime(readings[name]) or [getattr(qubit, name)])[0] for name in ("t1", "t2"))
    detuning = (readings["detuning"].value or [qubit.detuning])[0]
    return qubit.model_copy(update={"t1": t1, "t2": min(t2, 2 * t1), "detuning": detuning})


def _simulator(run: StoredRun, point: Point, circuits: Sequence[Any]) -> Callable[[Device], float]:
    """The fidelity of a point's own circuits on any chip."""
    from qadcode.backends.evaluator import evaluate_all
    from qadcode.devices.noise.device_noise import DeviceNoise

    names = ("code", "baseline", "copy_number", "time", "qubits")
    tasks = [t for t in run.tasks if all(getattr(t.label, name) == getattr(point, name) for name in names)]
    programs, scale = task_programs(tasks, circuits), fidelity_scale(task.label.state for task in tasks)

    def fidelity(chip: Device) -> float:
        accepted, hits = map(sum, zip(*evaluate_all(programs, DeviceNoise(chip), rough=True), strict=True))
        return float(1 - scale * (1 - hits / max(accepted, 1e-300)))

    return fidelity


def explain(
    run: StoredRun, points: Sequence[Point], references: References, circuits: Callable[[], Sequence[Any]]
) -> tuple[Explanation, ...]:
    """Simulate each scheme's longest time again, on the chip as its job found it.

    Args:
        run: The run with its chosen copies.
        points: Its points, with their predictions.
        references: Its references.
        circuits: Gives its circuits, side by side or apart. It is called only if needed.
    """
    device, moved, loaded = run.device, drift(run, references), None
    judged = [each for each in points if each.predicted_interval and each.fidelity is not None]
    found = []
    for point in {each.series: each for each in sorted(judged, key=lambda x: x.time or 0.0)}.values():
        job, qubits = min(references.jobs_of(point), key=str), point.qubits or ()
        readings = [references.readings.get((job, qubit), {}) for qubit in qubits]
        if device is None or not all("detuning" in each for each in readings):
            continue
        loaded = loaded or circuits()
        now = {q: _as_found(device.qubits[q], each) for q, each in zip(qubits, readings, strict=True)}
        fidelity = _simulator(run, point, loaded)
        simulated = fidelity(device.with_fields(qubits=device.qubits | now))
        effects = {
            q: simulated - fidelity(device.with_fields(qubits=device.qubits | now | {q: device.qubits[q]}))
            for q in {each.qubit for each in moved if each.job_id == job}.intersection(qubits)
        }
        predicted, measured = point.predicted_fidelity or 0.0, point.fidelity or 0.0
        found.append(
            Explanation(
                series=point.series,
                code=point.code,
                time=point.time or 0.0,
                qubits=qubits,
                predicted=predicted,
                predicted_interval=point.predicted_interval or (0.0, 1.0),
                measured=measured,
                simulated=simulated,
                miss=measured - predicted,
                explained=simulated - predicted,
                unexplained=measured - simulated,
                effects=tuple(sorted(effects.items(), key=lambda item: item[1])),
            )
        )
    return tuple(found)


def drift_notes(points: Sequence[Point], moved: Sequence[Drift]) -> Iterator[str]:
    """A warning for each scheme that fell short of its prediction on qubits that have moved."""
    short: dict[str, set[int]] = {}
    for point in points:
        if point.predicted_interval and (point.fidelity or 0.0) < point.predicted_interval[0]:
            short.setdefault(point.series, set()).update({x.qubit for x in moved} & {*(point.qubits or ())})
    for series, qubits in short.items():
        if qubits:
            yield (
                f"The chip changed after the plan was made: {series} fell short of its prediction, and its "
                f"qubit{'s' * (len(qubits) > 1)} {', '.join(map(str, sorted(qubits)))} moved. Its result is "
                "that of circuits tuned for other values, and a fresh measurement of the chip may do better."
            )
