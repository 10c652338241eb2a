"""Every failure of a call to IBM becomes one message, and no message holds the token."""

from collections.abc import Iterator

from qiskit.exceptions import QiskitError

from qadcode.errors import InputError, QadcodeError


class Transient(QadcodeError):
    """A failure that says nothing about a job, and may be gone at the next try."""


class Unreachable(Transient):
    """No answer, or a server error. The request may have arrived all the same."""

    def __init__(self) -> None:
        super().__init__(
            "The connection to IBM Quantum failed, or the service is down. Nothing is lost: "
            "run the same command again when it is back."
        )


class RateLimited(Transient):
    def __init__(self) -> None:
        super().__init__("IBM refuses more requests for now. Run the same command again in a few minutes.")


class Garbled(Transient):
    def __init__(self, detail: str = "") -> None:
        super().__init__(
            f"IBM's answer is unreadable{detail and f' ({detail})'}. Nothing is lost: "
            "run the same command again later."
        )


class Denied(InputError):
    def __init__(self) -> None:
        super().__init__(
            "The log-in failed: IBM did not accept the API key. Check QISKIT_IBM_TOKEN or your saved "
            "account, and run the same command again."
        )


class Offline(InputError):
    def __init__(self, device: str) -> None:
        super().__init__(f"{device} is offline. Run the same command again when it is back.")


class Refused(QadcodeError):
    """IBM understood a request, and would not do it."""

    def __init__(self, message: str, code: int) -> None:
        super().__init__(f"IBM Quantum refused: {message}")
        self.code = code


def scrubbed(message: object, token: str | None) -> str:
    """Text from IBM as one short line, without the API key."""
    text = str(message).replace(token, "<token>") if token else str(message)
    return " ".join(text.split())[:400]


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def translated(error: Exception, token: str | None) -> QadcodeError:
    """What the client raised after an answer that the transport let through."""
    from qiskit_ibm_runtime.accounts import InvalidAccountError

    chain = list(_chain(error))
    answers = [*chain, *(getattr(each, "response", None) for each in chain)]
    code = max((getattr(each, "status_code", None) or 0 for each in answers), default=0)
    if isinstance(error, OSError) and error.filename:
        return InputError(f"Qiskit cannot use {error.filename}: {error.strerror}. Check its rights.")
    if isinstance(error, InvalidAccountError) and (code >= 400 or len(chain) == 1):
        return Denied()
    if code >= 400 or (isinstance(error, QiskitError) and len(chain) == 1):
        return Refused(scrubbed(getattr(error, "message", error), token), code)
    return Garbled(scrubbed(f"{type(chain[-1]).__name__}: {chain[-1]}", token)[:100])
