"""Choosing among the copies of a scheme that ran side by side, and reporting the chosen one without bias.

The best of several noisy estimates is too high. So each shot is put at random into one of two heaps: the
copy is chosen on the first, and reported from the second alone.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qadcode.analysis.estimates import estimate
from qadcode.analysis.headlines import headline_of
from qadcode.runs.results.points import Point, finished_tasks, total_counts
from qadcode.runs.store.identity import digest
from qadcode.runs.store.records import Label, Outcome, Prediction, StoredRun, TaskRecord
from qadcode.states import AVERAGE, BELL, CARDINAL, is_bell

Real = NDArray[np.float64]

SPARE = "spare"
"""The `baseline` of each copy of the bare qubit."""
DAY = "day"
"""The `baseline` of the chosen one."""
CHOOSING = 0.25
"""The share of shots that choose. They are pooled over all times and states."""

_SUCCESS_WORTH = 0.01
"""The fidelity that a factor e in success probability is worth, so that a near tie goes to the likelier."""


def fidelity_scale(states: Iterable[str]) -> float:
    """How far the fidelity falls with the share of misses. For a Bell pair it is (3h - 1)/2."""
    return float(headline_of(states).cost)


def observed(shots: Any, accepted: Any, hits: Any, scale: float) -> tuple[Real, Real]:
    """(F, P) along a last axis, and their variances, from tallies that may be arrays."""
    rates = np.stack([(hits + 0.5) / (accepted + 1), (accepted + 0.5) / (shots + 1)], axis=-1)
    variances = rates * (1 - rates) / np.stack(np.broadcast_arrays(accepted + 1, shots + 1), axis=-1)
    return 1 - (1 - rates) * [scale, 1], variances * [scale**2, 1]


def updated(seen: Real, noise: Real, expected: Real, covariance: Real) -> Real:
    """The likeliest (F, P), given what was `seen` with the variances `noise`, and what was `expected`.

    P is measured more precisely than F, and the same drift moves both. So it says much about F.
    """
    total = covariance + noise[..., None] * np.eye(2)
    return np.asarray(expected + (covariance @ np.linalg.solve(total, (seen - expected)[..., None]))[..., 0])


@dataclass(frozen=True)
class Aim:
    """What makes one copy better than another: the run's `aim` and `min_success`."""

    gain: bool = False
    floor: float = 0.0

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Aim":
        return cls(settings.get("aim") == "gain", settings.get("min_success") or 0.0)

    def merit(self, values: Real) -> Real:
        """Of (F, P) along the last axis. Any copy that reaches the floor is ahead of all that do not."""
        fidelity, success = values[..., 0], np.clip(values[..., 1], 1e-9, 1)
        gain = (2 * fidelity - 1) * np.sqrt(success)
        merit = gain if self.gain else fidelity + _SUCCESS_WORTH * np.log(success)
        return np.asarray(merit - 2 * (success < self.floor))


def is_copy(label: Label) -> bool:
    """Whether a task is one of several, of which only one is reported."""
    return label.baseline == SPARE or (label.copy_number is not None and label.baseline is None)


def _heaps(task: TaskRecord, outcome: Outcome) -> tuple[Outcome, Outcome]:
    """The shots that choose, and those that are reported. A run is always split in the same way.

    The counts are part of the seed, or every repetition of an experiment would have the same luck. The
    unnumbered copies of release 0.2 keep their split.
    """
    counts = outcome.counts or {}
    own = [int(digest(counts), 16)] if task.label.copy_number else []
    generator = np.random.default_rng([int(outcome.task, 16), outcome.start, *own])
    choosing = {key: int(generator.binomial(counts[key], CHOOSING)) for key in sorted(counts)}
    reported = {key: count - choosing[key] for key, count in counts.items() if count > choosing[key]}
    return outcome.model_copy(update={"counts": choosing}), outcome.model_copy(update={"counts": reported})


def _contests(tasks: Iterable[TaskRecord]) -> list[list[list[TaskRecord]]]:
    """For each choice that is to be made: for each time and state, the tasks of all its copies."""
    cells: dict[Hashable, list[TaskRecord]] = {}
    for task in tasks:
        x = task.label
        cells.setdefault((x.code, x.baseline, x.job, x.time, x.state), []).append(task)
    contests: dict[Hashable, list[list[TaskRecord]]] = {}
    for cell in cells.values():
        x, entrants = cell[0].label, tuple(task.label.copy_number or task.label.qubits for task in cell)
        contests.setdefault((x.code, x.baseline, x.job, entrants), []).append(cell)
    return list(contests.values())


def _tally(task: TaskRecord, outcomes: Sequence[Outcome]) -> Real:
    """The shots that choose, with how many of them were accepted and were hits."""
    counts = total_counts(_heaps(task, each)[0] for each in outcomes)
    if not counts.total():
        return np.zeros(3)
    found = estimate(counts, task.registers, reject=task.reject)
    return np.array([found.shots, found.accepted, found.hits], dtype=float)


