"""A chip's fits as a Device: estimates shrunk toward the calibration, each with its standard error."""

import math
from collections.abc import Sequence

import numpy as np

from qadcode.analysis.characterisation.curves import KILO
from qadcode.analysis.characterisation.fitting import ChipFits
from qadcode.analysis.characterisation.gates import error_factors
from qadcode.analysis.characterisation.readings import Real
from qadcode.analysis.characterisation.shrinkage import Estimate, shrink, shrink_chance, shrink_scale
from qadcode.devices.model import Coupler, Device, Qubit

# What is expected before any qubit is seen. Only a characterisation of a few qubits depends on these.
_T1_DRIFT, _DEPHASING_DRIFT, _READOUT_DRIFT = 0.25, 0.5, 0.02
_USUAL_SPREAD, _SPREAD_WIDTH = 1.0, 1.5
_USUAL_STATE_ERROR, _STATE_ERROR_WIDTH = 0.005, 0.04
_READOUT_EFFECTS = {
    "readout_decay": (1.3, 0.4, 0.0, 1000.0),
    "readout_phase": (0.0, math.radians(3), -math.pi, math.pi),
    "readout_dephasing": (0.002, 0.003, 0.0, 1.0),
}
"""For each, the usual value, how far from it a qubit lies, and the least and the most that it can be."""


def _column(items: Sequence[Qubit], name: str) -> Real:
    return np.array([getattr(item, name) for item in items], dtype=float)


def _rounded(value: float, digits: int = 5, name: str = "") -> float:
    """An angle is rounded in degrees, as a profile writes it."""
    if name == "readout_phase":
        return math.radians(_rounded(math.degrees(value), digits))
    return float(f"{value:.{digits}g}")


def _lifetimes(fits: ChipFits, before: Sequence[Qubit]) -> dict[str, Estimate]:
    """T1 and pure dephasing drift apart, so each is shrunk on its own, and T2 follows from them."""
    rows = fits.rows(fits.qubits)
    rate, was = fits.relaxation.values[rows, 0], 1 / (KILO * _column(before, "t1"))
    # A thermal population that is off by x moves the fitted rate by about 2x of itself.
    error = np.hypot(fits.relaxation.errors[rows, 0], 2 * fits.thermal.errors[rows] * rate)
    damping = shrink_scale(rate, error, was, np.maximum(0.01 * was, 3 * error), _T1_DRIFT)
    total, total_error = fits.coherence.values[rows, 1], fits.coherence.errors[rows, 1]
    pure_error = np.hypot(total_error, error / 2)
    expected, unit = _column(before, "dephasing_rate") / KILO, 3 * np.median(pure_error)
    pure = shrink_scale(total - rate / 2, pure_error, expected, unit, _DEPHASING_DRIFT)
    # The part of the pure rate that was kept from the data has minus half the damping's error in it.
    kept = np.minimum(pure.errors / pure_error, 1) ** 2
    total_error = np.sqrt(pure.errors**2 + (1 - 2 * kept) * error**2 / 4)
    t1 = 1 / np.maximum(damping.values, np.minimum(was, damping.errors))
    t2 = 1 / (0.5 / t1 + np.maximum(pure.values, 0))
    return {
        "t1": Estimate(t1 / KILO, damping.errors * t1**2 / KILO),
        "t2": Estimate(t2 / KILO, total_error * t2**2 / KILO),
    }


def _frequencies(fits: ChipFits) -> dict[str, Estimate]:
    rows = fits.rows(fits.qubits)
    values, errors = fits.coherence.values[rows, 2:].T, fits.coherence.errors[rows, 2:].T
    variance, error = shrink_scale(
        values[1], errors[1], _USUAL_SPREAD**2, 3 * np.median(errors[1]), _SPREAD_WIDTH
    )
    spread = np.sqrt(np.maximum(variance, 0))
    below, above = spread - np.sqrt(np.maximum(variance - error, 0)), np.sqrt(spread**2 + error) - spread
    return {
        "detuning": Estimate(KILO * values[0], KILO * errors[0]),
        "detuning_spread": Estimate(KILO * spread, KILO * np.maximum(below, above)),
        "parity_beat": Estimate(KILO * np.abs(values[2]), KILO * errors[2]),
    }


