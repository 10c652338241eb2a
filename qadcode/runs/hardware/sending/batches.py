"""Batches. In one, a job that is sent within a minute of the last one's end goes to the front of the queue.

A batch fails the jobs that still wait when its time is up, which on a free plan is ten minutes after its
first has started. It is never needed, so whatever goes wrong with one, the jobs go without it.
"""

import contextlib
import re
from collections.abc import Iterator

from qadcode.errors import QadcodeError
from qadcode.runs.hardware.sending.orders import Processor
from qadcode.runs.hardware.tracking.ledger import Ledger
from qadcode.runs.store.job_records import Attempt

_MARGIN = 60.0
"""Seconds for IBM to take a job in and compile it."""


def open_batch(processor: Processor) -> str | None:
    with contextlib.suppress(QadcodeError):
        return processor.client.open_batch(processor.backend) if processor.client else None
    return None


@contextlib.contextmanager
def closing(ledger: Ledger, batch: str | None) -> Iterator[None]:
    try:
        yield
    finally:
        if batch:
            with contextlib.suppress(QadcodeError):
                ledger.remote.close_batch(batch)


def joinable(ledger: Ledger, batch: str | None) -> str | None:
    """`batch`, if a job would still skip the queue in it, and would start in time."""
    with contextlib.suppress(QadcodeError):
        if batch and ledger.remote.batch_seconds_left(batch) > _MARGIN:
            return batch
    return None


def expired(ledger: Ledger) -> list[Attempt]:
    """The jobs that IBM dropped because their batch had closed. They never started, and cost nothing."""
    return [
        each
        for each in ledger.run.latest
        if each.batch and each.job_id and each.status == "ERROR"
        if re.search("session|batch", each.reason or "", re.IGNORECASE)
        and ledger.remote.metrics(each.job_id).started is None
    ]
