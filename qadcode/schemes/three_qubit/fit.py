"""Fitting the decoder's angles to the noise of the qubits that it runs on.

The encoder stays exact, so the code is still the paper's. The fitted decoder has the exact one's 7 CZ. It
takes in the phase that a damping leaves under ZZ, and leans away from the dampings whose phase is least sure.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from qadcode.circuits.three_qubit import Piece
from qadcode.devices.noise.channels import Real
from qadcode.schemes.base import Guess, Target
from qadcode.schemes.three_qubit.model import DECODER, RoundsModel, generators, pulses

_LEAST_PRICE = 0.009
"""With shots any cheaper, a fit could drift to merely detecting dampings."""
_FLOOR_PRICE = 0.2
"""What shots are worth in the gain (2F-1)·√P. A fit pays no more than that to reach a floor."""
_SOFTNESS = 0.002
"""Over this much of ln P, the price rises from the one to the other."""

_EXACT = np.array(DECODER.angles)
_FREE = np.array([[pulses(theta) == 2, True, True] for theta, *_ in DECODER.angles])
"""Gates that need fewer than two pulses keep the angle that makes them so."""
_GENERATORS = generators(_EXACT)[_FREE]


def _directions(model: RoundsModel) -> Real:
    """Changes of the angles that each move the decoder's usual input equally far, and independently.

    Along these the fit needs a third of the steps. Many other changes cancel, and are left out.
    """
    usual = model.inputs[:, 0].mean(0) + 0.002 * np.eye(8)
    flat = _GENERATORS.reshape(-1, 64)
    sizes, vectors = np.linalg.eigh((flat.conj() @ (_GENERATORS @ usual).reshape(-1, 64).T).real)
    return np.asarray(vectors[:, sizes > 1e-8] / np.sqrt(sizes[sizes > 1e-8] + 0.05))


def fitted_decoder(model: RoundsModel, target: Target) -> tuple[Piece, Guess]:
    directions, price = _directions(model), max(target.price, _LEAST_PRICE)

    def angles(point: Real) -> Real:
        found = _EXACT.copy()
        found[_FREE] += directions @ point
        return found

    values = {}

    def loss(point: Real) -> tuple[float, Real]:
        (fidelity, logarithm), slopes = model.evaluate(angles(point))
        values[point.tobytes()] = Guess(1 - fidelity, math.exp(logarithm))
        short = (math.log(target.floor) - logarithm) / _SOFTNESS + 1 if target.floor else -math.inf
        merit = fidelity + price * logarithm - _FLOOR_PRICE * _SOFTNESS * np.logaddexp(short, 0)
        return -merit, -(slopes[0] + (price + _FLOOR_PRICE * expit(short)) * slopes[1])[_FREE] @ directions

    options = {"maxiter": 60, "maxcor": 10, "ftol": 1e-5, "gtol": 1e-4}
    start = np.zeros(directions.shape[1])
    best = minimize(loss, start, jac=True, method="L-BFGS-B", options=options).x  # type: ignore[call-overload]
    found = np.where(_FREE, angles(best).round(6), _EXACT)
    return replace(DECODER, angles=tuple(map(tuple, found.tolist()))), values[best.tobytes()]
