"""From a planned experiment to priced jobs: a new run, or more for a stored one."""

import math
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qadcode.devices.model import Device
from qadcode.errors import warn
from qadcode.runs.execution.plan import check_size
from qadcode.runs.hardware.planning.experiment import Draft, Experiment
from qadcode.runs.hardware.planning.profiles import doubts, overlaid
from qadcode.runs.hardware.sending.choosing import reason_to_stop
from qadcode.runs.hardware.sending.destination import Destination
from qadcode.runs.hardware.sending.dispatch import PendingJobs
from qadcode.runs.hardware.sending.options import SendOptions
from qadcode.runs.hardware.sending.orders import Processor
from qadcode.runs.hardware.tracking.ledger import Ledger
from qadcode.runs.store.folder import Store, joined
from qadcode.runs.store.identity import as_stored, grown
from qadcode.runs.store.job_records import Attempt, Submission
from qadcode.runs.store.records import Manifest
from qadcode.runs.store.sharing import groups


def new_submission(
    processor: Processor, settings: dict[str, Any], jobs: Sequence[tuple[int, ...]], seconds: Sequence[float]
) -> Submission:
    return Submission(
        backend=processor.device.name,
        account=settings.get("account"),
        instance=processor.client.billed.crn if processor.client and processor.client.billed else None,
        tag=f"qadcode-{uuid.uuid4().hex}",
        rep_delay=processor.rep_delay(settings.get("rep_delay")),
        jobs=tuple(jobs),
        seconds=tuple(seconds),
        published=processor.device,
    )


def all_jobs(
    manifest: Manifest,
    circuits: Sequence[Any],
    store: Store,
    where: Destination,
    processor: Processor,
    cap: float,
) -> PendingJobs:
    """Those of a run that is not stored yet."""
    if manifest.submission and manifest.device == processor.device:  # It need not be stored twice.
        manifest = manifest.without_results(
            submission=manifest.submission.model_copy(update={"published": None})
        )
    ledger = Ledger(store, joined(where.marked(manifest), ()), processor.client)
    return PendingJobs.of(ledger, circuits, ledger.run.latest, processor, cap)


def _judged(pending: PendingJobs, draft: Draft, how: SendOptions) -> PendingJobs:
    """With the reason not to send, if the user has asked for one."""
    if how.only_if_ahead and draft.plan.device:
        return pending.showing(stopped=reason_to_stop(draft.request, draft.plan.device, draft.forecast.leads))
    return pending


def tuned(
    experiment: Experiment,
    processor: Processor,
    profile: Device | None,
    folder: Path | None,
    allowed: float = math.inf,
) -> Draft:
    """For the device, with what `profile` adds. Shots give way to the `allowed` seconds."""
    device = processor.device if profile is None else overlaid(processor.device, profile)
    notes = [] if profile is None else doubts(processor.device, profile)
    for each in notes:
        warn(each)
    rep_delay = processor.rep_delay(experiment.settings.get("rep_delay"))
    return experiment.draft(device, rep_delay, folder=folder, allowed=allowed, notes=notes)


def drafted_jobs(
    draft: Draft,
    settings: dict[str, Any],
    store: Store,
    where: Destination,
    processor: Processor,
    how: SendOptions,
    *,
    predicted: bool = True,
) -> PendingJobs:
    """The run is stored with `settings`, by which the same call finds it again."""
    submission = new_submission(processor, settings, draft.packed.jobs, draft.packed.seconds)
    manifest = draft.manifest(where.source, submission, predicted=predicted)
    manifest = manifest.without_results(settings=as_stored(settings))
    circuits = draft.packed.circuits(draft.plan.device or processor.device)
    pending = _judged(all_jobs(manifest, circuits, store, where, processor, how.cap), draft, how)
    return pending.predicting(draft.forecast) if predicted else pending


def further_jobs(
    experiment: Experiment, ledger: Ledger, unsent: Sequence[Attempt], processor: Processor, how: SendOptions
) -> PendingJobs:
    """Those for what a stored run lacks, and any of its own that are still unsent."""
    run, old = ledger.run, ledger.submission
    draft = experiment.extension(run, ledger.store.folder, dry_run=how.dry_run)
    packed = draft.packed
    check_size(len(run.tasks) + len(packed.tasks))

    def shifted(found: Sequence[tuple[int, ...]]) -> list[tuple[int, ...]]:
        return [tuple(len(run.tasks) + each for each in group) for group in found]

    changes = {"jobs": (*old.jobs, *shifted(packed.jobs)), "seconds": (*old.seconds, *packed.seconds)}
    manifest = run.without_results(
        settings=grown(run.settings, experiment.settings),
        tasks=(*run.tasks, *(task.record for task in packed.tasks)),
        shared=(*groups(run), *shifted(packed.shared)),
        submission=old.model_copy(update=changes),
        predictions=(*run.predictions, *draft.predictions),
    )
    # After a crash between the two files, the circuits may be more than the plan has.
    circuits = ledger.store.circuits()[: len(groups(run))] + packed.circuits(run.device or processor.device)
    ledger.use(joined(manifest, run.outcomes, run.attempts))
    attempts = [*unsent, *ledger.run.latest[len(old.jobs) :]]
    return _judged(PendingJobs.of(ledger, circuits, attempts, processor, how.cap), draft, how).predicting(
        draft.forecast
    )
