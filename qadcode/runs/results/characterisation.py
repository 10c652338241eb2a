"""What a characterisation found, from its stored counts."""

import itertools
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import Any

from qadcode.analysis.characterisation.fitting import ChipFits
from qadcode.analysis.characterisation.measured import measured_device
from qadcode.analysis.characterisation.readings import Circuit
from qadcode.devices.model import Device
from qadcode.devices.readers.checks import qubit_list
from qadcode.devices.readers.loading import PROFILE
from qadcode.devices.readers.profile.schema import MEASURED
from qadcode.devices.readers.saving import write_profile
from qadcode.errors import InputError, QadcodeError, unknown, warn
from qadcode.runs.store.records import StoredRun

PROBE, EXCITED, READ = "+", "1", "0"
"""The `state` of a circuit's label has one of these for each of its `qubits`."""
_OF_PAIRS = ("zz", "error_factor")


@dataclass(frozen=True, kw_only=True, repr=False)
class Characterisation:
    """What `characterise` or a collected job found of a chip."""

    device: Device
    """The calibration with the measured values and their standard errors. Give it as a backend."""
    simulated: bool
    qpu_seconds: float | None
    """The estimated QPU time of the circuits."""
    circuits: int
    shots: int
    seed: int | None
    notes: tuple[str, ...]
    folder: Path | None
    fits: ChipFits = field(compare=False)

    @property
    def title(self) -> str:
        kind = "Simulated characterisation" if self.simulated else "Characterisation"
        return f"{kind} of {self.fits.calibration.name}"

    @property
    def profile(self) -> Path | None:
        return None if self.folder is None else self.folder / PROFILE

    @property
    def failed(self) -> dict[int, str]:
        """The qubits that a failed fit took out of use, each with the reason."""
        return dict(sorted(self.fits.failed.items()))

    def values(self, name: str) -> dict[Any, tuple[float, float | None]]:
        """A measured quantity with its standard error, by qubit, or for `zz` and `error_factor` by pair.

        Args:
            name: A key of a profile, such as `t1`, `detuning`, `readout_phase` or `zz`. Times are in seconds,
                frequencies in hertz and angles in radians.
        """
        if name == "zz":
            pairs = {frozenset(pair) for pair in self.fits.pairs if set(pair) <= self.device.qubits.keys()}
            couplers = (c for c in self.device.couplers if frozenset(c.qubits) in pairs)
            return {tuple(sorted(c.qubits)): (c.zz or 0.0, c.zz_uncertainty) for c in couplers}
        if name == "error_factor":
            return {
                tuple(sorted(c.qubits)): (
                    c.error / c.calibrated_error,
                    c.error_uncertainty / c.calibrated_error,
                )
                for c in self.device.couplers
                if c.calibrated_error and c.error_uncertainty is not None
            }
        if name not in MEASURED:
            raise unknown("quantity", name, [*MEASURED, *_OF_PAIRS])
        found = {
            index: (
                qubit.measure.error if name == "readout_error" else getattr(qubit, name),
                (qubit.uncertainty or {}).get(name),
            )
            for index, qubit in self.device.qubits.items()
        }
        return {index: each for index, each in found.items() if each[0] is not None}

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. Times are in seconds, frequencies in hertz and angles in radians."""
        qubits: dict[int, dict[str, Any]] = {index: {"qubit": index} for index in self.device.qubits}
        pairs = {pair: {"qubits": list(pair)} for pair in self.values("zz")}
        for name in (*MEASURED, *_OF_PAIRS):
            entries: dict[Any, dict[str, Any]] = pairs if name in _OF_PAIRS else qubits
            for key, (value, error) in self.values(name).items():
                if key in entries:
                    entries[key] |= {name: value, f"{name}_uncertainty": error}
        return {
            "kind": "characterise",
            "backend": self.fits.calibration.name,
            **{key: getattr(self, key) for key in ("simulated", "qpu_seconds", "circuits", "shots", "seed")},
            "characterised": self.device.characterised,
            "folder": self.folder and str(self.folder),
            "profile": self.profile and str(self.profile),
            "qubits": list(qubits.values()),
            "couplers": list(pairs.values()),
            "failed": [{"qubit": qubit, "reason": reason} for qubit, reason in self.failed.items()],
            "notes": list(self.notes),
            "points": [],
        }

    def __repr__(self) -> str:
        t1, t2 = (median(value for value, _ in self.values(name).values()) * 1e6 for name in ("t1", "t2"))
        return (
            f"<{self.title}: {len(self.device.qubits)} qubits measured, {len(self.failed)} failed, "
            f"median T1 {t1:.0f} µs and T2 {t2:.0f} µs>"
        )


def _circuits(run: StoredRun) -> list[Circuit]:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for outcome in run.outcomes:
        counts[outcome.task].update(outcome.counts or {})
    if missing := sum(not counts[task.key].total() for task in run.tasks):
        raise InputError(
            f"{missing} of the {len(run.tasks)} circuits of this characterisation have no counts yet, and "
            "the fits need them all. Collect or resend its job, or run the same command again."
        )
    circuits = []
    for task in run.tasks:
        label = task.label
        roles = dict(zip(label.qubits or (), label.state, strict=True))
        probes, excited, read = (
            tuple(q for q in roles if roles[q] == role) for role in (PROBE, EXCITED, READ)
        )
        what = label.protocol or "", label.time or 0.0, label.variant
        circuits.append(Circuit(*what, probes, excited, counts[task.key], read, label.rounds or 0))
    return circuits


def _notes(fits: ChipFits) -> tuple[str, ...]:
    reasons: dict[str, list[int]] = defaultdict(list)
    for qubit, reason in sorted(fits.failed.items()):
        reasons[reason].append(qubit)
    if unmeasured := fits.calibration.usable.keys() - fits.readings.patterns.keys():
        reasons["it was not measured"] = sorted(unmeasured)
    return tuple(
        f"Out of use: {qubit_list(qubits)}{', each' if len(qubits) > 1 else ''} because {reason}."
        for reason, qubits in reasons.items()
    )


def _save(found: Characterisation, path: Path) -> None:
    """A profile that this run wrote before stays, since its owner may have edited it."""
    if path.is_file():
        if f'"{found.device.characterised}"'.encode() in path.read_bytes():
            return
        older = next(
            other for n in itertools.count(1) if not (other := path.with_stem(f"device-old-{n}")).exists()
        )
        warn(f"{path} was not from this characterisation. It is now {path.rename(older)}.")
    heading = (
        f"{found.title}. An uncertainty is one standard error. A value without one is the calibration's."
    )
    write_profile(found.device, path, comments=[heading, *found.notes])


def characterisation_of(run: StoredRun, folder: Path | None = None) -> Characterisation:
    """Fit a run's counts, and write the profile into `folder` if it is missing. `run.actual` is not read."""
    if run.kind != "characterise" or run.device is None:
        raise InputError(
            f"{folder or 'This run'} is no characterisation. Make one with `qadcode characterise`."
        )
    circuits = _circuits(run)
    fits = ChipFits(circuits, run.device)
    if not fits.qubits:
        raise QadcodeError(
            " ".join(["No qubit could be characterised, so there is no profile.", *_notes(fits)])
        )
    # Values from a rehearsal must never pass for those of the processor itself.
    name = run.device.name + (" (simulated)" if run.simulated and run.device.name.startswith("ibm_") else "")
    found = Characterisation(
        device=measured_device(fits).with_fields(name=name, characterised=run.created),
        simulated=run.simulated,
        qpu_seconds=sum(run.submission.seconds) if run.submission else run.settings.get("qpu_seconds"),
        circuits=len(circuits),
        shots=min(sum(circuit.counts.values()) for circuit in circuits),
        seed=run.seed,
        notes=_notes(fits),
        folder=folder,
        fits=fits,
    )
    if found.profile:
        _save(found, found.profile)
    return found
