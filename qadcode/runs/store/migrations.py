"""Reading older formats as the present one. This happens in memory: opening a run never rewrites it."""

import re
from collections.abc import Callable
from typing import Any

Content = dict[str, Any]

_FAMILY = re.compile(r"ad-\d+-(\d+)")
_V1_TERMS = {
    "zz": "ZZ",
    "detuning": "detuning",
    "detuning_spread": "detuning spread",
    "reset_error": "reset error",
    "thermal_population": "thermal population",
    "latency": "feed-forward latency",
    "asymmetric_readout": "asymmetric readout",
    "over_rotation": "over-rotation",
}


def _memory_from_1(run: Content) -> Content:
    """Version 1 had only the terms that were asked for, and a positive detuning lowered the frequency."""
    settings = dict(run["settings"])
    noise = dict(settings.get("noise", {}))
    had = [name for term, name in _V1_TERMS.items() if noise.get(term)]
    absent = [_V1_TERMS[term] for term in list(_V1_TERMS)[:6] if not noise.get(term)]
    if detuning := noise.get("detuning"):
        many = isinstance(detuning, dict)
        noise["detuning"] = {qubit: -each for qubit, each in detuning.items()} if many else -detuning
    # A snapshot or a live device now brings its ZZ, so these settings give the same run only with it off.
    # The settings of `submit`, which have shots, must stay: they say that a job is already paid for.
    if "shots" not in settings and re.fullmatch(
        r"(fake|ibm)_\w+", settings.get("backend", ""), re.IGNORECASE
    ):
        noise.setdefault("zz", 0.0)
    lacked = [f"this run is from release 0.1, and had no {', no '.join(absent)}"] if absent else []
    return run | {
        "settings": settings | ({"noise": noise} if noise else {}),
        "terms": {"had": had, "lacked": lacked},
        "budget": [row | {"code": "ad-3-1"} for row in run.get("budget", ())],
    }


def _label_from_1(label: Content) -> Content:
    """Version 1 did not say that `ad-N-K` stores K qubits, and called every recovery the paper's."""
    if label["code"] == "five-qubit":
        return label | {"protocol": None, "recovery": "syndrome"}
    match = _FAMILY.fullmatch(label["code"])
    return label | {"logical_qubits": int(match[1])} if match and int(match[1]) > 1 else label


def _from_1(run: Content) -> Content:
    if run["kind"] == "memory":
        return _memory_from_1(run)
    tasks = [task | {"label": _label_from_1(task["label"])} for task in run["tasks"]]
    notes = list(run.get("notes", ()))
    if any(
        not task["label"].get("recovery") and not _FAMILY.fullmatch(task["label"]["code"]) for task in tasks
    ):
        notes.append("Release 0.1 did not store which recovery this code got. It may not be the paper's.")
    return run | {"tasks": tasks, "notes": notes}


_STEPS: dict[int, Callable[[Content], Content]] = {1: _from_1, 2: dict}
"""For each older version, what makes the next of it. Version 3 only added optional fields."""


def migrated(content: Any) -> Any:
    """The JSON of a plan or a run in the present format. Outcomes and jobs have no version, and pass."""
    while isinstance(content, dict) and (version := content.get("version")) in _STEPS:
        content = _STEPS[version](content) | {"version": version + 1}
    return content