def _expected(predictions: Sequence[Prediction]) -> tuple[Real, Real]:
    """(F, P) and their covariance, as means over the times. One drift moves all times together."""
    ff, fp, pp = np.mean([each.covariance or (0, 0, 0) for each in predictions], axis=0)
    means = np.mean([(each.fidelity, each.success_probability) for each in predictions], axis=0)
    return means, np.array([[ff, fp], [fp, pp]])


def _judged(
    tasks: Sequence[TaskRecord], outcomes: Mapping[str, Sequence[Outcome]], predictions: Sequence[Prediction]
) -> Real:
    """The likeliest (F, P) of one copy, as a mean over its times."""
    tallies: dict[float | None, Real] = {}
    for task in tasks:
        tallies[task.label.time] = tallies.get(task.label.time, 0.0) + _tally(task, outcomes[task.key])
    shots, accepted, hits = np.array(list(tallies.values())).T
    seen, noise = observed(shots, accepted, hits, fidelity_scale(task.label.state for task in tasks))
    seen, noise, x = seen.mean(axis=0), noise.mean(axis=0) / len(tallies), tasks[0].label
    own = [
        each
        for each in predictions
        if each.copy_number and (each.code, each.copy_number) == (x.code, x.copy_number)
        if each.baseline == x.baseline and each.time in tallies
    ]
    return updated(seen, noise, *_expected(own)) if len(own) == len(tallies) else seen


def _winner(run: StoredRun, cells: list[list[TaskRecord]], outcomes: Mapping[str, Sequence[Outcome]]) -> int:
    """Copies are compared where all have results."""
    complete = [cell for cell in cells if all(task.key in outcomes for task in cell)]
    values = [_judged(tasks, outcomes, run.predictions) for tasks in zip(*complete, strict=True)]
    aim = Aim() if cells[0][0].label.baseline else Aim.of(run.settings)
    return int(np.argmax(aim.merit(np.array(values)))) if values else 0


def _note(contests: Sequence[list[list[TaskRecord]]]) -> str:
    sizes = {cells[0][0].label.code: len(cells[0]) for cells in contests}
    listed = ", ".join(f"{size} of {code}" for code, size in sizes.items())
    return (
        f"Copies ran side by side ({listed}). The best of each was chosen on a quarter of the shots, and is "
        "reported from the other three quarters."
    )


def with_chosen_copies(run: StoredRun) -> StoredRun:
    """The run with only the best copy of each scheme, and only its reported shots. For analysis only."""
    contests = [each for each in _contests(t for t in run.tasks if is_copy(t.label)) if len(each[0]) > 1]
    if not contests:
        return run
    outcomes = {task.key: parts for task, parts in finished_tasks(run)}
    entered = {task.key for cells in contests for cell in cells for task in cell}
    chosen: dict[str, TaskRecord] = {}
    for cells in contests:
        winner = _winner(run, cells, outcomes)
        chosen |= {cell[winner].key: cell[winner] for cell in cells}
    tasks = [
        task.model_copy(update={"label": task.label.model_copy(update={"baseline": DAY})})
        if task.label.baseline == SPARE
        else task
        for task in run.tasks
        if task.key in chosen or task.key not in entered
    ]
    reported = [_heaps(chosen[each.task], each)[1] for each in run.outcomes if each.task in chosen]
    kept = [each for each in run.outcomes if each.task not in entered] + [x for x in reported if x.counts]
    # Positions have changed, so what refers to them is renumbered or left out.
    place = {task.key: position for position, task in enumerate(tasks)}
    submission = run.submission and run.submission.model_copy(
        update={
            "jobs": tuple(
                tuple(place[key] for each in job if (key := run.tasks[each].key) in place)
                for job in run.submission.jobs
            )
        }
    )
    changes = {"tasks": tuple(tasks), "outcomes": tuple(kept), "submission": submission, "shared": ()}
    return run.model_copy(update=changes | {"notes": (*run.notes, *([_note(contests)] if outcomes else []))})


def with_predictions(run: StoredRun, points: Iterable[Point]) -> list[Point]:
    """The points, with what was predicted on each one that sums up a scheme's states at one time."""
    states = {} if "pooled" in run.settings else run.settings.get("states", CARDINAL)
    whole = set(states) == set(CARDINAL) or is_bell(states)
    summaries = {AVERAGE, BELL} if whole else set(states) if len(states) == 1 else set()
    found: dict[Hashable, Prediction | None] = {}
    for x in (each for each in run.predictions if each.copy_number is None):
        # States that were added later have a prediction of their own, and neither is for their mean.
        found[x.code, x.baseline, x.time] = None if (x.code, x.baseline, x.time) in found else x

    def marked(point: Point) -> Point:
        own = found.get((point.code, point.baseline, point.time or 0.0))
        if own is None or point.state not in summaries:
            return point
        return replace(point, predicted_fidelity=own.fidelity, predicted_interval=own.interval)

    return list(map(marked, points))
