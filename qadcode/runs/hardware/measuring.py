"""The job that measures a chip."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from qadcode.backends.ibm.limits import MAX_EXECUTIONS
from qadcode.errors import InputError
from qadcode.runs.execution.plan import given
from qadcode.runs.experiments.characterise_plan import QPU_SECONDS, plan_characterisation
from qadcode.runs.hardware.jobs import collect
from qadcode.runs.hardware.sending.destination import Destination
from qadcode.runs.hardware.sending.dispatch import PendingJobs, send_stored
from qadcode.runs.hardware.sending.new_jobs import all_jobs, new_submission
from qadcode.runs.hardware.sending.options import SendOptions
from qadcode.runs.hardware.sending.orders import DEFAULT_CAP, Confirm, Order, Processor
from qadcode.runs.hardware.tracking.folders import default_store, require_same, working_in
from qadcode.runs.store.folder import Store
from qadcode.units import Value, parse_count, parse_time


def measurement_job(
    store: Store,
    where: Destination,
    processor: Processor,
    settings: dict[str, Any],
    cap: float,
    budget: float = QPU_SECONDS,
) -> PendingJobs:
    """Unless `settings` give the shots, it has as many as the `budget` of QPU seconds buys."""
    plan, shots, seconds = plan_characterisation(
        processor.device,
        qubits=settings.get("qubits"),
        shots=settings.get("shots"),
        rep_delay=processor.rep_delay(settings.get("rep_delay")),
        seconds=budget,
    )
    if shots * len(plan.tasks) > MAX_EXECUTIONS:
        raise InputError(f"A job has room for {MAX_EXECUTIONS // len(plan.tasks):,} shots of these circuits.")
    submission = new_submission(processor, settings, [tuple(range(len(plan.tasks)))], [seconds])
    manifest = replace(plan, settings=settings).manifest(where.source, shots=shots, submission=submission)
    return all_jobs(manifest, plan.circuits, store, where, processor, cap)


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

    It is a run like those of `submit`. `collect` fits it and writes device.toml.

    Args:
        backend: `ibm_NAME`, the client's object for a device, or None for the least busy one.
        qubits: Measure only these. By default the whole chip.
        shots: Shots a circuit. By default as many as fit into 40 QPU seconds.
        rep_delay: The pause between shots. By default the device's.
        cap: IBM stops the job at this many times its estimate.
        out: The run's folder. By default one under runs/, which the same call finds again.
        export: Also write the circuits to circuits.qpy in this folder.
        dry_run: Only price the job. `backend` may then be a snapshot or a file.
        wait: Return only with the order's `result`.
        poll: How often to ask while waiting.
        confirm: Sees the order before anything is sent, and declines it by returning False.
        account: The name of a saved Qiskit account.
        instance: The instance to bill, by CRN or name. By default a free one.
        service: A `QiskitRuntimeService` of your own.
    """
    where = Destination.of(backend, account, instance, service, dry_run=dry_run)
    how = SendOptions(confirm=confirm, cap=cap, dry_run=dry_run, export=export, wait=wait, poll=poll)
    settings = where.settings | given(
        qubits=None if qubits is None else [parse_count(q, "qubit", least=0, most=10**6) for q in qubits],
        shots=None if shots is None else parse_count(shots, "shots", most=MAX_EXECUTIONS),
        rep_delay=None if rep_delay is None else parse_time(rep_delay, "rep_delay"),
    )
    asked = where.identity("characterise", settings)
    store = default_store(asked) if out is None else Store(out)
    with contextlib.nullcontext() if dry_run else working_in(store):
        if store.exists:
            require_same(store, asked, store.read(quiet=True))
            ledger = where.ledger(store)
            with contextlib.nullcontext() if dry_run else store.summarising():
                order = send_stored(ledger, ledger.unrecorded() if dry_run else ledger.unsent(), how)
        else:
            order = measurement_job(store, where, where.processor(), settings, how.cap).place(how)
    if how.patience and (order.sent or not order.jobs):
        return replace(order, result=collect(store.folder, wait=True, poll=poll, service=where.service))
    return order
