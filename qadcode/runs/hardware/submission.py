"""Planning a hardware run, showing what it will cost, and sending it exactly once."""

import contextlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from qadcode.backends.ibm.limits import MAX_EXECUTIONS
from qadcode.circuits.rounds import THREE_QUBIT
from qadcode.devices.model import Device
from qadcode.devices.readers.loading import is_live, load_device
from qadcode.errors import InputError
from qadcode.runs.execution.pieces import Progress
from qadcode.runs.execution.plan import given
from qadcode.runs.experiments.request import make_request
from qadcode.runs.hardware.drafts import Experiment
from qadcode.runs.hardware.jobs import collect
from qadcode.runs.hardware.measuring import measure_then_send, standing_agreement
from qadcode.runs.hardware.planning.profiles import chip_settings
from qadcode.runs.hardware.sending.destination import Destination
from qadcode.runs.hardware.sending.dispatch import SendOptions, processor_of, send_stored
from qadcode.runs.hardware.sending.orders import DEFAULT_CAP, Confirm, Order
from qadcode.runs.hardware.tracking.folders import default_store, require_same, working_in
from qadcode.runs.results.characterisation import characterisation_of
from qadcode.runs.store.folder import Store
from qadcode.states import StateLike
from qadcode.theory import Code
from qadcode.units import Value, Values, parse_count, parse_time


def _go_on(experiment: Experiment, store: Store, where: Destination, how: SendOptions) -> Order:
    """Send what a stored run has not sent yet, and add what it does not have."""
    require_same(store, "memory", experiment.settings, store.read(quiet=True))
    ledger = where.ledger(store)
    with contextlib.nullcontext() if how.dry_run else store.summarising():
        # A run that has all its results needs nothing from IBM.
        is_open = not all(ledger.collected(each.job) for each in ledger.run.latest)
        unsent = ledger.unsent() if is_open and not how.dry_run else ledger.unrecorded()
        if experiment.lacking(ledger.run):
            return experiment.extension(ledger, unsent, processor_of(ledger, how), how).place(how)
        agreed = standing_agreement(store, ledger.run.settings, how.cap)
        if agreed and all(each.attempt == 1 for each in unsent):
            how = replace(how, confirm=None)
        return send_stored(ledger, unsent, how)


def submit(
    backend: str | Any | None = None,
    time: Values | None = None,
    *,
    gamma: Values | None = None,
    code: str | Path | Code | Iterable[str | Path | Code] = THREE_QUBIT,
    protocol: str | None = None,
    rounds: int | None = None,
    qubits: Sequence[int] | None = None,
    states: StateLike | Iterable[StateLike] | None = None,
    min_success: float | None = None,
    dd: str | None = None,
    dd_on: str | None = None,
    dd_period: Value | None = None,
    baseline_dd: str | None = None,
    characterise: bool = False,
    chip: str | Path | Device | None = None,
    side_by_side: bool = False,
    shots: int = 2000,
    rep_delay: Value | None = None,
    max_circuits: int | None = None,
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
    tuning_progress: Progress | None = None,
) -> Order:
    """Send a memory experiment to `backend`. This spends QPU time.

    `backend` is `ibm_NAME`, the client's object for a device, or None for the least busy one. The options are
    those of `memory`. With `gamma` in place of `time`, it is the experiment of `run`: each round waits until
    the qubits' own T1 has damped them that much.

    `characterise` measures the chip first and tunes for it; `chip` is the profile of an earlier measurement.
    `side_by_side` runs schemes in one circuit where they cannot disturb each other.

    `confirm` sees the whole cost before anything is sent, and may decline. IBM stops a job at `cap` times its
    estimate. A `dry_run` sends nothing, and takes any device that `memory` takes. `wait` returns only with
    the order's `result`.

    The run is kept in `out`, by default a folder under runs/. The same call again sends only what IBM does
    not have, and with more times or states only those. Another `out` is a new experiment, paid for anew.
    """
    request = make_request(locals())
    request = replace(request, choices=replace(request.choices, on_hardware=True))
    if characterise and chip is not None:
        raise InputError("Either measure the chip (--characterise) or give its profile (--chip), not both.")
    where = Destination.of(backend, account, instance, service, dry_run=dry_run)
    how = SendOptions.of(locals(), where.service)
    with contextlib.suppress(OSError):
        if isinstance(chip, (str, Path)) and Store(chip).chip.exists:
            chip = Store(chip).chip.folder
    profile = None if chip is None else load_device(chip, live=where.live_device)
    if backend is None and profile and is_live(name := re.split("[, ]", profile.name)[0]):
        where = replace(where, backend=name, name=name)
    settings = where.settings | given(
        **request.settings,
        characterise=characterise or None,
        **(chip_settings(chip, profile) if profile else {}),
        side_by_side=side_by_side or None,
        shots=parse_count(shots, "shots", most=MAX_EXECUTIONS),
        rep_delay=None if rep_delay is None else parse_time(rep_delay, "rep_delay"),
        max_circuits=None if max_circuits is None else parse_count(max_circuits, "max circuits", most=20_000),
    )
    experiment = Experiment(request, settings, tuning_progress)
    store = default_store("memory", settings) if out is None else Store(out)
    with contextlib.nullcontext() if dry_run else working_in(store):
        if store.exists:
            order = _go_on(experiment, store, where, how)
        elif characterise:
            order = measure_then_send(experiment, store, where, how)
        elif store.chip.exists:
            raise InputError(f"{store.folder} is measuring its chip. Add --characterise to go on with it.")
        else:
            order = experiment.new_run(store, where.processor(), how, profile).place(how)
    if not (how.wait and (order.sent or not order.jobs)):
        return order
    if characterise and order.chip is None and store.chip.exists:
        order = replace(order, chip=characterisation_of(store.chip.read(quiet=True), store.chip.folder))
    return replace(order, result=collect(store.folder, wait=True, poll=poll, service=where.service))
