"""The rules for every request that IBM's client makes on qadcode's behalf.

Left to itself, the client waits for ever on a silent server, posts a job again after a server error, and
takes a failed request for an empty answer. It has no option for any of this, and its log-in makes sessions
that a caller never sees. So while a call lasts, this thread's requests pass through `_Guard`.
"""

import logging
import os
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit

from qadcode.backends.ibm.failures import Denied, Garbled, RateLimited, Transient, Unreachable, translated
from qadcode.errors import QadcodeError

TIMEOUT = 30.0
"""Seconds of silence after which a request has failed. Sending a job gets ten times as long."""
PAUSES = (1.0, 3.0)
"""Before each further try of a request that can safely be repeated."""
MAX_REQUESTS = 500
"""In one call. A listing that goes on for longer is going round in a circle."""

_ONE_AT_A_TIME = threading.RLock()


class _Halt(BaseException):
    """Carries a failure past the client's `except Exception`."""

    def __init__(self, failure: QadcodeError) -> None:
        self.failure = failure


def _failure(response: Any, *, is_json: bool) -> QadcodeError | None:
    code, body = response.status_code, response.content.strip()
    if code == 401:
        return Denied()
    if code == 429:
        return RateLimited()
    if code >= 500:
        return Unreachable()
    return Garbled() if is_json and code == 200 and body[:1] + body[-1:] != b"{}" else None


class _Guard:
    def __init__(self, send: Any) -> None:
        self._send, self._thread, self._requests = send, threading.get_ident(), 0

    def send(self, adapter: Any, request: Any, **options: Any) -> Any:
        from requests import RequestException, Timeout
        from urllib3 import Retry

        if threading.get_ident() != self._thread:
            return self._send(adapter, request, **options)
        self._requests += 1
        if self._requests > MAX_REQUESTS:
            raise _Halt(Garbled("a listing without end"))
        last = urlsplit(request.url).path.rsplit("/", 1)[-1]
        creates = request.method == "POST" and last in ("jobs", "sessions")
        is_json = request.method != "PATCH" and last not in ("results", "cancel")
        options["timeout"] = TIMEOUT * (10 if creates else 1)
        pauses = [] if creates else list(PAUSES)
        retries, adapter.max_retries = adapter.max_retries, Retry(0, read=False)
        try:
            while True:
                try:
                    response = self._send(adapter, request, **options)
                    if (failure := _failure(response, is_json=is_json)) is None:
                        return response
                except RequestException as error:
                    failure, pauses = Unreachable(), [] if isinstance(error, Timeout) else pauses
                if not (pauses and isinstance(failure, Transient)):
                    raise _Halt(failure)
                time.sleep(pauses.pop(0))
        finally:
            adapter.max_retries = retries


@contextmanager
def calling(token: str | None) -> Iterator[None]:
    """Wraps every use of the client. Whatever goes wrong inside comes out as a QadcodeError."""
    from requests.adapters import HTTPAdapter

    logger = logging.getLogger("qiskit_ibm_runtime")
    with _ONE_AT_A_TIME, warnings.catch_warnings():
        # The client warns of what qadcode checks and reports itself: quota, status and log-in.
        warnings.filterwarnings("ignore", category=UserWarning, module="qiskit_ibm_runtime")
        level, send = logger.level, HTTPAdapter.send
        guard = _Guard(send)
        try:
            HTTPAdapter.send = lambda self, request, **options: guard.send(self, request, **options)  # type: ignore[method-assign]
            if "QISKIT_IBM_RUNTIME_LOG_LEVEL" not in os.environ:
                logger.setLevel(logging.CRITICAL)
            yield
        except _Halt as halt:
            raise halt.failure from None
        except (QadcodeError, Warning, MemoryError):
            raise
        except Exception as error:  # An answer of the wrong shape raises whatever the client's parser meets.
            raise translated(error, token) from None
        finally:
            HTTPAdapter.send = send  # type: ignore[method-assign]
            logger.setLevel(level)
