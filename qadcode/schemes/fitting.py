"""What the schemes' quick models share: their inputs, finding the promising rows, and a fit for a target."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qadcode.devices.model import Device
from qadcode.schemes.base import Goal, Target

Real = NDArray[np.float64]
Model = Callable[[Real], tuple[Real, Real]]
"""From rows of parameters to the infidelity and the success probability of each row."""

UNKNOWN_DETUNING = 5e3
"""The standard deviation that is assumed of a detuning that nobody measured, in hertz."""

_LEAST_ECHO_TIME = 3e-6
"""Before this, an unknown detuning costs about as little as an echo, for which there may be no room."""
_STEP = 1e-6


def must_echo(goal: Goal) -> bool:
    return goal.blind and goal.time >= _LEAST_ECHO_TIME


def rates(device: Device, qubit: int, blind: bool) -> tuple[float, float, float]:
    """1/T1, 1/Tφ, and the variance of the angular frequency."""
    own = device.qubits[qubit]
    unknown = UNKNOWN_DETUNING**2 if blind and own.detuning is None else 0.0
    return 1 / own.t1, own.dephasing_rate, math.tau**2 * (own.frequency_variance + unknown)


def behind(infidelity: Real, success: Real, slack: float = 0.0) -> Real:
    """How far each entry's fidelity lies below the best of those that keep `slack` more of the shots.

    With no slack, the entries at 0 are those that no other beats in both.
    """
    order = np.argsort(-success.ravel(), kind="stable")
    best = np.concatenate([[np.inf], np.minimum.accumulate(infidelity.ravel()[order])])
    rivals = np.searchsorted(-success.ravel()[order], -success * (1 + slack), side="right")
    return np.asarray(np.maximum(infidelity - best[rivals], 0.0))


def cost(infidelity: Real, success: Real, target: Target) -> Real:
    """What a fit minimises. A shortfall from the floor costs more than any fidelity that it could buy."""
    logarithm = np.log(np.maximum(success, 1e-300))
    shortfall = np.maximum(math.log(target.floor) - logarithm, 0) if target.floor else 0
    return np.asarray(infidelity - target.price * logarithm + shortfall)


def fit(model: Model, start: Real, least: float, target: Target) -> tuple[float, ...]:
    """The parameters near `start`, each from `least` to 1, that meet the target best.

    If none reach its floor, those that come nearest.
    """
    from scipy.optimize import minimize

    floor, probes = target.floor, np.vstack([np.zeros(len(start)), -_STEP * np.eye(len(start))])
    known: dict[bytes, Real] = {}

    def local(point: Real) -> Real:
        """A row for the cost and one for ln(P/floor): the value, and then the gradient."""
        if (key := point.tobytes()) not in known:
            infidelity, success = model(point + probes)
            room = np.log(np.maximum(success, 1e-300) / (floor or 1))
            # In percent, curvatures are near the 1 that the optimiser first assumes.
            rows = np.array([100 * (infidelity - target.price * room), room])
            known[key] = np.hstack([rows[:, :1], (rows[:, :1] - rows[:, 1:]) / _STEP])
        return known[key]

    def descend(row: int, sign: int, point: Real, constrained: bool) -> Real:
        above: Any = {"type": "ineq", "fun": lambda x: local(x)[1, 0], "jac": lambda x: local(x)[1, 1:]}

        def objective(x: Real) -> tuple[float, Real]:
            values = sign * local(x)[row]
            return values[0], values[1:]

        found = minimize(
            objective,
            point,
            jac=True,
            method="SLSQP",
            bounds=[(least, 1.0)] * len(point),
            constraints=[above] if constrained else [],
            options={"maxiter": 40, "ftol": 1e-4},
        )
        return np.asarray(np.clip(found.x, least, 1.0))

    points = [np.clip(start, least, 1.0)]
    if floor and local(points[0])[1, 0] < 0:
        points.append(descend(1, -1, points[0], False))
    if not floor or local(points[-1])[1, 0] >= 0:
        points.append(descend(0, 1, points[0], bool(floor)))
    best = points[int(np.argmin(cost(*model(np.array(points)), target)))]
    return tuple(round(float(each), 6) for each in best)
