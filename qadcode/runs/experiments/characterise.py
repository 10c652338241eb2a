"""Measuring what a calibration leaves out, on a simulated chip."""

import secrets
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from qadcode.backends.aer import MAX_SEED
from qadcode.backends.unentangled import sample_unentangled
from qadcode.devices.model import DEAD_ERROR, Device
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.devices.readers.loading import is_live
from qadcode.errors import InputError
from qadcode.files import writable_folder
from qadcode.runs.execution.plan import Plan
from qadcode.runs.execution.simulate import FolderIn, Out
from qadcode.runs.experiments.characterise_plan import plan_characterisation
from qadcode.runs.experiments.request import named_device
from qadcode.runs.results.characterisation import Characterisation, characterisation_of
from qadcode.runs.store.folder import Store, joined
from qadcode.runs.store.identity import Identity, digest
from qadcode.runs.store.records import Manifest, Outcome, StoredRun
from qadcode.units import parse_count

__all__ = ["characterise", "plan_characterisation", "played_chip"]


def played_chip(device: Device, actual: Device) -> Device:
    """`actual` as it answers circuits planned for `device`. A qubit that it lacks reads at random.

    Args:
        device: The calibration that the circuits were planned for.
        actual: The chip that they run on. It must have the same qubits and couplers.
    """
    if actual.num_qubits != device.num_qubits or actual.neighbours != device.neighbours:
        raise InputError(
            f"{actual.name} does not have the qubits and couplers of {device.name}. Give a profile with "
            "that device as its base."
        )
    dead = {
        index: qubit.model_copy(update={"measure": qubit.measure.model_copy(update={"error": DEAD_ERROR})})
        for index, qubit in device.qubits.items()
    }
    return actual.with_fields(qubits=dead | actual.qubits, timing=device.timing)


def _sampled(plan: Plan, manifest: Manifest, chip: Device) -> Iterator[Outcome]:
    noise = DeviceNoise(chip)
    for task in plan.tasks:
        seed = task.seed(manifest.seed or 0)
        yield Outcome(
            task=task.key,
            seed=seed,
            counts=sample_unentangled(task.program, noise, manifest.shots or 0, seed),
        )


def _identity(run: Manifest) -> Identity:
    return Identity.of(run, run.settings | {"shots": run.shots, "qpu_seconds": None})


def _stored(store: Store, plan: Plan, manifest: Manifest, chip: Device, *, any_seed: bool) -> StoredRun:
    with store.locked():
        if store.exists:
            earlier = store.read(quiet=True)
            seed = earlier.seed if any_seed else manifest.seed
            manifest = manifest.without_results(seed=seed, created=earlier.created, versions=earlier.versions)
            differences = _identity(manifest).differences(_identity(earlier))
            if differences or earlier.tasks != manifest.tasks:
                raise InputError(
                    f"{store.folder} holds another run ({'; '.join(differences) or 'other circuits'}). "
                    "Choose another folder; nothing was changed."
                )
        store.write_plan(manifest, plan.circuits)
        outcomes = list(_sampled(plan, manifest, chip))
        with store.summarising():
            for outcome in outcomes:
                store.add(outcome)
        return joined(manifest, outcomes)


def characterise(
    backend: Any,
    *,
    actual: Any = None,
    qubits: Sequence[int] | None = None,
    shots: int | None = None,
    seed: int | None = None,
    out: Out = None,
    export: str | Path | None = None,
) -> Characterisation:
    """Simulate measuring a chip: T1, T2, detuning, spread, ZZ, state errors, and what a readout disturbs.

    The fits see only the counts and `backend`. `submit_characterisation` measures a real processor.

    Args:
        backend: The calibration that the circuits are planned for, as anything that `load_device` takes.
        actual: The chip whose counts are sampled. By default the backend itself.
        qubits: Measure only these. The others are out of use in the result.
        shots: For each circuit, from 100 to 20,000. By default as many as fit into 40 QPU seconds.
        seed: Of the shots. By default a new one, or that of the run in `out`.
        out: A folder for the run and its profile, device.toml.
        export: A folder for the circuits, as circuits.qpy.

    Returns:
        What was found. Its `device` can be the backend of any experiment.
    """
    if is_live(backend) and actual is None:
        raise InputError(
            f"characterise simulates, and {backend} is a real processor. Measure it with "
            "submit_characterisation, which spends QPU time, or give an `actual` chip to rehearse on."
        )
    drawn = secrets.randbits(48) if seed is None else parse_count(seed, "seed", least=0, most=MAX_SEED)
    if out is not None:
        writable_folder(out.parent if isinstance(out, FolderIn) else out)
    name, device = named_device(backend)
    truth = None if actual is None else named_device(actual)[1]
    chip = device if truth is None else played_chip(device, truth)
    plan, shots, seconds = plan_characterisation(device, qubits=qubits, shots=shots)
    settings = {"backend": name, **plan.settings, "qpu_seconds": round(seconds, 3)}
    plan = replace(plan, settings=settings, actual=truth)
    manifest = plan.manifest("sampled", shots=shots, seed=drawn)
    if export is not None and export != out:
        Store(export).export(manifest, plan.circuits)
    if out is None:
        return characterisation_of(joined(manifest, list(_sampled(plan, manifest, chip))))
    if isinstance(out, FolderIn):
        identity = manifest.model_dump_json(include={"settings", "shots", "seed", "device", "actual"})
        out = out.parent / f"characterise-{digest(identity)[:8]}"
    store = Store(out)
    return characterisation_of(_stored(store, plan, manifest, chip, any_seed=seed is None), store.folder)
