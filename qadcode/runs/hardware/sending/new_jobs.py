"""From a planned experiment to priced jobs: a new run, or more for a stored one."""

import math
import uuid
from collections.abc import Sequence
from dataclasses import replace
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
    ledger = Ledger(store, joined(where.marked(manifest), ()), processor.client)
    return PendingJobs.of(ledger, circuits, ledger.run.latest, processor, cap)


def _forecast(pending: PendingJobs, experiment: Experiment, draft: Draft, how: SendOptions) -> PendingJobs:
    """With the prediction, and with the reason not to send, if the user has asked for one."""
    pending, device = replace(pending, forecast=draft.forecast), pending.ledger.run.device
    if how.only_if_ahead and device:
        return pending.showing(stopped=reason_to_stop(experiment.request, device, draft.forecast.leads))
    return pending


def new_run(
    experiment: Experiment,
    store: Store,
    where: Destination,
    processor: Processor,
    how: SendOptions,
    *,
    profile: Device | None,
    allowed: float = math.inf,
    settings: dict[str, Any] | None = None,
) -> PendingJobs:
    """Tuned for the device, with what `profile` adds. Shots give way to the `allowed` seconds.

    The run is stored with `settings`, by default the experiment's, by which the same call finds it again.
    """
    device = processor.device if profile is None else overlaid(processor.device, profile)
    notes = [] if profile is None else doubts(processor.device, profile)
    for each in notes:
        warn(each)
    settings = settings or experiment.settings
    rep_delay, folder = processor.rep_delay(settings.get("rep_delay")), None if how.dry_run else store.folder
    draft = experiment.draft(device, rep_delay, folder=folder, allowed=allowed, notes=notes)
    submission = new_submission(processor, settings, draft.packed.jobs, draft.packed.seconds)
    manifest = draft.manifest(where.source, submission).without_results(settings=as_stored(settings))
    pending = all_jobs(
        manifest, draft.packed.circuits(manifest.device or device), store, where, processor, how.cap
    )
    return _forecast(pending, experiment, draft, how)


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
    return _forecast(PendingJobs.of(ledger, circuits, attempts, processor, how.cap), experiment, draft, how)
