"""Ways to store a qubit on a device, one to a module. `base` says what each supplies."""

import pkgutil
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

from qadcode.errors import unknown
from qadcode.schemes.base import Scheme


@cache
def _modules() -> list[ModuleType]:
    return [import_module(f"{__name__}.{each.name}") for each in pkgutil.iter_modules(__path__)]


def built_in() -> dict[str, Scheme[Any]]:
    """The `SCHEME` of every module here, by name."""
    return {module.SCHEME.name: module.SCHEME for module in _modules() if hasattr(module, "SCHEME")}


def get_scheme(code: object) -> Scheme[Any]:
    """A built-in scheme, or else one that a module's `scheme_for` makes, as for a user's file."""
    if isinstance(code, Scheme):
        return code
    if isinstance(code, str) and (found := built_in().get(code.strip().lower())):
        return found
    for module in _modules():
        if hasattr(module, "scheme_for") and (made := module.scheme_for(code)):
            return made
    raise unknown(
        "code", str(code), [*built_in(), "five-qubit", "ad-N-1", "multi-rail-N", "a code file", "best"]
    )
