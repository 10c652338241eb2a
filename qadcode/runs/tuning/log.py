"""Tuning that is stored as it is done, so that an interrupted or extended sweep does not tune again."""

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.devices.scheduling.decoupling import Decoupling
from qadcode.errors import warn
from qadcode.files import writable_folder, write_atomic
from qadcode.runs.store.identity import digest
from qadcode.runs.tuning.choices import Choices
from qadcode.schemes import built_in
from qadcode.schemes.base import Design, Scheme, Shape

Entries = list[tuple[Any, Design[Any]]]
"""Designs, each with a tag that JSON can hold."""


def _shape_classes(root: type[Shape] = Shape) -> dict[str, type[Shape]]:
    found = {root.__name__: root}
    for subclass in root.__subclasses__():
        found |= _shape_classes(subclass)
    return found


def _plain(design: Design[Any]) -> dict[str, Any]:
    return {
        "code": design.scheme.name,
        "kind": type(design.shape).__name__,
        "shape": asdict(design.shape),
        "rounds": design.rounds,
        "decoupling": asdict(design.decoupling),
        "trim": design.trim,
        "parts": list(map(_plain, design.parts)),
    }


class TuningLog:
    """One small file for each step, named by all that it depends on. No folder, no files."""

    def __init__(
        self, folder: Path | None, noise: DeviceNoise, choices: Choices, schemes: Sequence[Scheme[Any]]
    ) -> None:
        self._folder = folder and folder / "tuning"
        self._schemes = built_in() | {scheme.name: scheme for scheme in schemes}
        self._context = ""
        if folder:
            device = noise.device.model_dump(mode="json", exclude_none=True)
            self._context = digest([device, noise.terms.given(), asdict(choices)])

    def step(self, scheme: Scheme[Any] | None, name: object, tune: Callable[[], Entries]) -> Entries:
        """What `tune` found when this step was first taken, for this scheme or else for the baselines."""
        if self._folder is None:
            return tune()
        path = self._folder / f"{digest([self._context, scheme and scheme.fingerprint, name])}.json"
        if path.exists():
            with suppress(OSError, ValueError, TypeError, LookupError):
                return [(tag, self._design(each)) for tag, each in json.loads(path.read_text("utf-8"))]
            warn(f"{path} cannot be read, so that step is tuned again.")
        entries = tune()
        writable_folder(self._folder)
        write_atomic(path, json.dumps([[tag, _plain(design)] for tag, design in entries]))
        return entries

    def _design(self, plain: dict[str, Any]) -> Design[Any]:
        shape = TypeAdapter(_shape_classes()[plain["kind"]]).validate_python(plain["shape"])
        decoupling = Decoupling(**plain["decoupling"])
        scheme, parts = self._schemes[plain["code"]], tuple(map(self._design, plain["parts"]))
        return Design(scheme, shape, int(plain["rounds"]), decoupling, float(plain["trim"]), parts)
