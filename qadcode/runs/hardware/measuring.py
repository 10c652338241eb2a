"""Measuring a chip on hardware: as a run of its own, or first, for an experiment that is then tuned to it."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from qadcode.backends.ibm.limits import MAX_EXECUTIONS
from qadcode.errors import InputError, QadcodeError
from qadcode.runs.execution.plan import as_stored, given
from qadcode.runs.experiments.characterise import plan_characterisation
from qadcode.runs.hardware.drafts import Experiment, new_submission
from qadcode.runs.hardware.jobs import collect, gather, measured_chip
from qadcode.runs.hardware.planning.outlook import predicted, without_verdicts
from qadcode.runs.hardware.sending.destination import Destination
from qadcode.runs.hardware.sending.dispatch import PendingJobs, SendOptions, processor_of, send_stored
from qadcode.runs.hardware.sending.orders import DEFAULT_CAP, Confirm, Order, Processor
from qadcode.runs.hardware.tracking.folders import (
    cancellation,
    default_store,
    differences,
    read_agreement,
    require_same,
    working_in,
    write_agreement,
)
from qadcode.runs.hardware.tracking.ledger import FAILED, PENDING, Ledger
from qadcode.runs.store.folder import Store, joined
from qadcode.runs.store.job_records import Agreement
from qadcode.units import Value, parse_count, parse_time

_MARGIN = 1.02
"""Other qubits and angles change a circuit's length by a few microseconds."""


def _measurement_jobs(
    store: Store, processor: Processor, settings: dict[str, Any], how: SendOptions
) -> PendingJobs:
    plan, shots, seconds = plan_characterisation(
        processor.device,
        qubits=settings.get("qubits"),
        shots=settings.get("shots"),
        rep_delay=processor.rep_delay(settings.get("rep_delay")),
    )
    if shots * len(plan.tasks) > MAX_EXECUTIONS:
        raise InputError(f"A job has room for {MAX_EXECUTIONS // len(plan.tasks):,} shots of these circuits.")
    submission = new_submission(processor, settings, [tuple(range(len(plan.tasks)))], [seconds])
    manifest = replace(plan, settings=settings).manifest("ibm", shots=shots, submission=submission)
    ledger = Ledger(store, joined(manifest, ()), how.service)
    return PendingJobs.of(ledger, plan.circuits, ledger.run.latest, processor, how.cap)


def submit_characterisation(
    backend: Any = None,
    *,
    qubits: Sequence[int] | None = None,
    shots: int | None = None,
    rep_delay: Value | None = None,
    cap: float = DEFAULT_CAP,
    out: str | Path | None = None,
    export: str | Path | None = None,
    dry_run: bool = False,
    wait: bool = False,
    poll: Value = "30s",
    confirm: Confirm | None = None,
    account: str | None = None,
    instance: str | None = None,
    service: Any = None,
) -> Order:
    """Send the circuits of `characterise` to a processor. This spends QPU time.

    It is a run like those of `submit`, whose options these are. `collect` fits it and writes device.toml.
    """
    where = Destination.of(backend, account, instance, service, dry_run=dry_run)
    how = SendOptions.of(locals(), where.service)
    settings = where.settings | given(
        qubits=None if qubits is None else [parse_count(q, "qubit", least=0, most=10**6) for q in qubits],
        shots=None if shots is None else parse_count(shots, "shots", most=MAX_EXECUTIONS),
        rep_delay=None if rep_delay is None else parse_time(rep_delay, "rep_delay"),
    )
    store = default_store("characterise", settings) if out is None else Store(out)
    with contextlib.nullcontext() if dry_run else working_in(store):
        if store.exists:
            require_same(store, "characterise", settings, store.read(quiet=True))
            ledger = where.ledger(store)
            with contextlib.nullcontext() if dry_run else store.summarising():
                order = send_stored(ledger, ledger.unrecorded() if dry_run else ledger.unsent(), how)
        else:
            order = _measurement_jobs(store, where.processor(), settings, how).place(how)
    if how.wait and (order.sent or not order.jobs):
        return replace(order, result=collect(store.folder, wait=True, poll=poll, service=where.service))
    return order


def standing_agreement(store: Store, settings: dict[str, Any], cap: float) -> Agreement | None:
    """What was confirmed for just this experiment, unless it has been cancelled since."""
    found, chip = read_agreement(store), store.chip
    if found is None or found.cap != cap or cancellation(store).exists() or not chip.exists:
        return None
    same = all(
        as_stored(settings).get(name) == found.settings.get(name) for name in ("time", "gamma", "states")
    )
    return found if same and not differences(settings, chip.read(quiet=True), found.settings) else None


