"""From a run's raw outcomes to its points: one estimate for each circuit, and the means and worst cases."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from qadcode.analysis import estimates
from qadcode.analysis.estimates import Estimate, Interval
from qadcode.analysis.headlines import headline_of
from qadcode.runs.store.records import REFERENCE, Label, Outcome, StoredRun, TaskRecord
from qadcode.states import AVERAGE, ENTANGLED

Jobs = frozenset[str | None]


def scheme_name(code: str, baseline: str | None = None) -> str:
    """A scheme's one name: what `--code` takes, and for a bare baseline also how it was chosen."""
    chosen = {"used": "best used", "chip": "best on chip", "day": "best that day"}
    return code if baseline is None else f"{code} ({chosen.get(baseline, baseline)})"


@dataclass(frozen=True, kw_only=True)
class Point(Estimate):
    """One estimate, and what it is an estimate of. Fields that do not apply are None."""

    code: str
    state: str
    protocol: str | None = None
    gamma: float | None = None
    qubit_gammas: tuple[float, ...] | None = None
    assumed_gamma: float | None = None
    time: float | None = None
    rounds: int | None = None
    qubits: tuple[int, ...] | None = None
    baseline: str | None = None
    """For a bare qubit: the best among those "used" by the code, or the best on the "chip"."""
    decoupling: str | None = None
    variant: str | None = None
    recovery: str | None = None
    logical_qubits: int | None = None
    """How many the code stores, if more than one. Its "average" is then over all their states."""
    min_success: float | None = None
    """In a frontier, the least success probability that the design was tuned for."""
    copy_number: int | None = None
    """Which of several copies that ran side by side, from 1."""
    calibration: str | None = None
    predicted_fidelity: float | None = None
    """What was predicted before the circuits were sent."""
    predicted_interval: Interval | None = None
    """The 90% interval of that prediction, which allows for a chip that drifts."""
    averaging_error: float | None = None
    """For an exact value that averages over what differs from shot to shot, the error of that average."""
    verdict: str | None = None
    """Whether the fidelity is "above" or "below" the best bare qubit's, or "not resolved"."""
    withheld: str | None = None
    """Why there is no verdict, though the bare qubits ran."""
    gain: float | None = None
    """The precision of a small expectation value, over that bare qubit's, for each stored qubit."""
    gain_interval: Interval | None = None
    gain_over_own_qubits: float | None = None
    """The gain over all of the scheme's qubits run bare side by side, by their calibration."""
    snr_ratio: float | None = None
    """The signal-to-noise ratio of reading the state back, over that bare qubit's, at equal shots."""
    snr_ratio_interval: Interval | None = None

    @property
    def series(self) -> str:
        """A name for the curve that this point lies on."""
        return scheme_name(self.code, self.baseline)

    def to_dict(self) -> dict[str, Any]:
        """The fields that apply. The fidelity is always there, even if it is None."""
        always = {"fidelity", "fidelity_interval"} if self.shots else {"fidelity"}
        values = vars(self)
        ordered = dict.fromkeys([*IDENTITY, *values])
        return {name: values[name] for name in ordered if values[name] is not None or name in always}


_LABELLED = {name: None for name in Label.model_fields if name in Point.__dataclass_fields__}
IDENTITY = (*_LABELLED, "calibration")
"""The fields of a point that say what it is an estimate of."""


def finished_tasks(run: StoredRun) -> list[tuple[TaskRecord, list[Outcome]]]:
    by_task: dict[str, list[Outcome]] = {}
    for outcome in run.outcomes:
        by_task.setdefault(outcome.task, []).append(outcome)
    return [(task, by_task[task.key]) for task in run.tasks if task.key in by_task]


def total_counts(outcomes: Iterable[Outcome]) -> Counter[str]:
    counts: Counter[str] = Counter()
    for outcome in outcomes:
        counts.update(outcome.counts or {})
    return counts


def point_of(task: TaskRecord, outcomes: Sequence[Outcome]) -> Point:
    first = outcomes[0]
    if first.counts is None:
        estimate = estimates.from_probabilities(first.accepted or 0.0, first.hit or 0.0)
    else:
        estimate = estimates.estimate(total_counts(outcomes), task.registers, reject=task.reject)
    label = {name: getattr(task.label, name) for name in _LABELLED}
    return Point(
        **label,
        **vars(estimate),
        calibration=first.calibration,
        averaging_error=first.error,
    )


def job_names(run: StoredRun) -> dict[str | None, str | None]:
    """For each job id, the first id of its job: what was sent again shares the job's reference circuits."""
    names = {outcome.job_id: outcome.job_id for outcome in run.outcomes}
    first: dict[int, str] = {}
    for attempt in run.attempts:
        if attempt.job_id and attempt.job_id in names:
            names[attempt.job_id] = first.setdefault(attempt.job, attempt.job_id)
    return names


def measured_points(run: StoredRun) -> dict[Point, Jobs]:
    """A point for each circuit, with its jobs. Shots under different calibrations make different points."""
    points, names = {}, job_names(run)
    for task, outcomes in finished_tasks(run):
        if task.label.code != REFERENCE:
            for calibration in dict.fromkeys(each.calibration for each in outcomes):
                own = [each for each in outcomes if each.calibration == calibration]
                points[point_of(task, own)] = frozenset(names[each.job_id] for each in own)
    return points


def grouped_by(points: Iterable[Point], *names: str) -> list[list[Point]]:
    """The points that agree in these fields, in the order in which they come."""
    groups: dict[tuple[Any, ...], list[Point]] = {}
    for point in points:
        groups.setdefault(tuple(getattr(point, name) for name in names), []).append(point)
    return list(groups.values())


def grouped(points: Iterable[Point]) -> list[list[Point]]:
    """Points that differ only in their state. Those under different calibrations stay apart."""
    return grouped_by(points, *(name for name in IDENTITY if name != "state"))


def with_average(group: list[Point]) -> list[Point]:
    """The group's plain states, and last their headline, if it can be had."""
    plain = [point for point in group if point.state != ENTANGLED]
    if size := group[0].logical_qubits:
        return plain + [_haar_mean(point, 2**size) for point in group if point.state == ENTANGLED]
    headline = headline_of(point.state for point in group)
    parts = list({point.state: point for point in group if point.state in headline.parts}.values())
    if len(parts) < len(headline.parts):
        return plain
    summary = headline.from_hit_rate(estimates.average(parts))
    error = max(point.averaging_error or 0.0 for point in parts) or None
    return [*plain, replace(parts[0], state=headline.state, averaging_error=error, **vars(summary))]


def _haar_mean(entangled: Point, dimension: int) -> Point:
    """Six product states do not stand for several qubits. Over all states, weighted by their success, the
    mean is (d·F + 1)/(d + 1), with F the entanglement fidelity."""

    def mean(fidelity: float) -> float:
        return (dimension * fidelity + 1) / (dimension + 1)

    fidelity, ends = entangled.fidelity, entangled.fidelity_interval
    return replace(
        entangled,
        state=AVERAGE,
        fidelity=None if fidelity is None else mean(fidelity),
        fidelity_interval=ends and (mean(ends[0]), mean(ends[1])),
        hits=None,
    )


def worst_of(group: list[Point]) -> Point:
    """The state with the lowest fidelity. If any state has none, nothing can be said."""
    worst = min(group, key=lambda point: -1.0 if point.fidelity is None else round(point.fidelity, 12))
    return replace(worst, fidelity_interval=estimates.worst_interval(group))
