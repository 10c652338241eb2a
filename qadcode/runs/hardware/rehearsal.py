"""Rehearsing `submit --characterise`: the same code, with a simulated processor in the place of IBM's."""

import secrets
from dataclasses import replace
from pathlib import Path
from typing import Any

from qadcode.backends.aer import MAX_SEED
from qadcode.backends.ibm.simulated import SimulatedClient
from qadcode.circuits.program import to_program
from qadcode.devices import living_chip
from qadcode.devices.model import Device
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.devices.readers.loading import load_device
from qadcode.errors import InputError
from qadcode.files import writable_folder
from qadcode.runs.execution.plan import Plan, Task, given
from qadcode.runs.experiments.characterise import played_chip
from qadcode.runs.hardware.sending.choosing import BEST, Candidate, hardware_request, ranked
from qadcode.runs.hardware.sending.destination import Destination
from qadcode.runs.hardware.sending.orders import Order
from qadcode.runs.hardware.submission import submit
from qadcode.runs.hardware.tracking.folders import active
from qadcode.runs.hardware.tracking.ledger import submission_of
from qadcode.runs.store.folder import Store
from qadcode.runs.store.identity import digest
from qadcode.runs.store.records import REFERENCE, StoredRun
from qadcode.runs.store.sharing import task_circuits
from qadcode.units import Values, parse_count

OPEN_PLAN = ("fake_fez", "fake_marrakesh", "fake_kingston")
_OF_SUBMIT_ONLY = ("characterise", "chip", "wait")


def _stored(out: str | Path | None) -> StoredRun | None:
    """A rehearsal that is resumed keeps its seed, and the device that was the best."""
    return active(out).read(quiet=True) if out is not None and active(out).exists else None


def _seed(seed: int | None, stored: StoredRun | None) -> int:
    if seed is not None:
        return parse_count(seed, "seed", least=0, most=MAX_SEED)
    return secrets.randbelow(10**6) if stored is None or stored.seed is None else stored.seed


def _name(spec: Any, chip: Device) -> str | None:
    return None if spec is None else str(spec) if isinstance(spec, (str, Path)) else chip.name


def _seconds(store: Store) -> float:
    return sum(submission_of(store.read(quiet=True), store).seconds)


def _export(store: Store, folder: Path) -> None:
    """A circuit for each scheme, copy and state, cut out of those that ran side by side."""
    run = store.read(quiet=True)
    noise, pairs = DeviceNoise(run.device), zip(run.tasks, task_circuits(run, store.circuits()), strict=True)
    tasks = [
        Task(task.label, replace(to_program(circuit), reject=task.reject or {}), noise)
        for task, circuit in pairs
        if task.label.code != REFERENCE
    ]
    plan = Plan(kind=run.kind, settings=run.settings, tasks=tasks, device=run.device)
    Store(folder).export(plan.manifest("imported", shots=run.shots), plan.circuits)


def rehearse(
    backend: Any,
    time: Values | None = None,
    *,
    actual: Any = None,
    later: Any = None,
    seed: int | None = None,
    out: str | Path | None = None,
    export: str | Path | None = None,
    **options: Any,
) -> Order:
    """Do what `submit(characterise=True, wait=True)` would, on a simulated chip. It spends nothing.

    The chip is measured at one moment, and the experiment meets it at a later one. By default these are the
    two of `living_chip(backend, seed)`. The plan sees only the calibration and the measured counts.

    Args:
        backend: The calibration, as anything that `load_device` takes. Only `ibm_NAME` needs an account.
            "best" ranks the snapshots of the open plan's devices.
        time: The storage times, such as "200us" or the range "50us:200us:4".
        actual: The chip that is measured, in place of a living one.
        later: The chip that the experiment runs on. By default `actual`, which then stands still.
        seed: Which living chip, and which shots. By default a new one, which the result states.
        out: The run's folder. By default one under runs/.
        export: Write a circuit for each scheme, copy and state to circuits.qpy in this folder.
        **options: Those of `submit`, such as `code`, `side_by_side`, `copies`, `seconds` and `only_if_ahead`.

    Returns:
        The order, with the simulated `result`, the measured `chip`, and the `qpu_seconds` that it would cost.
    """
    for name in options.keys() & _OF_SUBMIT_ONLY:
        if options.pop(name) and name == "chip":
            raise InputError("A rehearsal measures its chip. Give the one to simulate as `actual`.")
    if later is not None and actual is None:
        raise InputError("--later is what becomes of the chip in --actual. Give that too.")
    if backend is None:
        raise InputError("Name the device to rehearse on, such as fake_kingston.")
    if export is not None:
        export = writable_folder(export)
    ranking: tuple[Candidate, ...] = ()
    stored = _stored(out)
    if backend == BEST and stored and stored.settings.get("backend") in OPEN_PLAN:
        backend = stored.settings["backend"]
    elif backend == BEST:
        snapshots = ((load_device(name), None) for name in OPEN_PLAN)
        ranking = ranked(hardware_request({"time": time, **options}), snapshots)
        backend = ranking[0].backend
    access = [options.pop(name, None) for name in ("account", "instance", "service")]
    where, seed = Destination.of(backend, *access, dry_run=True), _seed(seed, stored)
    published = where.published()
    if actual is None:
        first, second = living_chip(published.device, seed)
    else:
        first, second = (load_device(each, live=where.live_device) for each in (actual, later or actual))
    settings = given(backend=where.name, actual=_name(actual, first), later=_name(later, second))
    # The same path may hold other values by now.
    sources = (published.device, *(() if actual is None else (first, second)))
    settings["chip_fingerprint"] = digest([each.model_dump(mode="json") for each in sources])[:8]
    first, second = (played_chip(published.device, each) for each in (first, second))
    client = SimulatedClient(published.device, published.backend, first, second, seed, settings)
    order = submit(None, time, characterise=True, wait=True, out=out, service=client, **options)
    if order.result and order.folder:
        store = Store(order.folder)
        first_job, jobs = map(_seconds, (store.chip, store))
        order = replace(order, qpu_seconds=first_job + jobs, characterisation_seconds=first_job)
        if export is not None:
            _export(store, export)
    return replace(order, ranking=ranking)
