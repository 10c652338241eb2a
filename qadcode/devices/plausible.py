"""Chips as they might be on the day: a calibration, with drift and with the errors that it does not report.

The sizes are assumptions built on published measurements. docs/living-chips.md gives them with their sources.
"""

import math
from typing import Any

import numpy as np

from qadcode.devices.model import Coupler, Device, Qubit
from qadcode.devices.readers.loading import load_device
from qadcode.units import parse_count

DETUNING = 5e3
"""The standard deviation of a qubit's detuning, in hertz."""
SPREAD, SPREAD_WIDTH = 1e3, 0.5
"""The median of the shot-to-shot spread, in hertz, and the standard deviation of its logarithm."""
T1_MEDIAN, T1_WIDTH_BELOW, T1_WIDTH_ABOVE = 0.98, 0.27, 0.12
"""T1 over its calibrated value. It falls further than it rises, when a defect drifts into resonance."""
DEPHASING_WIDTH = 0.3
ZZ_WIDTH = 0.1
RESET_ERROR = 0.005


def plausible_chip(base: Any, seed: int) -> Device:
    """A chip that `base`, which is anything that `load_device` takes, might turn out to be.

    T1 and the dephasing rate drift. A reported ZZ is off by about 10%, and its sign is then a fact.
    A detuning, a spread, and reset and preparation errors are filled in where `base` does not state them.
    It stands still, and is milder than a `living_chip`.

    Args:
        base: The calibration.
        seed: Which chip.
    """
    device = load_device(base)
    random = np.random.default_rng(parse_count(seed, "seed", least=0, most=2**63 - 1))
    draws = random.standard_normal((device.num_qubits, 4)).tolist()
    # A coupler may be listed in both directions, and has one ZZ.
    edges = sorted({(min(c.qubits), max(c.qubits)) for c in device.couplers})
    factors = dict(zip(edges, (1 + ZZ_WIDTH * random.standard_normal(len(edges))).tolist(), strict=True))
    return device.with_fields(
        name=f"{device.name[:40]}, plausible chip {seed}",
        qubits={index: _qubit(qubit, *draws[index]) for index, qubit in device.qubits.items()},
        couplers=tuple(_coupler(c, factors[min(c.qubits), max(c.qubits)]) for c in device.couplers),
        characterised=None,
    )


def _qubit(qubit: Qubit, damping: float, dephasing: float, detuning: float, spread: float) -> Qubit:
    t1 = qubit.t1 * T1_MEDIAN * math.exp(damping * (T1_WIDTH_BELOW if damping < 0 else T1_WIDTH_ABOVE))
    rate = 0.5 / t1 + qubit.dephasing_rate * math.exp(DEPHASING_WIDTH * dephasing)
    drawn = {
        "detuning": DETUNING * detuning,
        "detuning_spread": SPREAD * math.exp(SPREAD_WIDTH * spread),
        "reset_error": RESET_ERROR,
        "init_error": RESET_ERROR,
    }
    unstated = {name: value for name, value in drawn.items() if getattr(qubit, name) is None}
    return qubit.model_copy(update={"t1": t1, "t2": min(1 / rate, 2 * t1), "uncertainty": None, **unstated})


def _coupler(coupler: Coupler, factor: float) -> Coupler:
    if coupler.zz is None or coupler.zz_signed:
        return coupler
    return coupler.model_copy(update={"zz": coupler.zz * factor, "zz_signed": True})
