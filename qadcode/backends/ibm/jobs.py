"""The jobs of one instance, by their ids.

These go through the client's REST layer. Its job objects would first list every instance and fetch the
device, and a failure of either must not keep a job from being collected or cancelled.
"""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qadcode.backends.ibm.failures import Refused, scrubbed
from qadcode.backends.ibm.transport import calling
from qadcode.errors import QadcodeError

Shots = dict[str, NDArray[np.bool_]]
"""For each register of a circuit, an array of shots × bits."""

_PAGE = 50
_STATES = {"RUNNING": "RUNNING", "COMPLETED": "DONE", "FAILED": "ERROR", "CANCELLED": "CANCELLED"}


class State(NamedTuple):
    status: str
    """QUEUED, RUNNING, DONE, ERROR or CANCELLED."""
    reason: str | None = None


def _date(text: str) -> datetime:
    found = datetime.fromisoformat(text)
    return found.astimezone(UTC) if found.tzinfo else found.replace(tzinfo=UTC)


class Returned(NamedTuple):
    """What a finished job gave. There may be fewer `shots` and `timings` than `tasks`."""

    tasks: list[str]
    """The task that each circuit names."""
    shots: list[Shots]
    timings: list[str | None]
    """IBM's table of each circuit's schedule."""


class Metrics(NamedTuple):
    """When a job started and, once IBM has settled it, its charge in QPU seconds or in resource units."""

    started: datetime | None = None
    seconds: float | None = None
    units: float | None = None


def _taken_timing(item: dict[str, Any]) -> str | None:
    """It is experimental, so it is taken out before the client would refuse a whole result for its shape."""
    found = (item.get("metadata") or {}).pop("scheduler_timing", None)
    table = found.get("timing") if isinstance(found, dict) else None
    return table if isinstance(table, str) else None


class Jobs:
    def __init__(self, parameters: Any) -> None:
        self._parameters, self._api = parameters, None

    @contextmanager
    def _calling(self) -> Iterator[Any]:
        from qiskit_ibm_runtime.api.client import RuntimeClient

        try:
            with calling(self._parameters.token):
                self._api = self._api or RuntimeClient(self._parameters)
                yield self._api
        except QadcodeError:
            # After a failed log-in, the client would sleep for a minute before it tried again.
            self._api = None
            raise

    def tagged(self, tag: str) -> dict[str, list[str]]:
        """The tags of every job that has this one, by id, oldest first. IBM's count of them is not used."""
        found: dict[str, list[str]] = {}
        with self._calling() as api:
            while True:
                page = api.jobs_get(limit=_PAGE, skip=len(found), job_tags=[tag], descending=False)["jobs"]
                if not (new := [job for job in page if job["id"] not in found]):
                    return found
                found |= {str(job["id"]): list(map(str, job["tags"] or ())) for job in new}

    def state(self, job_id: str) -> State:
        """Raises `Refused`, with code 404, if IBM does not know the job."""
        with self._calling() as api:
            state = api.job_get(job_id)["state"]
            word, _, detail = state["status"].upper().partition(" - ")
            reason = state.get("reason") or detail.capitalize()
            if code := state.get("reason_code") or state.get("reasonCode"):
                reason = f"{reason or 'no reason given'} (IBM's code {code})"
        # A state that is not known here must not pass for an end.
        status = _STATES.get(word, "QUEUED")
        if status == "CANCELLED" and reason and "by user" not in str(reason).lower().replace("the ", ""):
            status = "ERROR"
        if status != "ERROR":
            return State(status)
        return State(status, scrubbed(reason or self._last_words(job_id), self._parameters.token) or None)

    def _last_words(self, job_id: str) -> str:
        """A failed job may have left a traceback in the place of its result."""
        try:
            with self._calling() as api:
                text = str(api.job_results(job_id))
        except QadcodeError:
            return ""
        return text[text.rfind("Traceback") :] if "Traceback" in text else ""

    def cancel(self, job_id: str) -> bool:
        """False if it is too late."""
        try:
            with self._calling() as api:
                api.job_cancel(job_id)
        except Refused as refusal:
            if refusal.code != 409:
                raise
            return False
        return True

    def results(self, job_id: str) -> Returned:
        from qiskit_ibm_runtime.decoders.executor.decoder import ExecutorResultDecoder

        with self._calling() as api:
            raw = json.loads(api.job_results(job_id))
            timings = list(map(_taken_timing, raw["data"]))
            result = ExecutorResultDecoder.decode(json.dumps(raw))
            sent = result.passthrough_data["post_processor"]["circuits_metadata"]
            items = [{name: np.asarray(bits, dtype=bool) for name, bits in each.items()} for each in result]
            return Returned([str(each["task"]) for each in sent], items, timings)

    def metrics(self, job_id: str) -> Metrics:
        with self._calling() as api:
            metrics = api.job_metadata(job_id)
            started, usage = metrics["timestamps"].get("running"), metrics.get("usage") or {}
            settled = usage if usage.get("status", "pending") != "pending" else {}
            charges = (settled.get(name) for name in ("qpu_charge_time_seconds", "value"))
            return Metrics(started and _date(started), *(None if x is None else float(x) for x in charges))

    def batch_seconds_left(self, batch: str) -> float:
        """How long a batch lasts yet. Zero if it is not active, as a job would then queue like any other."""
        with self._calling() as api:
            found = api.session_details(batch)
            if found["state"] != "active" or not found["accepting_jobs"]:
                return 0.0
            return float(found["max_ttl"]) - (time.time() - _date(found["started_at"]).timestamp())

    def close_batch(self, batch: str) -> None:
        """It takes no more jobs, and still runs those that it has."""
        with self._calling() as api:
            api.close_session(batch)

    def calibration(self, backend: str, when: datetime) -> str:
        """The date of the calibration that a device had then."""
        with self._calling() as api:
            return _date(api.backend_properties(backend, datetime=when)["last_update_date"]).isoformat()
