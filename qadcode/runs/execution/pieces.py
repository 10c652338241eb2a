"""Dividing what a plan still lacks into pieces of work for a simulator, and doing them."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import chain, groupby

from qadcode.backends.aer import BLOCK, sample_range
from qadcode.backends.evaluator import evaluate_with_errors
from qadcode.runs.execution.plan import Plan, Task
from qadcode.runs.execution.workers import completed
from qadcode.runs.store.records import Manifest, Outcome

Progress = Callable[[int, int], None]

_PIECE = 10 * BLOCK


def missing_outcomes(
    plan: Plan,
    manifest: Manifest,
    done: Sequence[Outcome],
    executor: Executor | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Iterator[Outcome]:
    """The outcomes that are not among those `done`, as they arrive."""
    spans: dict[str, list[tuple[int, int]]] = {}
    for outcome in done:
        spans.setdefault(outcome.task, []).append((outcome.start, outcome.stop))
    missing = [
        (task, gap) for task in plan.tasks for gap in _gaps(spans.get(task.key, []), manifest.shots or 1)
    ]
    if manifest.seed is None:
        pieces = [
            partial(exact_outcomes, list(tasks))
            for _, tasks in groupby((task for task, _ in missing), _family)
        ]
    else:
        pieces = [partial(_sampled, task, manifest.seed, *gap) for task, gap in missing]
    with contextlib.closing(completed(pieces, executor, workers)) as results:  # type: ignore[type-var]
        for number, outcome in enumerate(chain.from_iterable(results), start=1):
            yield outcome
            if progress:
                progress(number, len(missing))


def _family(task: Task) -> object:
    """Under a device's noise, the tasks that differ only in their state share nearly all of their work."""
    return (task.noise, task.label.model_dump(exclude={"state"})) if task.noise.noisy_gates else task.key


def _gaps(spans: list[tuple[int, int]], total: int) -> Iterator[tuple[int, int]]:
    """The shots below `total` that no span covers, in pieces."""
    position = 0
    for start, stop in [*sorted(spans), (total, total)]:
        while position < start:
            end = min(start, (position // _PIECE + 1) * _PIECE)
            yield position, end
            position = end
        position = max(position, stop)


def exact_outcomes(tasks: Sequence[Task], *, rough: bool = False) -> list[Outcome]:
    outcomes = []
    for _, group in groupby(tasks, _family):
        family = list(group)
        found = evaluate_with_errors([task.program for task in family], family[0].noise, rough=rough)
        for task, (accepted, hit, error) in zip(family, found, strict=True):
            outcomes.append(Outcome(task=task.key, accepted=accepted, hit=hit, error=error))
    return outcomes


def _sampled(task: Task, run_seed: int, start: int, stop: int) -> list[Outcome]:
    seed = task.seed(run_seed)
    counts = sample_range(task.program, task.noise, seed, start, stop)
    return [Outcome(task=task.key, start=start, seed=seed, counts=counts)]
