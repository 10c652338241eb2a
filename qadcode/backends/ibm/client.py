"""The calls that qadcode makes to IBM. Every failure becomes one message, and no message holds the token."""

import logging
import os
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError

from qadcode.devices.loading import from_backend
from qadcode.devices.model import Device
from qadcode.errors import InputError, QadcodeError, unknown, warn

_NO_ACCOUNT = (
    "No IBM Quantum account was found. Set QISKIT_IBM_TOKEN (and QISKIT_IBM_INSTANCE), or save one with "
    "QiskitRuntimeService.save_account. To try without an account, use a snapshot such as fake_boston."
)


class Unreachable(QadcodeError):
    """The connection dropped or IBM answered with a server error. A request may have arrived all the same."""


class RateLimited(QadcodeError):
    """IBM refused a request because too many came before it."""


class Quota(NamedTuple):
    remaining: float | None
    """Seconds, or None if the plan states no limit in seconds."""
    exhausted: bool


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def _translated(error: Exception, token: str | None) -> QadcodeError:
    from qiskit_ibm_runtime.accounts import AccountNotFoundError, InvalidAccountError

    chain = list(_chain(error))
    codes = {getattr(each, "status_code", None) for each in chain}
    codes |= {getattr(getattr(each, "response", None), "status_code", None) for each in chain}
    text = " ".join(str(getattr(error, "message", error)).split())
    text = (text.replace(token, "<token>") if token else text)[:400]
    if isinstance(error, AccountNotFoundError):
        return InputError(_NO_ACCOUNT)
    if 429 in codes:
        return RateLimited("IBM refuses more requests for now. Run the same command again in a few minutes.")
    if any(isinstance(code, int) and code >= 500 for code in codes) or (
        not any(isinstance(code, int) and code >= 400 for code in codes)
        and any(isinstance(each, OSError) for each in chain)
    ):
        return Unreachable(
            "The connection to IBM Quantum failed, or the service is down. Nothing is lost: "
            "run the same command again when it is back."
        )
    if isinstance(error, InvalidAccountError) or 401 in codes:
        return InputError("IBM did not accept the API key. Check QISKIT_IBM_TOKEN or your saved account.")
    return QadcodeError(f"IBM Quantum refused: {text}")


@contextmanager
def _calling(service: Any = None) -> Iterator[None]:
    from ibm_cloud_sdk_core import ApiException

    logger = logging.getLogger("qiskit_ibm_runtime")
    level = logger.level
    if "QISKIT_IBM_RUNTIME_LOG_LEVEL" not in os.environ:
        logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            # The client warns of what qadcode checks and reports itself: quota, status and log-in.
            warnings.filterwarnings("ignore", category=UserWarning, module="qiskit_ibm_runtime")
            yield
    except (QiskitError, ApiException, OSError) as error:
        token = (
            (service.active_account() or {}).get("token") if service else os.environ.get("QISKIT_IBM_TOKEN")
        )
        raise _translated(error, token) from None
    finally:
        logger.setLevel(level)


def rep_delays(backend: Any) -> tuple[float, tuple[float, float]]:
    """A backend's default pause between shots, and the range that it allows."""
    configuration = backend.configuration() if hasattr(backend, "configuration") else None
    default = getattr(configuration, "default_rep_delay", None) or 250e-6
    low, high = getattr(configuration, "rep_delay_range", None) or (default, default)
    return default, (low, high)


