"""Is this the same run? One answer for simulating, submitting and pooling, which names what differs.

A run may grow: times, gammas and states that it lacks are added to it. A simulation takes further codes too.
A run at IBM does not, as a code must share its job with the baselines that it is judged against.
"""

import hashlib
import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from qadcode import __version__
from qadcode.devices.model import Device
from qadcode.runs.store.records import Label, Manifest
from qadcode.states import CARDINAL, is_bell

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


def is_outdated(run: Manifest) -> bool:
    """Whether another release tuned its circuits, with another search and another model of the device."""
    release = run.versions.get("qadcode", "").split(".")[:2]
    return run.device is not None and release != __version__.split(".")[:2]


@dataclass(frozen=True)
class Identity:
    """What makes a run the one that it is. `source` says who ran it, and `settings` what was asked."""

    kind: str
    source: str
    settings: Settings
    seed: int | None = None
    device: Device | None = None
    actual: Device | None = None
    outdated: bool = False
    """If so, its devices lack the values that only later releases read."""

    @classmethod
    def of(cls, run: Manifest, settings: Settings | None = None) -> "Identity":
        """That of a stored run, or of the experiment with these `settings` that it measures the chip for."""
        sent = run.submission.model_dump(include={"backend", "rep_delay"}) if run.submission else {}
        if run.source != "ibm":
            sent.pop("backend", None)
        own = run.settings if settings is None else settings
        return cls(run.kind, run.source, {**own, **sent}, run.seed, run.device, run.actual, is_outdated(run))

    def differences(self, stored: "Identity", *, among: Collection[str] | None = None) -> list[str]:
        """Clauses such as "shots: 40 there, 50 here", for all that differs, or for the names `among`."""
        here, there = self._facts(), stored._facts()
        for name in ("kind", "source"):
            if here[name] != there[name] and (among is None or name in among):
                return [_clause(name, there[name], here[name])]
        ignored = {name for name in _OPEN if here.get(name) is None}
        # A device says more than the name by which it was found. Without one, the chip is not known yet.
        ignored |= {"backend"} if self.device else set() if self.actual else {"actual"}
        if self.source in ("exact", "aer") and self.kind in ("run", "memory"):
            here, there = _beside_codes(here, there), _beside_codes(there, here)
        found: list[tuple[str, Any, Any]] = []
        for name in sorted((here.keys() | there.keys()) - ignored) if among is None else among:
            old, new = there.get(name), here.get(name)
            if isinstance(old, Device) and isinstance(new, Device) and old.name == new.name:
                changes = _changes(name, old.model_dump(), new.model_dump())
                # Two calibrations differ in thousands of values. The first says enough.
                found += islice((x for x in changes if not (stored.outdated and x[1] is None)), 1)
            else:
                found += _changes(name, old, new)
        return [_clause(*each) for each in found]

    def _facts(self) -> dict[str, Any]:
        facts = {name: value for name, value in as_stored(self.settings).items() if name not in _ROUTING}
        if self.kind in ("run", "memory"):
            facts["sweep"] = next((name for name in ("gamma", "time") if name in facts), None)
            facts["what is stored"] = "a Bell pair" if is_bell(_listed(facts, "states")) else "a state"
            facts |= dict.fromkeys(("time", "gamma", "states"))
        # A file is the same file however its path is spelt.
        facts["code_files"] = {name: str(Path(path).resolve()) for name, path in _files(facts).items()}
        if "chip_fingerprint" in facts:
            facts["chip"] = f"the profile with the fingerprint {facts.pop('chip_fingerprint')}"
        facts |= {"kind": self.kind, "source": self.source, "seed": self.seed, "device": self.device}
        return facts | ({"actual": self.actual} if self.device else {})


def _beside_codes(facts: Settings, other: Settings) -> dict[str, Any]:
    """Without the codes, and without what concerns only a code that the two do not share."""
    files = {name: path for name, path in _files(facts).items() if name in _files(other)}
    shared = all({_DEFAULT_CODE, "best"} & set(_listed(each, "code")) for each in (facts, other))
    protocol = facts.get("protocol") if shared or facts["kind"] == "run" else None
    return {**facts, "code": None, "code_files": files, "protocol": protocol}


def _listed(settings: Settings, name: str) -> list[str]:
    """The states or the codes, also where they were left out."""
    value = settings.get(name) or {"states": list(CARDINAL), "code": _DEFAULT_CODE}[name]
    return [value] if isinstance(value, str) else list(value)


def _files(settings: Settings) -> dict[str, str]:
    return settings.get("code_files") or {}


def _changes(name: str, there: Any, here: Any) -> Iterator[tuple[str, Any, Any]]:
    """The dotted name of each value that differs, with the two values."""
    if isinstance(there, tuple) and isinstance(here, tuple):
        there, here = dict(enumerate(there)), dict(enumerate(here))
    if isinstance(there, dict | None) and isinstance(here, dict | None):
        old, new = there or {}, here or {}
        for key in old | new:
            yield from _changes(f"{name}.{key}", old.get(key), new.get(key))
    elif there != here:
        yield name, there, here


def _clause(name: str, there: Any, here: Any) -> str:
    return f"{name}: {_shown(there)} there, {_shown(here)} here"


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
    return {(rounded(each), state) for each in sweep for state in _listed(settings, "states")}


def grown(stored: Settings, asked: Settings) -> dict[str, Any]:
    """The `stored` settings, with the times, gammas, states and codes of both."""
    old, new = as_stored(stored), as_stored(asked)
    for name in {"time", "gamma"} & old.keys():
        old[name] = sorted({rounded(each): each for each in (*new[name], *old[name])}.values())
    for name in ("states", "code"):
        if old.get(name) != new.get(name):
            old[name] = list(dict.fromkeys([*_listed(old, name), *_listed(new, name)]))
    if "protocol" in new:
        old["protocol"] = new["protocol"]
    return old | ({"code_files": _files(new) | _files(old)} if _files(new) else {})
