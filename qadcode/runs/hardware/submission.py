"""Planning a hardware run, showing what it will cost, and sending it exactly once."""

import contextlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from qadcode.backends.ibm.limits import MAX_EXECUTIONS
from qadcode.circuits.rounds import THREE_QUBIT
from qadcode.devices.model import Device
from qadcode.devices.readers.loading import is_live, load_device
from qadcode.errors import InputError, warn
from qadcode.runs.execution.pieces import Progress
from qadcode.runs.execution.plan import given
from qadcode.runs.experiments.request import Codes, Options
from qadcode.runs.hardware.collecting.waiting import gather
from qadcode.runs.hardware.jobs import collect
from qadcode.runs.hardware.planning.experiment import Experiment
from qadcode.runs.hardware.planning.profiles import chip_settings
from qadcode.runs.hardware.sending import batches
from qadcode.runs.hardware.sending.choosing import BEST, hardware_request
from qadcode.runs.hardware.sending.destination import Destination
from qadcode.runs.hardware.sending.dispatch import processor_of, send_stored
from qadcode.runs.hardware.sending.new_jobs import drafted_jobs, further_jobs, tuned
from qadcode.runs.hardware.sending.options import SendOptions
from qadcode.runs.hardware.sending.orders import DEFAULT_CAP, Confirm, Order
from qadcode.runs.hardware.tracking.folders import cancellation, default_store, require_same, working_in
from qadcode.runs.hardware.two_steps import TwoSteps
from qadcode.runs.results.characterisation import characterisation_of
from qadcode.runs.store.folder import Store
from qadcode.states import StateLike
from qadcode.units import Value, Values, parse_count, parse_time

DEFAULT_SHOTS = 2000
MAX_COPIES = 20
MAX_SECONDS = 86_400


def _size(shots: int, seconds: Value | None) -> dict[str, Any]:
    if seconds is None:
        return {"shots": parse_count(shots, "shots", most=MAX_EXECUTIONS)}
    if shots != DEFAULT_SHOTS:
        raise InputError("--seconds sets the shots, so give either it or --shots.")
    budget = float(seconds) if isinstance(seconds, Real) else parse_time(seconds, "seconds")
    if not 3 <= budget <= MAX_SECONDS:
        raise InputError(f"seconds is the QPU time to spend, from 3 to {MAX_SECONDS:,}, not {seconds!r}.")
    return {"seconds": budget}


def _profile(chip: str | Path | Device, where: Destination) -> tuple[Device, dict[str, str]]:
    """`chip` may also be the folder of a run that measured its own."""
    with contextlib.suppress(OSError):
        if isinstance(chip, (str, Path)) and Store(chip).chip.exists:
            chip = Store(chip).chip.folder
    profile = load_device(chip, live=where.live_device)
    return profile, chip_settings(chip, profile)


def _go_on(experiment: Experiment, store: Store, where: Destination, how: SendOptions) -> Order:
    """Send what a stored run has not sent yet, and add what it does not have."""
    require_same(store, where.identity("memory", experiment.settings), store.read(quiet=True))
    ledger = where.ledger(store)
    with contextlib.nullcontext() if how.dry_run else store.summarising():
        # A run that has all its results needs nothing from IBM.
        unsent = ledger.unsent() if ledger.uncollected() and not how.dry_run else ledger.unrecorded()
        if experiment.lacking(ledger.run):
            return further_jobs(experiment, ledger, unsent, processor_of(ledger, how), how).place(how)
        agreed = TwoSteps(replace(experiment, settings=ledger.run.settings), store, where, how).agreement()
        if agreed and all(each.attempt == 1 for each in unsent):
            how = replace(how, confirm=None)
        return send_stored(ledger, unsent, how)


def _awaited(order: Order, store: Store, where: Destination, how: SendOptions) -> Order:
    """The order with its result. A job that IBM dropped with its batch is still covered by the user's yes."""
    if order.chip is None and store.chip.exists:
        order = replace(order, chip=characterisation_of(store.chip.read(quiet=True), store.chip.folder))
    ledger = where.ledger(store)
    gather(ledger, how.patience)
    if (dropped := batches.expired(ledger)) and not cancellation(store).exists():
        warn("The batch closed before all its jobs had started. They cost nothing, and now go again.")
        with working_in(store), store.summarising():
            ledger.use(store.read(quiet=True))
            again = [ledger.next_attempt(each.job) for each in dropped if each in ledger.run.latest]
            send_stored(ledger, again, replace(how, confirm=None, export=None))
    return replace(order, result=collect(store.folder, wait=True, poll=how.poll, service=where.service))


