"""Every failure of a call to IBM becomes one message, and no message holds the token."""

import logging
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from qiskit.exceptions import QiskitError

from qadcode.errors import InputError, QadcodeError


class Unreachable(QadcodeError):
    """The connection dropped or IBM answered with a server error. A request may have arrived all the same."""


class RateLimited(QadcodeError):
    """IBM refused a request because too many came before it."""


def scrubbed(message: object, service: Any) -> str:
    """Text from IBM as one short line, without the API key."""
    token = (service.active_account() or {}).get("token") if service else os.environ.get("QISKIT_IBM_TOKEN")
    text = str(message).replace(token, "<token>") if token else str(message)
    return " ".join(text.split())[:400]


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def _translated(error: Exception, service: Any) -> QadcodeError:
    from qiskit_ibm_runtime.accounts import InvalidAccountError

    chain = list(_chain(error))
    answers = [*chain, *(getattr(each, "response", None) for each in chain)]
    code = max((getattr(each, "status_code", None) or 0 for each in answers), default=0)
    if code == 429:
        return RateLimited("IBM refuses more requests for now. Run the same command again in a few minutes.")
    if isinstance(error, OSError) and error.filename:
        return InputError(f"Qiskit cannot use {error.filename}: {error.strerror}. Check its rights.")
    if code >= 500 or (code < 400 and any(isinstance(each, OSError) for each in chain)):
        return Unreachable(
            "The connection to IBM Quantum failed, or the service is down. Nothing is lost: "
            "run the same command again when it is back."
        )
    if isinstance(error, InvalidAccountError) or code == 401:
        return InputError("IBM did not accept the API key. Check QISKIT_IBM_TOKEN or your saved account.")
    return QadcodeError(f"IBM Quantum refused: {scrubbed(getattr(error, 'message', error), service)}")


@contextmanager
def calling(service: Any = None) -> Iterator[None]:
    """Wraps every use of the client."""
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
        raise _translated(error, service) from None
    finally:
        logger.setLevel(level)
