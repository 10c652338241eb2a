"""CZ errors, from random Clifford circuits that should end in |00>.

Such a circuit makes any error look like depolarising. A CZ with the average infidelity r then keeps 1 - 4r/3
of the state, a pulse on one of the two qubits keeps 1 - 8r/5, and the rest reads 00 one time in four.
"""

import numpy as np

from qadcode.analysis.characterisation.fitting import ChipFits
from qadcode.analysis.characterisation.readings import Real
from qadcode.analysis.characterisation.shrinkage import Estimate, shrink

_USUAL_FACTOR, _FACTOR_WIDTH = 1.2, 0.3


def error_factors(fits: ChipFits) -> dict[tuple[int, int], tuple[float, float]]:
    """Each coupler's error over its calibrated one, and the standard error of that."""
    device, good, seen = fits.calibration, set(fits.qubits), fits.readings.cycles
    stated = {pair: device.gates["cz", pair].reported_error for pair in seen if set(pair) <= good}
    if not (pairs := [pair for pair, error in stated.items() if error]):
        return {}
    calibrated = np.array([stated[pair] for pair in pairs])
    cycles, counts = (np.array(each) for each in zip(*map(seen.get, pairs), strict=True))
    shots = counts.sum(axis=1)
    first, second = (fits.readout[fits.rows(qubits)] for qubits in zip(*pairs, strict=True))
    # These weights of a reported 0 and 1 average to 1 for a qubit in |0>, and to 0 for one in |1>.
    weights = [np.array([1 - own.false_zero, -own.false_zero]) / own.contrast for own in (first, second)]
    returned = np.einsum("nab,an,bn->n", counts.reshape(-1, 2, 2), *weights) / shots
    pulses = np.array([[device.qubits[qubit].sx.error for qubit in pair] for pair in pairs])
    perfect = (1 - first.init_error) * (1 - second.init_error) - 1 / 4
    perfect *= np.prod(np.maximum(1 - 1.6 * pulses, 0.2), axis=1) ** (cycles + 1)

    def error_for(returned: Real) -> Real:
        return np.asarray(3 / 4 * (1 - (np.maximum(returned - 1 / 4, 1 / shots) / perfect) ** (1 / cycles)))

    # The noise is that of the usual failures unless there are far more, or low counts would weigh more.
    usual = 1 / 4 + perfect * np.maximum(1 - 4 / 3 * _USUAL_FACTOR * calibrated, 0) ** cycles
    likely = np.where(1 - returned > 2 * (1 - usual), returned, usual)
    zeros = (1 - first.false_one) * (1 - second.false_one) * likely.clip(0.25, 1)
    own_noise = (1 - zeros + 1 / shots) * zeros / shots
    readout_noise = (first.false_one + second.false_one + first.init_error + second.init_error).clip(
        0
    ) / first.shots
    noise = np.sqrt(own_noise + readout_noise) / (first.contrast * second.contrast)
    raw = Estimate(error_for(returned), (error_for(likely - noise) - error_for(likely + noise)) / 2)
    values, errors = shrink(
        raw.values / calibrated, np.maximum(raw.errors, 1e-6) / calibrated, _USUAL_FACTOR, _FACTOR_WIDTH
    )
    return dict(zip(pairs, zip(values.clip(0).tolist(), errors.tolist(), strict=True), strict=True))