class Client:
    """One account. It is found as Qiskit finds it, unless a QiskitRuntimeService is given."""

    def __init__(
        self, service: Any = None, *, account: str | None = None, instance: str | None = None
    ) -> None:
        if service is None:
            from qiskit_ibm_runtime import QiskitRuntimeService

            with _calling():
                try:
                    service = QiskitRuntimeService(name=account, instance=instance)
                except ValueError as error:
                    if isinstance(error, (QiskitError, OSError)):
                        raise
                    raise InputError(
                        "The IBM account is malformed. Check QISKIT_IBM_* or save it again."
                    ) from None
        self._service, self.instance = service, instance

    def backend(self, name: str | None) -> Any:
        """The named device, or the least busy one. The client's instance becomes the one that offers it."""
        from qiskit.providers.exceptions import QiskitBackendNotFoundError

        with _calling(self._service):
            try:
                name = name or self._service.least_busy(instance=self.instance).name
                backend = self._service.backend(name, instance=self.instance)
            except QiskitBackendNotFoundError:
                # The client reports a dropped connection in the same way. This call tells them apart.
                self._service.usage()
                names = [each.name for each in self._service.backends()]
                if name is None or not names or name in names:
                    raise InputError("No device of this account is available now. Try again later.") from None
                raise unknown("device", name, names) from None
            self.instance = self.instance or backend._instance
            return backend

    def device(self, backend: Any) -> Device:
        with _calling(self._service):
            return from_backend(backend)

    def plan_name(self) -> str:
        with _calling(self._service):
            found = (each for each in self._service.instances() if each["crn"] == self.instance)
            return next((f"{each['name']} ({each['plan']} plan)" for each in found), "unknown")

    def require_online(self, backend: Any) -> None:
        with _calling(self._service):
            status = backend.status()
        if not status.operational:
            raise InputError(
                f"{backend.name} is offline ({status.status_msg}). Choose another, or try later."
            )
        if status.status_msg != "active":
            warn(f"{backend.name} has the status {status.status_msg!r}, so jobs will wait.")

    def quota(self) -> Quota:
        """Of the instance that the last call to `backend` used."""
        with _calling(self._service):
            usage = self._service.usage()
        return Quota(usage.get("usage_remaining_seconds"), bool(usage.get("usage_limit_reached")))

    @contextmanager
    def mode(self, backend: Any, *, batch: bool) -> Iterator[Any]:
        """What `send` sends to. A closed batch takes no more jobs, and still runs those that it has."""
        if not batch:
            yield backend
            return
        from qiskit_ibm_runtime import Batch

        with _calling(self._service):
            opened = Batch(backend)
        try:
            yield opened
        finally:
            with suppress(QadcodeError), _calling(self._service):
                opened.close()

    def send(
        self, mode: Any, circuits: Sequence[QuantumCircuit], shots: int, rep_delay: float, tags: list[str]
    ) -> str:
        from qiskit_ibm_runtime import Sampler

        with _calling(self._service):
            sampler = Sampler(mode)
            sampler.options.environment.job_tags = tags
            sampler.options.execution.rep_delay = rep_delay
            # The circuits are scheduled to the dt. Nothing may be added to them.
            sampler.options.twirling.enable_gates = sampler.options.twirling.enable_measure = False
            return sampler.run(circuits, shots=shots).job_id()

    def jobs(self, tag: str) -> list[Any]:
        """Every job with this tag, oldest first."""
        with _calling(self._service):
            return self._service.jobs(limit=None, job_tags=[tag], instance=self.instance, descending=False)

    def job(self, job_id: str) -> Any | None:
        from qiskit_ibm_runtime.exceptions import RuntimeJobNotFound

        with _calling(self._service), suppress(RuntimeJobNotFound):
            return self._service.job(job_id)
        return None

    def state(self, job: Any) -> tuple[str, str | None]:
        """A job's status, and IBM's reason if it failed."""
        with _calling(self._service):
            status = job.status()
            return status, job.error_message() if status == "ERROR" else None

    def cancel(self, job: Any) -> bool:
        """False if it is too late."""
        from qiskit_ibm_runtime.exceptions import RuntimeInvalidStateError

        with _calling(self._service), suppress(RuntimeInvalidStateError):
            job.cancel()
            return True
        return False

    def counts(self, job: Any, registers: Mapping[str, Mapping[str, int]]) -> dict[str, dict[str, int]]:
        """A finished job's counts by task, which each circuit names in its metadata."""
        with _calling(self._service):
            result = job.result()
        found = {}
        for pub in result or ():
            task = pub.metadata.get("circuit_metadata", {}).get("task")
            if task in registers:
                columns = [pub.data[name].get_bitstrings() for name in reversed(list(registers[task]))]
                found[task] = dict(sorted(Counter(map(" ".join, zip(*columns, strict=True))).items()))
        if set(found) != set(registers):
            raise QadcodeError(
                f"Job {job.job_id()} returned other circuits than it was sent. Nothing was stored."
            )
        return found

    def circumstances(self, job: Any) -> tuple[Device | None, float | None]:
        """The calibration under which a job ran, and its QPU seconds, where IBM tells."""
        device = usage = None
        with suppress(QadcodeError), _calling(self._service):
            usage = job.usage() or None
        with suppress(QadcodeError), _calling(self._service):
            properties = job.properties()
            device = properties and from_backend(job.backend(), properties)
        return device, usage
