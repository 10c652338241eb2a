"""The smallest quantum codes against amplitude damping (arXiv:2410.00155), as Qiskit circuits.

Names are imported when first used, so that `import qadcode` and `qadcode --help` load no Qiskit.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from qadcode.errors import InputError as InputError
from qadcode.errors import QadcodeError as QadcodeError
from qadcode.errors import QadcodeWarning as QadcodeWarning

if TYPE_CHECKING:
    from qadcode.devices.noise.terms import NoiseTerms as NoiseTerms
    from qadcode.runs.experiments.characterise import characterise as characterise
    from qadcode.runs.experiments.damping import run as run
    from qadcode.runs.experiments.frontier import frontier as frontier
    from qadcode.runs.experiments.memory import memory as memory
    from qadcode.runs.experiments.protect import protect as protect
    from qadcode.runs.hardware.jobs import cancel as cancel
    from qadcode.runs.hardware.jobs import collect as collect
    from qadcode.runs.hardware.jobs import resend as resend
    from qadcode.runs.hardware.jobs import status as status
    from qadcode.runs.hardware.measuring import submit_characterisation as submit_characterisation
    from qadcode.runs.hardware.rehearsal import rehearse as rehearse
    from qadcode.runs.hardware.submission import submit as submit
    from qadcode.runs.importing.counts import import_counts as import_counts
    from qadcode.runs.protection.protected import Protected as Protected
    from qadcode.runs.results.characterisation import Characterisation as Characterisation
    from qadcode.runs.results.frontier import Frontier as Frontier
    from qadcode.runs.results.points import Point as Point
    from qadcode.runs.results.pooling import pool as pool
    from qadcode.runs.results.result import Result as Result
    from qadcode.runs.results.result import load_run as load_run

__version__ = "0.3.0"

_HOMES = {
    "Characterisation": "runs.results.characterisation",
    "Frontier": "runs.results.frontier",
    "NoiseTerms": "devices.noise.terms",
    "Point": "runs.results.points",
    "Protected": "runs.protection.protected",
    "Result": "runs.results.result",
    "cancel": "runs.hardware.jobs",
    "characterise": "runs.experiments.characterise",
    "collect": "runs.hardware.jobs",
    "frontier": "runs.experiments.frontier",
    "import_counts": "runs.importing.counts",
    "load_run": "runs.results.result",
    "memory": "runs.experiments.memory",
    "pool": "runs.results.pooling",
    "protect": "runs.experiments.protect",
    "rehearse": "runs.hardware.rehearsal",
    "resend": "runs.hardware.jobs",
    "run": "runs.experiments.damping",
    "status": "runs.hardware.jobs",
    "submit": "runs.hardware.submission",
    "submit_characterisation": "runs.hardware.measuring",
}
_PACKAGES = ("analysis", "backends", "circuits", "devices", "plots", "theory")

__all__ = ["InputError", "QadcodeError", "QadcodeWarning", *_HOMES]


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return import_module(f"qadcode.{name}")
    if name in _HOMES:
        return getattr(import_module(f"qadcode.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'qadcode' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_PACKAGES]
