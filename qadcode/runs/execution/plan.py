"""An experiment before it runs: its circuits, each with a label and a noise model."""

import json
import platform
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache, cached_property, lru_cache
from importlib.metadata import version
from typing import Any

from qiskit import QuantumCircuit

from qadcode import __version__
from qadcode.circuits.program import Op, Program, Rounds, to_circuit, walk
from qadcode.devices.model import Device
from qadcode.devices.noise.models import Noise
from qadcode.errors import InputError
from qadcode.runs.store.identity import as_stored, digest, hashed
from qadcode.runs.store.records import BudgetRow, Kind, Label, Manifest, Source, TaskRecord, Terms

MAX_TASKS = 20_000

_SPELLED_OUT = 64
"""Beyond this many equal rounds, a key is made from one of them and their number."""
_LIBRARIES = ("qiskit", "qiskit-aer", "qiskit-ibm-runtime", "numpy", "scipy")


@lru_cache(maxsize=16_384)
def _step(op: Op) -> str:
    # Angles are rounded so that another machine's last digits do not make another task.
    return json.dumps((op.name, op.qubits, op.bits, [round(param * 1e7) for param in op.params]))


@cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in _LIBRARIES}
    return {"qadcode": __version__, "python": platform.python_version(), **libraries}


def check_size(tasks: int) -> None:
    if tasks > MAX_TASKS:
        raise InputError(
            f"A run holds at most {MAX_TASKS:,} circuits, and this one needs {tasks:,}. Split it."
        )


@dataclass(frozen=True)
class Task:
    label: Label
    program: Program
    noise: Noise

    @cached_property
    def key(self) -> str:
        # This is the `digest` of the label and the steps. Most steps recur, so each is written only once.
        label = json.dumps(self.label.model_dump(exclude_none=True), sort_keys=True)
        ops = self.program.ops
        if isinstance(ops, Rounds) and ops.turns > _SPELLED_OUT:
            label, ops = f"{label}, {ops.turns}", ops.short
        return hashed(f"[{label}, [{', '.join(map(_step, walk(ops)))}]]")

    @property
    def record(self) -> TaskRecord:
        reject = {name: tuple(values) for name, values in self.program.reject.items()}
        return TaskRecord(
            key=self.key, label=self.label, registers=dict(self.program.registers), reject=reject or None
        )

    @property
    def metadata(self) -> dict[str, Any]:
        """What its circuit says of itself."""
        always = dict.fromkeys(("code", "protocol", "state", "time", "rounds"))
        reject = {name: list(values) for name, values in self.program.reject.items()}
        label = self.label.model_dump(mode="json", exclude_none=True)
        return always | label | {"task": self.key} | ({"reject": reject} if reject else {})

    def seed(self, run_seed: int) -> int:
        """A seed of its own, so that the points of a sweep are independent, whatever else it holds."""
        return int(digest([run_seed, self.label.model_dump(exclude_none=True)]), 16) >> 1


@dataclass(frozen=True, kw_only=True)
class Plan:
    kind: Kind
    settings: dict[str, Any]
    """The arguments that make this plan again, without those left at their defaults."""
    tasks: Sequence[Task]
    device: Device | None = None
    actual: Device | None = None
    terms: Terms | None = None
    budget: tuple[BudgetRow, ...] = ()
    notes: tuple[str, ...] = ()

    @cached_property
    def circuits(self) -> list[QuantumCircuit]:
        circuits = []
        for task in self.tasks:
            width = self.device.num_qubits if self.device else task.program.qubits[-1] + 1
            circuit = to_circuit(task.program, width)
            circuit.name = f"{task.label.protocol or 'baseline'}-{task.key}"
            circuit.metadata = task.metadata
            circuits.append(circuit)
        return circuits

    def manifest(self, source: Source, **details: Any) -> Manifest:
        return Manifest(
            kind=self.kind,
            source=source,
            created=datetime.now(UTC).isoformat(timespec="seconds"),
            versions=_versions(),
            settings=as_stored(self.settings),
            device=self.device,
            actual=self.actual,
            terms=self.terms,
            budget=self.budget,
            notes=self.notes,
            tasks=tuple(task.record for task in self.tasks),
            **details,
        )


def given(**settings: Any) -> dict[str, Any]:
    """The settings that are not None."""
    return {name: value for name, value in settings.items() if value is not None}
