"""What a readout does: to the qubit that is read, and to those around it.

Each estimate comes with its standard error, and is NaN where the circuits could not see it.
"""

import math

import numpy as np

from qadcode.analysis.characterisation.readings import Real, Series
from qadcode.analysis.characterisation.readout import Readout
from qadcode.analysis.characterisation.shrinkage import Estimate

_LEAST_SIGNAL = 4.0
"""In standard errors. A smaller fringe may be noise, whose phase and size say nothing."""


def readout_decay(series: Series, readout: Readout, start: Real, thermal: Real, idle: Estimate) -> Estimate:
    """The rate of decay while a qubit is read over and over, over its idle rate.

    `idle` is t/T1 for as long a time. The population begins at `start`, and relaxes toward `thermal`.
    """
    noise = readout.noise(series)[:, 0]
    left = np.maximum(readout.population(series)[:, 0] - thermal, noise)
    factor = np.log((start - thermal) / left) / idle.values
    # The readout's own calibration had more shots, but adds its noise all the same.
    noise = np.hypot(noise, np.sqrt((1 - readout.contrast + readout.init_error.clip(0)) / readout.shots))
    return Estimate(factor, np.hypot(noise / left, factor * idle.errors) / idle.values)


def phase_and_dephasing(
    series: Series, readout: Readout, echo: Estimate, reads: Real
) -> tuple[Estimate, Estimate]:
    """The phase for each readout within two couplings, and the loss of coherence for each of a neighbour.

    `series` has both quadratures of three echoes, during which other qubits are read: the neighbours once,
    all within two couplings a few times, and the neighbours many times. `reads` counts the readouts of both
    kinds for each qubit and circuit. `echo` is the fringe that would be left without them.
    """
    level, noise = 2 * readout.population(series) - 1, 2 * readout.noise(series)
    fringe = level[:, ::2] + 1j * level[:, 1::2]
    near, beside = np.moveaxis(np.where(reads > 0, reads, np.nan)[:, ::2], -1, 0)
    angle = np.angle(fringe)
    along = np.hypot(noise[:, ::2] * np.cos(angle), noise[:, 1::2] * np.sin(angle))
    across = np.hypot(noise[:, ::2] * np.sin(angle), noise[:, 1::2] * np.cos(angle))
    size = np.sqrt(np.maximum(np.abs(fringe) ** 2 - across**2, along**2))
    seen = size > _LEAST_SIGNAL * along

    # On real chips the phase differs from one source to the next, and is often largest two couplings away.
    # So only the second echo gives the mean, and the first just counts its whole turns.
    rough = np.nan_to_num(angle[:, 0] / near[:, 0]) * near[:, 1]
    turned = angle[:, 1] + 2 * math.pi * np.round((rough - angle[:, 1]) / (2 * math.pi))
    phase = Estimate(
        np.where(seen[:, 1], turned, np.nan) / near[:, 1], across[:, 1] / size[:, 1] / near[:, 1]
    )

    expected = np.maximum(echo.values[:, ::2], 1e-9)
    errors = np.hypot(along / size, echo.errors[:, ::2] / expected) / beside
    clearest = np.arange(len(errors)), np.argmin(np.where(seen & (beside > 0), errors, np.inf), axis=1)
    kept = ((size / expected) ** (1 / beside))[clearest]
    return phase, Estimate(1 - kept, kept * errors[clearest])
