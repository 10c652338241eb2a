"""The smallest quantum codes against amplitude damping (arXiv:2410.00155), as Qiskit circuits.

Names are imported when first used, so that `import qadcode` and `qadcode --help` load no Qiskit.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from qadcode.errors import InputError, QadcodeError, QadcodeWarning

if TYPE_CHECKING:
    from qadcode.devices.noise.device_noise import NoiseTerms
    from qadcode.runs.experiments.characterise import characterise
    from qadcode.runs.experiments.damping import run
    from qadcode.runs.experiments.frontier import frontier
    from qadcode.runs.experiments.memory import memory
    from qadcode.runs.hardware.collecting.jobs import cancel, collect, resend, status
    from qadcode.runs.hardware.measuring import submit_characterisation
    from qadcode.runs.hardware.submission import submit
    from qadcode.runs.importing.counts import import_counts
    from qadcode.runs.results.characterisation import Characterisation
    from qadcode.runs.results.frontier import Frontier
    from qadcode.runs.results.points import Point
    from qadcode.runs.results.pooling import pool
    from qadcode.runs.results.result import Result, load_run

__version__ = "0.3.0"

__all__ = [
    "Characterisation",
    "Frontier",
    "InputError",
    "NoiseTerms",
    "Point",
    "QadcodeError",
    "QadcodeWarning",
    "Result",
    "cancel",
    "characterise",
    "collect",
    "frontier",
    "import_counts",
    "load_run",
    "memory",
    "pool",
    "resend",
    "run",
    "status",
    "submit",
    "submit_characterisation",
]

_HOMES = {
    "runs.experiments.characterise": ("characterise",),
    "runs.results.characterisation": ("Characterisation",),
    "runs.results.pooling": ("pool",),
    "devices.noise.device_noise": ("NoiseTerms",),
    "runs.experiments.damping": ("run",),
    "runs.hardware.collecting.jobs": ("cancel", "collect", "resend", "status"),
    "runs.importing.counts": ("import_counts",),
    "runs.results.points": ("Point",),
    "runs.results.result": ("Result", "load_run"),
    "runs.experiments.frontier": ("frontier",),
    "runs.results.frontier": ("Frontier",),
    "runs.hardware.measuring": ("submit_characterisation",),
    "runs.experiments.memory": ("memory",),
    "runs.hardware.submission": ("submit",),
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
