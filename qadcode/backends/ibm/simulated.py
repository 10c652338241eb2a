"""A simulated processor behind the client's interface, for rehearsals. It needs no account and no network."""

import zlib
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from qiskit import QuantumCircuit

from qadcode.backends.ibm.accounts import Instance
from qadcode.backends.ibm.client import Client, JobOptions, Quota
from qadcode.backends.ibm.jobs import Jobs, Metrics, Returned, Shots, State
from qadcode.backends.ibm.simulated_chip import SimulatedChip
from qadcode.circuits.program import to_program
from qadcode.devices.model import Device


class SimulatedJobs(Jobs):
    """A job is done as soon as it is sent, and costs nothing."""

    def __init__(self) -> None:
        self.finished: dict[str, Returned] = {}

    def tagged(self, tag: str) -> dict[str, list[str]]:
        return {}

    def state(self, job_id: str) -> State:
        return State("DONE")

    def cancel(self, job_id: str) -> bool:
        return False

    def results(self, job_id: str) -> Returned:
        return self.finished[job_id]

    def metrics(self, job_id: str) -> Metrics:
        return Metrics(seconds=0.0)


class SimulatedClient(Client):
    """One device with a published `calibration`, whose true chip is `first` and then `later`.

    `backend` is Qiskit's object for the device, if there is one. `settings` say where the chips came from.
    """

    def __init__(
        self,
        calibration: Device,
        backend: Any,
        first: Device,
        later: Device,
        seed: int,
        settings: dict[str, Any],
    ) -> None:
        self.seed, self.settings = seed, settings
        self._calibration, self._backend, self._first, self._later = calibration, backend, first, later
        self._jobs, self.billed = SimulatedJobs(), Instance("", "a rehearsal", "no", "free")

    def chip(self, kind: str) -> Device:
        """The chip that a run of this kind meets."""
        return self._first if kind == "characterise" else self._later

    def jobs(self, crn: str | None) -> Jobs:
        return self._jobs

    def backend(self, name: str | None, *, paying: bool = False) -> Any:
        return self._backend

    def device(self, backend: Any, when: datetime | None = None) -> Device:
        return self._calibration

    def require_online(self, backend: Any) -> None:
        """It always is."""

    def quota(self) -> Quota:
        return Quota()

    def open_batch(self, backend: Any) -> str | None:
        return None

    def run(self, circuits: Sequence[QuantumCircuit], shots: int) -> list[Shots]:
        """A circuit's shots follow from the seed and from its task, whatever job it is in."""
        seeds = [self.seed << 32 | zlib.crc32(each.metadata["task"].encode()) for each in circuits]
        chip = SimulatedChip(self.chip(circuits[0].metadata["code"]))
        return chip.run(list(map(to_program, circuits)), shots, seeds)

    def send(self, backend: Any, circuits: Sequence[QuantumCircuit], options: JobOptions) -> str:
        tasks = [circuit.metadata["task"] for circuit in circuits]
        job_id = "simulated-" + "-".join(options.tags[-1].split("-")[-2:])
        self._jobs.finished[job_id] = Returned(tasks, self.run(circuits, options.shots), [None] * len(tasks))
        return job_id
