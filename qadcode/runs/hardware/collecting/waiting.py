"""Asking IBM about a run's jobs until they have ended, and storing what they return."""

import time

from qadcode.runs.hardware.collecting.downloads import download, fill_in
from qadcode.runs.hardware.tracking.folders import working_in
from qadcode.runs.hardware.tracking.ledger import PENDING, Ledger
from qadcode.runs.hardware.tracking.patience import patiently

_QUICKLY = 2.0
"""Seconds between askings while a job runs that another is to follow at once."""


def _ask(ledger: Ledger, *, first: bool) -> None:
    store = ledger.store
    with working_in(store, wait=True), store.summarising():
        ledger.use(store.read(quiet=True))
        if first:
            fill_in(ledger)
        problems = ledger.refresh() + download(ledger) if ledger.uncollected() else []
    if problems:
        raise problems[0]


def gather(ledger: Ledger, pause: float | None, *, urgent: bool = False) -> None:
    """Store the results of finished jobs, and with a `pause` wait for the rest. The folder is free meanwhile.

    If it is `urgent`, a job's end is noticed within seconds: it cannot start and end between two askings.
    """
    patiently(lambda: _ask(ledger, first=True), pause)
    while pause and (states := {each.status for each in ledger.uncollected()}.intersection(PENDING)):
        soon = _QUICKLY if "RUNNING" in states else max(min(ledger.submission.seconds) / 2, _QUICKLY)
        time.sleep(min(pause, soon) if urgent else pause)
        patiently(lambda: _ask(ledger, first=False), pause)
