"""Is this the same run? One answer for simulating, submitting and pooling, which names what differs.

A run may grow: times, gammas and states that it lacks are added to it. A simulation takes further codes too.
A run at IBM does not, as a code must share its job with the baselines that it is judged against.
"""

import hashlib
import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qadcode.devices.model import Device
from qadcode.runs.store.records import Label, Manifest
from qadcode.states import CARDINAL

Settings = Mapping[str, Any]
Cell = tuple[float, str]
"""A time or a gamma, and a state."""

_ROUTING = {"account", "instance", "max_circuits", "only_if_ahead"}
"""These say how an experiment reaches IBM, and not what it is."""
_OPEN = {"seed", "device", "backend", "rep_delay"}
"""Whoever leaves one of these out accepts the stored run's."""
_DEFAULT_CODE = "ad-3-1"


def hashed(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def digest(content: object) -> str:
    return hashed(json.dumps(content, sort_keys=True))


def as_stored(settings: Settings) -> dict[str, Any]:
    return json.loads(json.dumps(settings))


@dataclass(frozen=True)
class Identity:
    """What makes a run the one that it is. `source` says who ran it, and `settings` what was asked."""

    kind: str
    source: str
    settings: Settings
    seed: int | None = None
    device: Device | None = None
    actual: Device | None = None

    @classmethod
    def of(cls, run: Manifest, settings: Settings | None = None) -> "Identity":
        """That of a stored run, or of the experiment with these `settings` that it measures the chip for."""
        sent = run.submission.model_dump(include={"backend", "rep_delay"}) if run.submission else {}
        if run.source != "ibm":
            sent.pop("backend", None)
        own = run.settings if settings is None else settings
        return cls(run.kind, run.source, {**own, **sent}, run.seed, run.device, run.actual)

    def differences(self, stored: "Identity", *, among: Collection[str] | None = None) -> list[str]:
        """Clauses such as "shots: 40 there, 50 here", for all that differs, or for the names `among`."""
        here, there = self._facts(), stored._facts()
        for name in ("kind", "source"):
            if here[name] != there[name] and (among is None or name in among):
                return list(_clauses(name, there[name], here[name]))
        ignored = {name for name in _OPEN if here.get(name) is None}
        if self.device:
            ignored |= {"backend"}
        else:
            ignored |= set() if self.actual else {"actual"}
        if self._takes_codes:
            files = here["code_files"].keys() & there["code_files"].keys()
            for facts in (here, there):
                facts |= {"code": None, "code_files": {name: facts["code_files"][name] for name in files}}
        names = sorted((here.keys() | there.keys()) - ignored) if among is None else among
        return [clause for name in names for clause in _clauses(name, there.get(name), here.get(name))]

    @property
    def _takes_codes(self) -> bool:
        return self.source in ("exact", "aer") and self.kind in ("run", "memory")

    def _facts(self) -> dict[str, Any]:
        facts = {name: value for name, value in as_stored(self.settings).items() if name not in _ROUTING}
        if self.kind in ("run", "memory"):
            facts["sweep"] = next((name for name in ("gamma", "time") if name in facts), None)
            facts |= dict.fromkeys(("time", "gamma", "states"))
        # A file is the same file however its path is spelt.
        facts["code_files"] = {name: str(Path(path).resolve()) for name, path in _files(facts).items()}
        if "chip_fingerprint" in facts:
            facts["chip"] = f"the profile with the fingerprint {facts.pop('chip_fingerprint')}"
        facts |= {"kind": self.kind, "source": self.source, "seed": self.seed, "device": self.device}
        return facts | ({"actual": self.actual} if self.device else {})


def _files(settings: Settings) -> dict[str, str]:
    return settings.get("code_files") or {}


def _clauses(name: str, there: Any, here: Any) -> Iterator[str]:
    if isinstance(there, Device) and isinstance(here, Device) and there.name == here.name:
        # Two calibrations differ in thousands of values. The first says enough.
        if clause := next(_clauses(name, there.model_dump(), here.model_dump()), None):
            yield clause
    elif isinstance(there, dict) or isinstance(here, dict):
        old, new = (each if isinstance(each, dict) else {} for each in (there, here))
        for key in old | new:
            yield from _clauses(f"{name}.{key}", old.get(key), new.get(key))
    elif there != here:
        yield f"{name}: {_shown(there)} there, {_shown(here)} here"


def _shown(value: Any) -> str:
    if isinstance(value, list):
        value = ", ".join(map(str, value))
    text = "not given" if value is None else value.name if isinstance(value, Device) else str(value)
    return text if len(text) <= 80 else f"{text[:77]}..."


def rounded(value: float) -> float:
    """A time or a gamma without its last digits, which in a range depend on the range's ends."""
    return round(value, 12)


def cell_of(label: Label) -> Cell:
    return rounded((label.time or 0.0) if label.gamma is None else label.gamma), label.state


def cells(settings: Settings) -> set[Cell]:
    """Each time or gamma that `settings` ask for, with each state."""
    sweep = settings.get("time") or settings.get("gamma") or [0.0]
    return {(rounded(each), state) for each in sweep for state in settings.get("states") or CARDINAL}


def grown(stored: Settings, asked: Settings) -> dict[str, Any]:
    """The `stored` settings, with the times, gammas, states and codes of both."""
    old, new = as_stored(stored), as_stored(asked)
    for name in {"time", "gamma"} & old.keys():
        old[name] = sorted({rounded(each): each for each in (*new[name], *old[name])}.values())
    for name, default in {"states": list(CARDINAL), "code": _DEFAULT_CODE}.items():
        if old.get(name) != new.get(name):
            both = [each.get(name, default) for each in (old, new)]
            old[name] = list(
                dict.fromkeys(x for each in both for x in ([each] if isinstance(each, str) else each))
            )
    return old | ({"code_files": _files(new) | _files(old)} if _files(new) else {})