def _with_experiment(first: PendingJobs, experiment: Experiment, cap: float) -> tuple[PendingJobs, Agreement]:
    """The measurement's order, and on it the most that the experiment may cost once it is tuned."""
    device, shots = first.processor.device, experiment.settings["shots"]
    plan = experiment.plan(device, None, budget=False)
    found = experiment.arrange(plan.tasks, device, spares=False)
    rep_delay = first.processor.rep_delay(experiment.settings.get("rep_delay"))
    packed = experiment.pack(plan.tasks, found, device, shots=shots, rep_delay=rep_delay)
    # Baselines that are identical by the calibration need not be so on the measured chip.
    circuits = len(packed.shared if experiment.settings.get("side_by_side") else packed.tasks)
    seconds = _MARGIN * sum(packed.seconds) * circuits / len(packed.shared)
    own = first.order
    whole = first.showing(
        jobs=own.jobs + len(packed.jobs),
        circuits=own.circuits + circuits,
        shots=shots,
        qpu_seconds=own.qpu_seconds + seconds,
        limit_seconds=own.limit_seconds + math.floor(cap * seconds),
        characterisation_seconds=own.qpu_seconds,
        predicted=without_verdicts(predicted(plan)),
    )
    return whole, Agreement(settings=as_stored(experiment.settings), seconds=seconds, cap=cap)


def _start(experiment: Experiment, store: Store, where: Destination, how: SendOptions) -> Order | None:
    """Have the measurement sent, and the whole cost agreed. None if all that was done before."""
    chip, settings = store.chip, experiment.settings
    agreed = standing_agreement(store, settings, how.cap)
    if not chip.exists:
        own: dict[str, Any] = {
            name: settings[name]
            for name in ("backend", "account", "instance", "rep_delay")
            if name in settings
        }
        first = _measurement_jobs(chip, where.processor(), own, how)
    else:
        run = chip.read(quiet=True)
        routing = {name: settings[name] for name in ("backend", "rep_delay") if name in settings}
        require_same(store, "characterise", run.settings | routing, run)
        ledger = where.ledger(chip)
        unsent = ledger.unrecorded() if how.dry_run else ledger.unsent()
        if any(each.status in FAILED for each in ledger.run.latest):
            measured_chip(ledger)  # Says why there is no measurement, before anything is asked.
        if agreed and not unsent and not how.dry_run:
            return None
        first = PendingJobs.of(ledger, chip.circuits(), unsent, processor_of(ledger, how), how.cap)
    if not agreed or how.dry_run:
        first, agreement = _with_experiment(first, experiment, how.cap)
        if not first.agreed(replace(how, export=None)):
            return first.order
        cancellation(store).unlink(missing_ok=True)
        first.store_plan()
        write_agreement(store, agreement)
    return replace(first.send(), folder=store.folder)


def measure_then_send(experiment: Experiment, store: Store, where: Destination, how: SendOptions) -> Order:
    """Go as far as IBM's queue allows, or with `how.wait` all the way. The user is asked once.

    Each step leaves its result on disk, so the same call goes on from wherever an earlier one ended.
    """
    if how.dry_run and how.export:
        raise InputError(
            "The circuits are tuned only after the chip is measured, so a dry run has none to export. "
            "Leave out --characterise, or give its profile with --chip."
        )
    chip = store.chip
    with contextlib.nullcontext() if how.dry_run else working_in(chip, wait=chip.exists):
        order = _start(experiment, store, where, how)
    if order and not order.sent:
        return order
    ledger = gather(where.ledger(chip), wait=how.wait, pause=how.pause)
    if any(each.status in PENDING for each in ledger.run.latest):
        return replace(
            order or send_stored(ledger, (), replace(how, export=None)),
            folder=store.folder,
            measuring=True,
        )
    found = measured_chip(ledger)
    if (agreed := standing_agreement(store, experiment.settings, how.cap)) is None:
        raise QadcodeError(f"{store.folder} was cancelled meanwhile, so no more is sent.")
    experiment = replace(experiment, settings=given(account=ledger.submission.account) | experiment.settings)
    processor = Processor.reached(ledger.client, ledger.submission.backend)
    try:
        second = experiment.new_run(store, processor, how, found.device, agreed.seconds)
        second.check(how)
    except InputError as error:
        kept = (
            f"The chip's measurement is paid for and kept: with other options, give --out {store.folder} too."
        )
        raise InputError(f"{error} {kept}") from None
    sent, own = second.send(), (order.characterisation_seconds if order else None) or 0.0
    return replace(sent, qpu_seconds=sent.qpu_seconds + own, characterisation_seconds=own, chip=found)
