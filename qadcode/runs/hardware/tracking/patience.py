"""Bearing IBM's outages while a user waits."""

import itertools
import time
from collections.abc import Callable
from typing import TypeVar

from qadcode.backends.ibm.failures import Offline, Transient
from qadcode.errors import warn

ROUNDS = 20
"""This many failed rounds of asking in a row are borne, as when a laptop wakes."""

T = TypeVar("T")


def patiently(step: Callable[[], T], pause: float | None) -> T:
    """Repeat `step` every `pause` seconds until it works, or with None try it once.

    A device that is offline is waited for as its queue would be, without a limit.
    """
    failures = 0
    for tries in itertools.count():
        try:
            return step()
        except (Offline, Transient) as error:
            offline = isinstance(error, Offline)
            failures = 0 if offline else failures + 1
            if pause is None or failures > ROUNDS:
                raise
            if not tries:
                cause = str(error).split(". ")[0] if offline else "IBM does not answer properly"
                warn(f"{cause}. Still waiting; nothing is lost.")
            time.sleep(pause)
    raise AssertionError
