"""Finding points by values that are written as they are anywhere else."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from qadcode.errors import unknown, warn
from qadcode.runs.results.points import Point
from qadcode.states import AVERAGE, BELL, BELL_BASES, ENTANGLED, parse_state
from qadcode.units import as_list, parse_gamma, parse_time

_SUMMARIES = {AVERAGE: AVERAGE, "mean": AVERAGE, ENTANGLED: ENTANGLED, "entanglement": ENTANGLED}
_SUMMARIES |= {name: name for name in (BELL, *BELL_BASES)}
_QUERIES = ("verdict", "withheld")
"""For these, to find nothing is an answer. For any other field it is most likely a slip."""


def _state(value: Any) -> Any:
    """The name of a summary, or else a state's two angles."""
    if name := _SUMMARIES.get(str(value).strip().lower()):
        return name
    state = parse_state(value)
    return state.theta, state.phi


def _word(value: Any) -> str:
    return str(getattr(value, "name", value)).strip().lower()


_READERS: dict[str, Callable[[Any], Any]] = {
    "state": _state,
    "time": parse_time,
    **dict.fromkeys(("gamma", "assumed_gamma"), parse_gamma),
    **dict.fromkeys(("qubits", "qubit_gammas"), lambda value: tuple(as_list(value))),
    **dict.fromkeys(("code", "series", "protocol", "baseline", "decoupling", "recovery", "verdict"), _word),
}


def _read(name: str, value: Any) -> Any:
    return _READERS[name](value) if name in _READERS and value is not None else value


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, tuple) and isinstance(b, tuple):
        return len(a) == len(b) and all(map(_same, a, b))
    if isinstance(a, float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=1e-9)
    return bool(a == b)


def _listed(values: Sequence[Any]) -> str:
    texts = [f"{each:.10g}" if isinstance(each, float) else str(each) for each in values[:12]]
    return ", ".join(texts) + ", ..." * (len(values) > 12)


def selected(
    points: Sequence[Point], entanglement: Sequence[Point], wanted: Mapping[str, Any]
) -> list[Point]:
    found = list(points)
    if _read("state", wanted.get("state")) == ENTANGLED:
        points = found = list(entanglement)
    for name, given in wanted.items():
        if name not in ("series", *Point.__dataclass_fields__):
            raise unknown("field", name, Point.__dataclass_fields__)
        value, present = _read(name, given), dict.fromkeys(getattr(point, name) for point in points)
        fitting = {each for each in present if _same(_read(name, each), value)}
        if not fitting and name not in _QUERIES and (values := [x for x in present if x is not None]):
            unit = " seconds" * (name == "time")
            warn(f"No point has {name}={given!r}. This run has {_listed(values)}{unit}.")
        found = [point for point in found if getattr(point, name) in fitting]
    return found
