"""An account's devices, and sending circuits to them."""

import copy
from collections.abc import Sequence
from contextlib import AbstractContextManager
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple

from qiskit import QuantumCircuit

from qadcode.backends.ibm.accounts import Instance, find_account, instances, log_in
from qadcode.backends.ibm.failures import Garbled, Offline
from qadcode.backends.ibm.jobs import Jobs
from qadcode.backends.ibm.transport import calling
from qadcode.devices.model import Device
from qadcode.devices.readers.loading import from_backend
from qadcode.errors import InputError, unknown, warn


class Quota(NamedTuple):
    remaining: float | None = None
    """Seconds, or None if the plan states no limit in seconds."""
    exhausted: bool = False
    units: float | None = None
    """What is left of a limit in IBM's resource units."""


class JobOptions(NamedTuple):
    shots: int
    rep_delay: float
    limit: int
    """The QPU seconds after which IBM stops the job."""
    tags: list[str]
    batch: str | None = None
    timing: bool = False
    """Whether to ask for IBM's own schedule of each circuit."""


def rep_delays(backend: Any) -> tuple[float, tuple[float, float]]:
    """A backend's default pause between shots, and the range that it allows."""
    configuration = backend.configuration() if hasattr(backend, "configuration") else None
    default = getattr(configuration, "default_rep_delay", None) or 250e-6
    low, high = getattr(configuration, "rep_delay_range", None) or (default, default)
    return default, (low, high)


def is_processor(backend: Any) -> bool:
    """Whether this is the client's object for a real device."""
    from qiskit_ibm_runtime import IBMBackend

    return isinstance(backend, IBMBackend)


def _pinned(backend: Any) -> Any:
    """To send a job, the client looks the device up again by name, in whichever instance comes first."""
    backend._service = copy.copy(backend.service)
    backend._service.backend = lambda *_, **__: backend
    return backend


class Client:
    """One account. It is found as Qiskit finds it, unless a QiskitRuntimeService is given."""

    def __init__(
        self, service: Any = None, *, account: str | None = None, instance: str | None = None
    ) -> None:
        if service is not None and not hasattr(service, "_account"):
            raise InputError(
                f"service is a QiskitRuntimeService of IBM Quantum, not {type(service).__name__}."
            )
        self._given, self._name, self._named = service, account, instance
        self._account = find_account(account) if service is None else service._account
        self.billed: Instance | None = None
        """The instance through which `backend` last found a device."""

    def _calling(self) -> AbstractContextManager[None]:
        return calling(self._account.token)

    @cached_property
    def _service(self) -> Any:
        return self._given or log_in(self._name, self._named, self._account.token)

    def instances(self, *, paying: bool) -> list[Instance]:
        return instances(self._service, None if self._named == "auto" else self._named, paying=paying)

    def jobs(self, crn: str | None) -> Jobs:
        from qiskit_ibm_runtime.api.client_parameters import ClientParameters

        same = ("channel", "token", "url", "proxies", "verify", "private_endpoint")
        resolver = self._given and self._given._url_resolver
        fields = {name: getattr(self._account, name) for name in same}
        return Jobs(ClientParameters(**fields, instance=crn, url_resolver=resolver))

    def _offered(self, instance: Instance) -> dict[str, int | None]:
        """The queue of each device, or None if it is not online."""
        with self._calling():
            self._service._get_or_create_cloud_client(instance.crn)
            return {
                each["name"]: int(each["queue_length"]) if each["status"]["name"] == "online" else None
                for each in self._service._active_api_client.list_backends()
            }

    def queues(self) -> dict[str, int]:
        """How many jobs wait for each device that is online, of the instances that may be billed."""
        allowed = self.instances(paying=True)
        offered = [each for instance in allowed for each in self._offered(instance).items()]
        if not (online := {name: queue for name, queue in offered if queue is not None}):
            raise InputError(f"No device of {allowed[0]} is available now. Try again later.")
        return online

    def backend(self, name: str | None, *, paying: bool = False) -> Any:
        """The named device, or the least busy one. If `paying`, only of an instance that may be billed."""
        from qiskit.providers.exceptions import QiskitBackendNotFoundError

        allowed = self.instances(paying=paying)
        names: list[str] = []
        for instance in allowed:
            offered = self._offered(instance)
            online = {each: queue for each, queue in offered.items() if queue is not None}
            if (found := name or min(online, key=online.__getitem__, default=None)) in offered:
                with self._calling():
                    try:
                        backend = self._service.backend(found, instance=instance.crn)
                    except QiskitBackendNotFoundError:
                        raise Garbled(f"no description of {found}") from None
                if backend._instance != instance.crn:
                    raise Garbled(f"{found} is not listed for {instance}")
                self.billed = instance
                return _pinned(backend)
            names += offered
        if name is None or not names:
            raise InputError(f"No device of {allowed[0]} is available now. Try again later.")
        for other in self.instances(paying=False):
            if other not in allowed and name in self._offered(other):
                raise InputError(
                    f"{name} is offered by {other}, which is not free, and not by {allowed[0]}. "
                    f"To be billed there, name it: --instance {other.name}"
                )
        raise unknown("device", name, dict.fromkeys(names))

    def device(self, backend: Any, when: datetime | None = None) -> Device:
        """A device's calibration, now or at an earlier time."""
        with self._calling():
            if (properties := backend.properties(datetime=when)) is None:
                raise Garbled(f"no calibration of {backend.name}")
            return from_backend(backend, properties)

    def require_online(self, backend: Any) -> None:
        with self._calling():
            status = backend.status()
        if not status.operational:
            raise Offline(backend.name)
        if status.status_msg != "active":
            warn(f"{backend.name} has the status {status.status_msg!r}, so jobs will wait.")

    def quota(self) -> Quota:
        """Of the instance that the last call to `backend` used."""
        with self._calling():
            usage = self._service.usage()
            seconds, units = (usage.get(f"usage_remaining_{unit}") for unit in ("seconds", "ru"))
            return Quota(seconds, bool(usage.get("usage_limit_reached")) or 0 in (seconds, units), units)

    def open_batch(self, backend: Any) -> str | None:
        """The id of a new batch, in which a job that follows another closely skips the queue."""
        from qiskit_ibm_runtime import Batch

        with self._calling():
            return Batch(backend).session_id

    def send(self, backend: Any, circuits: Sequence[QuantumCircuit], options: JobOptions) -> str:
        """Send one job, and return its id. The request is never repeated."""
        from qiskit_ibm_runtime import Batch, Sampler

        with self._calling():
            mode = backend
            if options.batch:
                # `Batch.from_id` would look the device up again, in whichever instance comes first.
                mode = Batch(backend, create_new=False)
                mode._session_id = options.batch
            sampler = Sampler(mode)
            sampler.options.environment.job_tags = options.tags
            sampler.options.execution.rep_delay = options.rep_delay
            sampler.options.execution.scheduler_timing = options.timing
            sampler.options.max_execution_time = options.limit
            # The circuits are scheduled to the dt. Nothing may be added to them.
            sampler.options.twirling.enable_gates = sampler.options.twirling.enable_measure = False
            job_id = sampler.run(circuits, shots=options.shots).job_id()
        if not (isinstance(job_id, str) and job_id):
            raise Garbled("no job id")
        return job_id


def connect(service: Any, account: str | None, instance: str | None) -> Client:
    """The client for a public function's `service`, which in a rehearsal is a client already."""
    return service if isinstance(service, Client) else Client(service, account=account, instance=instance)
