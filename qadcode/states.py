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
"""Labels the six cardinal states together: all their hits over all their accepted shots."""
ENTANGLED = "entangled"
"""Labels half of a Bell pair with a noiseless reference: its fidelity is the entanglement fidelity."""
BELL = "bell"
"""Labels the pair (|00> + |11>)/√2 of two stored qubits. Its fidelity is (3h - 1)/2, where h is the share of
accepted shots that have the right parity, over the three bases."""
BELL_BASES = ("bell-xx", "bell-yy", "bell-zz")
BELL_STATES = {
    label: State(label, CARDINAL[axis].theta, CARDINAL[axis].phi)
    for label, axis in zip(BELL_BASES, ("+", "+i", "0"), strict=True)
}
"""The pair's three circuits. The angles are those of the axis along which its first qubit is read."""

_ALIASES = {"zero": "0", "one": "1", "plus": "+", "minus": "-", "plusi": "+i", "minusi": "-i", "i": "+i"}


def parse_state(value: StateLike) -> State:
    """One qubit's state.

    Args:
        value: Its name, "THETA,PHI", or a pair of angles, in radians.
    """
    if isinstance(value, State):
        return value
    if isinstance(value, tuple):
        value = ",".join(str(angle) for angle in value)
    text = str(value).strip().lower()
    name = _ALIASES.get(text.replace("-", "").replace("_", "") if len(text) > 2 else text, text)
    if name in CARDINAL:
        return CARDINAL[name]
    if _names_bell(text):
        raise InputError(
            "The state 'bell' is a pair of qubits, which memory, rehearse and submit can store. Here, give "
            "the state of one qubit, such as + or 1."
        )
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


def _names_bell(value: object) -> bool:
    return (value.label if isinstance(value, State) else str(value).strip().lower()) in (BELL, *BELL_BASES)


def is_bell(states: Iterable[State | str]) -> bool:
    """Whether a run stores the Bell pair.

    Args:
        states: The run's states, or their labels.
    """
    return any(map(_names_bell, states))


def parse_states(values: StateLike | Iterable[StateLike] | None, *, bell: bool = False) -> list[State]:
    """Distinct states in the order given.

    Args:
        values: One state or several. None stands for the six cardinal ones.
        bell: Whether "bell" is allowed. It stands alone, and gives the pair's three bases.
    """
    if values is None:
        return list(CARDINAL.values())
    angles = isinstance(values, tuple) and all(isinstance(value, Real) for value in values)
    many = isinstance(values, Iterable) and not isinstance(values, str) and not angles
    items: list[StateLike] = list(values) if many else [values]  # type: ignore[arg-type,list-item]
    if not items:
        raise InputError("Give at least one state, or leave the states out for all six.")
    if bell and any(map(_names_bell, items)):
        if not all(map(_names_bell, items)):
            raise InputError("A Bell pair is an experiment of its own. Give the other states in another run.")
        return list(BELL_STATES.values())
    return list(dict.fromkeys(map(parse_state, items)))
