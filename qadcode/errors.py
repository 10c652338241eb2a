"""The errors and the warning that qadcode raises on purpose."""

import difflib
import warnings
from collections.abc import Iterable


class QadcodeError(Exception):
    """A failure whose message names the cause and the mend. The command line exits with status 1."""


class InputError(QadcodeError, ValueError):
    """An argument or a file cannot be used. The command line exits with status 2."""


class QadcodeWarning(UserWarning):
    """Work goes on, but not quite as it was asked for."""


def warn(message: str) -> None:
    warnings.warn(message, QadcodeWarning, stacklevel=3)


def unknown(kind: str, value: str, choices: Iterable[str]) -> InputError:
    """The error for a name that is not one of `choices`, with the nearest of them."""
    names = list(choices)
    nearest = difflib.get_close_matches(str(value).lower(), names, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"Unknown {kind} {value!r}.{hint} Choose from: {', '.join(names)}.")
