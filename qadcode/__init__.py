"""The smallest quantum codes against amplitude damping (arXiv:2410.00155), as Qiskit circuits.

Names are imported when first used, so that `import qadcode` and `qadcode --help` load no Qiskit.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from qadcode.errors import InputError, QadcodeError, QadcodeWarning

if TYPE_CHECKING:
    from qadcode.devices.device_noise import NoiseTerms
    from qadcode.runs.damping import run
    from qadcode.runs.hardware import cancel, collect, resend, status
    from qadcode.runs.importing import import_counts
    from qadcode.runs.points import Point
    from qadcode.runs.results import Result, load_run
    from qadcode.runs.storage import memory
    from qadcode.runs.submission import submit

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "NoiseTerms",
    "Point",
    "QadcodeError",
    "QadcodeWarning",
    "Result",
    "cancel",
    "collect",
    "import_counts",
    "load_run",
    "memory",
    "resend",
    "run",
    "status",
    "submit",
]

_HOMES = {
    "devices.device_noise": ("NoiseTerms",),
    "runs.damping": ("run",),
    "runs.hardware": ("cancel", "collect", "resend", "status"),
    "runs.importing": ("import_counts",),
    "runs.points": ("Point",),
    "runs.results": ("Result", "load_run"),
    "runs.storage": ("memory",),
    "runs.submission": ("submit",),
}
_PACKAGES = ("analysis", "backends", "circuits", "devices", "plots", "theory")


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return import_module(f"qadcode.{name}")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"qadcode.{module}"), name)
    raise AttributeError(f"module 'qadcode' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_PACKAGES]