def submit(
    backend: str | Any | None = None,
    time: Values | None = None,
    *,
    gamma: Values | None = None,
    code: Codes = THREE_QUBIT,
    aim: str | None = None,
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
    copies: int | None = None,
    shots: int = DEFAULT_SHOTS,
    seconds: Value | None = None,
    only_if_ahead: bool = False,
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
    """Send a memory experiment to a processor. This spends QPU time, and does not ask unless `confirm` does.

    The same call again sends only what IBM does not have, and with more times or states only those.

    Args:
        backend: `ibm_NAME`, the client's object for a device, "best" for the one with the greatest predicted
            lead, or None for the least busy one. A dry run also takes a snapshot or a file.
        time: The storage times, such as "200us" or the range "50us:200us:4".
        gamma: In place of `time`: each round waits until the qubits' own T1 has damped them this much.
        code: The schemes to run, by name or file, or "best" to have one chosen.
        aim: What the design maximises: "fidelity", the default, or "gain".
        protocol: For the 3-qubit code, "paper", "filter" or "echo". By default the best.
        rounds: Rounds of recovery. By default the best number.
        qubits: The qubits to use, in the order in which a result lists them. By default the best.
        states: The states to store, or "bell" for a pair. By default the six cardinal ones.
        min_success: The least success probability to tune for.
        dd: The decoupling sequence: "none", "xx", "xy4", "chadd" or "chadd-r".
        dd_on: Who gets it: "data", "spectators" or "all".
        dd_period: The longest cycle of decoupling.
        baseline_dd: The decoupling of the baselines. By default their best.
        characterise: Measure the chip first, and tune for what is found.
        chip: The profile of an earlier measurement, to tune for instead.
        side_by_side: Run schemes that cannot disturb each other in one circuit, and add copies.
        copies: How many copies of each scheme run side by side. Held-out shots choose the one to report.
        shots: Shots a circuit.
        seconds: In place of `shots`: the QPU time to spend in all. Measuring the chip takes at most half.
        only_if_ahead: Do not send the experiment if the measured chip predicts a loss. See `Order.stopped`.
        rep_delay: The pause between shots. By default the device's.
        max_circuits: The most circuits in one job. By default 300.
        cap: IBM stops a job at this many times its estimate.
        out: The run's folder, by default one under runs/. Another folder is a new experiment, paid for anew.
        export: Also write the circuits to circuits.qpy in this folder.
        dry_run: Only price and predict. Nothing is sent or stored.
        wait: Return only with the order's `result`, and bear outages meanwhile.
        poll: How often to ask while waiting.
        confirm: Sees the whole order before anything is sent, and declines it by returning False.
        account: The name of a saved Qiskit account.
        instance: The instance to bill, by CRN or name. By default a free one.
        service: A `QiskitRuntimeService` of your own.
        tuning_progress: Is called with the steps of tuning that are done, and their number.
    """
    design = Options(
        time=time,
        gamma=gamma,
        code=code,
        aim=aim,
        protocol=protocol,
        rounds=rounds,
        qubits=qubits,
        states=states,
        min_success=min_success,
        dd=dd,
        dd_on=dd_on,
        dd_period=dd_period,
        baseline_dd=baseline_dd,
    )
    request = hardware_request(design)
    if characterise and chip is not None:
        raise InputError("Either measure the chip (--characterise) or give its profile (--chip), not both.")
    if only_if_ahead and not characterise and chip is None:
        raise InputError(
            "A calibration cannot tell who is ahead. Add --characterise or --chip to --only-if-ahead."
        )
    where = Destination.of(backend, account, instance, service, dry_run=dry_run)
    how = SendOptions(
        confirm=confirm,
        cap=cap,
        dry_run=dry_run,
        export=export,
        wait=wait,
        poll=poll,
        only_if_ahead=only_if_ahead,
    )
    profile, named = (None, {}) if chip is None else _profile(chip, where)
    if where.name in (None, BEST) and profile and is_live(name := re.split("[, ]", profile.name)[0]):
        where = replace(where, backend=name, name=name)
    settings = where.settings | given(
        **request.settings,
        characterise=characterise or None,
        **named,
        side_by_side=side_by_side or None,
        copies=None if copies is None else parse_count(copies, "copies", most=MAX_COPIES),
        **_size(shots, seconds),
        rep_delay=None if rep_delay is None else parse_time(rep_delay, "rep_delay"),
        max_circuits=None if max_circuits is None else parse_count(max_circuits, "max circuits", most=20_000),
    )
    experiment = Experiment(request, settings, tuning_progress)
    store = default_store(where.identity("memory", settings)) if out is None else Store(out)
    with contextlib.nullcontext() if dry_run else working_in(store):
        if store.exists:
            order = _go_on(experiment, store, where, how)
        elif characterise:
            order = TwoSteps(experiment, store, where, how).run()
        elif store.chip.exists:
            raise InputError(f"{store.folder} is measuring its chip. Add --characterise to go on with it.")
        else:
            processor = where.processor(request)
            draft = tuned(experiment, processor, profile, None if dry_run else store.folder)
            order = drafted_jobs(draft, settings, store, where, processor, how).place(how)
    has_jobs = order.sent or not (order.jobs or order.stopped)
    return _awaited(order, store, where, how) if how.patience and has_jobs else order