def _state_errors(fits: ChipFits, before: Sequence[Qubit]) -> dict[str, Estimate]:
    """NaN stands for the reset of a qubit that has none."""
    rows = fits.rows(fits.qubits)
    readout = fits.readout[rows]
    shots, background, prior = readout.shots, readout.background, (_USUAL_STATE_ERROR, _STATE_ERROR_WIDTH)
    reset = np.full((2, len(rows)), np.nan)
    if has := [i for i, qubit in enumerate(before) if qubit.reset or qubit.reset_2]:
        reset[:, has] = shrink_chance(readout.reset_error[has], 2 * shots[has], background[has], *prior)
    false_one, false_zero = readout.false_one, readout.false_zero
    # |0> is read twice a shot and |1> once, so the mean of equal errors e has the variance 3e/8 a shot.
    was = np.array([qubit.measure.error for qubit in before])
    mean = shrink_chance((false_one + false_zero) / 2, 8 * shots / 3, 0.0, was, _READOUT_DRIFT)
    share = (false_one + 1 / shots) / (false_one + false_zero + 2 / shots)
    return {
        "init_error": shrink_chance(readout.init_error, shots, background, *prior),
        "reset_error": Estimate(*reset),
        "thermal_population": Estimate(fits.thermal.values[rows], fits.thermal.errors[rows]),
        "readout_error": mean,
        "prob_meas1_prep0": Estimate(2 * mean.values * share, np.sqrt((false_one + 1 / shots) / (2 * shots))),
        "prob_meas0_prep1": Estimate(
            2 * mean.values * (1 - share), np.sqrt((false_zero + 1 / shots) / shots)
        ),
    }


def _readout_effects(fits: ChipFits) -> dict[str, Estimate]:
    found = {}
    for name, raw in fits.readout_effects().items():
        usual, width, least, most = _READOUT_EFFECTS[name]
        both, seen = np.full((2, len(raw.values)), np.nan), np.isfinite(raw.values + raw.errors)
        if seen.any():
            both[:, seen] = shrink(raw.values[seen], raw.errors[seen], usual, width)
        found[name] = Estimate(both[0].clip(least, most), both[1].clip(0, most))
    return found


def _qubit(before: Qubit, found: dict[str, tuple[float, float]]) -> Qubit:
    values = {name: _rounded(value, 5, name) for name, (value, _) in found.items() if math.isfinite(value)}
    errors = {name: _rounded(error, 2, name) for name, (_, error) in found.items() if math.isfinite(error)}
    del values["readout_error"]
    mean = (values["prob_meas1_prep0"] + values["prob_meas0_prep1"]) / 2
    changes = {
        "calibrated_t1": before.calibrated_t1 or before.t1,
        "calibrated_t2": before.calibrated_t2 or before.t2,
        "t2": min(values["t2"], 2 * values["t1"]),
        "measure": before.measure.model_copy(update={"error": mean}),
    }
    return Qubit.model_validate(dict(before) | values | changes | {"uncertainty": errors})


def _with_gate(before: Coupler, factors: dict[tuple[int, int], tuple[float, float]]) -> Coupler:
    found = factors.get(before.qubits) or factors.get(before.qubits[::-1])
    if before.gate != "cz" or found is None:
        return before
    uncertainty = _rounded(min(found[1] * before.reported_error, 1), 2)
    return before.with_error_factor(_rounded(found[0], 3)).model_copy(
        update={"error_uncertainty": uncertainty}
    )


def _with_zz(before: Coupler, fits: ChipFits) -> Coupler:
    """A ZZ that was not measured stays as the calibration has it."""
    pair = before.qubits if before.qubits in fits.pairs else before.qubits[::-1]
    if pair not in fits.pairs or any(qubit in fits.failed for qubit in pair):
        return before
    row = fits.pairs.index(pair)
    # The fit finds the sum of ZZ and the probe's detuning.
    error = math.hypot(fits.zz.errors[row, 0], fits.coherence.errors[fits.row[pair[0]], 2])
    zz = _rounded(KILO * fits.zz.values[row, 0])
    return before.model_copy(
        update={"zz": zz, "zz_signed": True, "zz_uncertainty": _rounded(KILO * error, 2)}
    )


def measured_device(fits: ChipFits) -> Device:
    """The calibration with what was measured. Qubits that failed, or were not measured, are out of use."""
    calibration = fits.calibration
    before = [calibration.qubits[qubit] for qubit in fits.qubits]
    found = (
        _lifetimes(fits, before) | _frequencies(fits) | _state_errors(fits, before) | _readout_effects(fits)
    )
    qubits = {
        qubit: _qubit(
            before[row], {name: (each.values[row], each.errors[row]) for name, each in found.items()}
        )
        for row, qubit in enumerate(fits.qubits)
    }
    factors = error_factors(fits)
    couplers = tuple(_with_zz(_with_gate(each, factors), fits) for each in calibration.couplers)
    return calibration.with_fields(qubits=qubits, couplers=couplers)
