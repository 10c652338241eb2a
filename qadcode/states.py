"""Logical states cos(θ/2)|0> + e^{iφ} sin(θ/2)|1>, and their names."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real

from qadcode.errors import InputError


@dataclass(frozen=True)
class State:
    label: str
    theta: float
    phi: float


StateLike = State | str | tuple[float, float]

CARDINAL = {
    state.label: state
    for state in (
        State("0", 0.0, 0.0),
        State("1", math.pi, 0.0),
        State("+", math.pi / 2, 0.0),
        State("-", math.pi / 2, math.pi),
        State("+i", math.pi / 2, math.pi / 2),
        State("-i", math.pi / 2, -math.pi / 2),
    )
}
AVERAGE = "average"
"""Labels the plain mean over the six cardinal states."""
ENTANGLED = "entangled"
"""Labels half of a Bell pair with a noiseless reference: its fidelity is the entanglement fidelity."""

_ALIASES = {"zero": "0", "one": "1", "plus": "+", "minus": "-", "plusi": "+i", "minusi": "-i", "i": "+i"}


def parse_state(value: StateLike) -> State:
    """A state from its name, from "THETA,PHI", or from a pair of angles, in radians."""
    if isinstance(value, State):
        return value
    if isinstance(value, tuple):
        value = ",".join(str(angle) for angle in value)
    text = str(value).strip().lower()
    name = _ALIASES.get(text.replace("-", "").replace("_", "") if len(text) > 2 else text, text)
    if name in CARDINAL:
        return CARDINAL[name]
    try:
        theta, phi = map(float, text.split(","))
    except ValueError:
        theta = phi = math.nan
    if not (math.isfinite(theta) and math.isfinite(phi)):
        raise InputError(
            f"Unknown state {value!r}. Use 0, 1, +, -, +i, -i (or zero, one, plus, minus, plus-i, minus-i), "
            "or THETA,PHI in radians."
        )
    if not 0 <= theta <= math.pi + 1e-3 or abs(phi) > 2 * math.pi + 1e-3:
        raise InputError(
            f"State {value!r} needs THETA in [0, π] and PHI in [-2π, 2π]: angles are in radians."
        )
    return State(text.replace(" ", ""), theta, phi)


def parse_states(values: StateLike | Iterable[StateLike] | None) -> list[State]:
    """Distinct states in the order given; the six cardinal ones for None."""
    if values is None:
        return list(CARDINAL.values())
    angles = isinstance(values, tuple) and all(isinstance(value, Real) for value in values)
    many = isinstance(values, Iterable) and not isinstance(values, str) and not angles
    items: Iterable[StateLike] = values if many else [values]  # type: ignore[assignment,list-item]
    states = list(dict.fromkeys(parse_state(item) for item in items))
    if not states:
        raise InputError("Give at least one state, or leave the states out for all six.")
    return states
