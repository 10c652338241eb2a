"""Chips that move between two jobs: a calibration at the moment it is measured, and at the moment it is used.

The law is an assumption built on published measurements. docs/living-chips.md gives it with its sources.
Each z below is a standard normal number.
"""

import math
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from qadcode.devices.model import Coupler, Device, Qubit
from qadcode.devices.readers.loading import load_device
from qadcode.devices.scheduling.native import MEASURED_LATENCY
from qadcode.units import parse_count

T1_MEDIAN, T1_WIDTH = 0.95, 0.25
"""T1 is the calibration's times T1_MEDIAN·exp(T1_WIDTH·z)."""
LEAST_DEPHASING, DEPHASING_WIDTH = 200.0, 0.3
"""The pure dephasing rate is the calibration's, or at least this many per second, times exp(width·z)."""
CORRELATION = 0.5
"""Between the z of the two moments, for T1 and for dephasing."""
DETUNING = 8e3
"""The standard deviation of the first detuning, in hertz."""
JUMP, JUMP_WIDTH, MOST_JUMP = 500.0, 1.25, 15e3
"""The detuning then moves either way by JUMP·exp(JUMP_WIDTH·z) hertz."""
SPREAD, SPREAD_WIDTH = 1.5e3, 0.7
ZZ, ZZ_WIDTH, REPORTED_ZZ_WIDTH = 5e3, 0.55, 0.04
READOUT_PHASE, READOUT_PHASE_WIDTH = math.radians(1), 1.2
TYPICAL = {"reset_error": 0.005, "init_error": 0.005, "readout_decay": 1.35, "readout_dephasing": 0.002}
"""What every qubit has, unless the device states another value."""
CZ_ERROR_FACTOR = 1.3

_LOWEST_Z = -4.0

Normal = Callable[[tuple[int, int]], Any]
"""Gives an array of z, of a given shape."""


def with_typical_values(device: Device) -> Device:
    """`device`, with the values typical of IBM's processors wherever it states none.

    These are the errors that no calibration reports and that no circuit can compensate: those of reset and
    preparation, decay and dephasing from readout, CZ errors 1.3 times the calibrated ones, and the latency
    of feed-forward. A prediction for hardware is too high without them. Applying this twice changes nothing.

    Args:
        device: A calibration, or a measured chip.
    """
    return device.with_fields(
        qubits={index: _typical(qubit) for index, qubit in device.qubits.items()},
        couplers=tuple(map(_typical_coupler, device.couplers)),
        latency=MEASURED_LATENCY if device.latency is None else device.latency,
    )


def typical_note(device: Device) -> str | None:
    """A sentence that names what `with_typical_values` assumes, or None if `device` states it all.

    Args:
        device: The device before its values are filled in.
    """
    qubits = device.usable.values()
    lacking = {
        f"CZ errors {CZ_ERROR_FACTOR:g} times the calibrated ones": any(
            each.calibrated_error is None for links in device.links.values() for each in links.values()
        ),
        f"reset errors of {TYPICAL['reset_error']:.1%}": any(
            each.reset_error is None and (each.reset or each.reset_2) for each in qubits
        ),
        f"{TYPICAL['readout_decay']:g} times the idle decay during readout": any(
            each.readout_decay is None for each in qubits
        ),
        f"{TYPICAL['readout_dephasing']:.1%} dephasing beside each readout": any(
            each.readout_dephasing is None for each in qubits
        ),
        f"{MEASURED_LATENCY * 1e6:g} µs of feed-forward latency": device.latency is None
        and device.has_if_else,
    }
    assumed = ", ".join(name for name, lacks in lacking.items() if lacks)
    return f"Not measured, so taken as typical of IBM's processors: {assumed}." if assumed else None


def living_chip(backend: Any, seed: int) -> tuple[Device, Device]:
    """A chip that `backend` might turn out to be when it is measured, and the same chip some minutes later.

    T1, dephasing and detuning differ between the two. A value that no calibration reports is drawn, or given
    its typical size, unless `backend` states it.

    Args:
        backend: The calibration, as anything that `load_device` takes.
        seed: Which chip. The same seed gives the same pair.

    Returns:
        The first moment and the later one.
    """
    device, normal = load_device(backend), _normal(seed, 0)
    name = f"{device.name[:40]}, living chip {seed}"
    first = _now(device, normal, device.qubits).with_fields(name=name, characterised=None)
    return first, _moved(first, normal, first.qubits).with_fields(name=f"{name}, later")


def later_chip(device: Device, seed: int, qubits: Collection[int] | None = None) -> Device:
    """One draw of what a measured chip may be some minutes later, by the law of `living_chip`.

    The truth behind each measured value is drawn from its standard error. T1 and dephasing then drift halfway
    back to the calibration's (`calibrated_t1`, `calibrated_t2`), and the detuning moves. Whatever was not
    measured is drawn as for a living chip, so a plain calibration gives all that it might turn out to be.

    Args:
        device: A characterised chip, a living chip's first moment, or a calibration.
        seed: Which draw. A qubit's draw does not depend on `qubits`.
        qubits: Draw only these and their couplers, which is quicker, and leave the rest. By default all.
    """
    normal = _normal(seed, 1)
    chosen = device.qubits.keys() if qubits is None else device.qubits.keys() & set(qubits)
    return _moved(_now(device, normal, chosen), normal, chosen)


def expected_chip(device: Device) -> Device:
    """The median of `later_chip`: lifetimes halfway back to the calibration's, and typical values elsewhere.

    Args:
        device: A characterised chip, or a calibration. What it did not measure is an assumption in the
            result, so circuits must not compensate that.
    """
    return _moved(_now(device, np.zeros, device.qubits), np.zeros, device.qubits)


def _normal(seed: int, stream: int) -> Normal:
    """A stream for each function, so that a prediction never draws the very future that it is tested on."""
    return np.random.default_rng([stream, parse_count(seed, "seed", least=0, most=2**63 - 1)]).standard_normal


def _typical(qubit: Qubit) -> Qubit:
    unstated = {name: value for name, value in TYPICAL.items() if getattr(qubit, name) is None}
    if qubit.reset_error is not None:
        # It stands in for the preparation error already.
        unstated.pop("init_error", None)
    return qubit.model_copy(update=unstated) if unstated else qubit


def _typical_coupler(coupler: Coupler) -> Coupler:
    return coupler.with_error_factor(CZ_ERROR_FACTOR) if coupler.calibrated_error is None else coupler


def _now(device: Device, normal: Normal, chosen: Collection[int]) -> Device:
    """The chip as it may truly be, given what `device` states."""
    z = normal((device.num_qubits, 5))
    # A coupler may be listed in both directions, and has one ZZ.
    edges = sorted({frozenset(each.qubits) for each in device.couplers}, key=sorted)
    shifts = dict(zip(edges, normal((len(edges), 2)).tolist(), strict=True))
    return device.with_fields(
        qubits=device.qubits | {q: _qubit_now(device.qubits[q], z[q].tolist()) for q in chosen},
        couplers=tuple(
            _coupler_now(each, *shifts[frozenset(each.qubits)])
            if each.qubits[0] in chosen or each.qubits[1] in chosen
            else each
            for each in device.couplers
        ),
        latency=MEASURED_LATENCY if device.latency is None else device.latency,
    )


def _usual(t1: float, t2: float) -> tuple[float, float]:
    """The medians of T1 and of the pure dephasing rate, for a calibration's T1 and T2."""
    return T1_MEDIAN * t1, max(1 / t2 - 0.5 / t1, LEAST_DEPHASING)


def _lifetimes(t1: float, dephasing: float) -> dict[str, Any]:
    return {"t1": t1, "t2": min(1 / (0.5 / t1 + dephasing), 2 * t1)}


def _qubit_now(qubit: Qubit, z: Sequence[float]) -> Qubit:
    errors = qubit.uncertainty or {}
    calibrated = {
        "calibrated_t1": qubit.calibrated_t1 or qubit.t1,
        "calibrated_t2": qubit.calibrated_t2 or qubit.t2,
    }
    t1, dephasing = _usual(*calibrated.values())
    if qubit.calibrated_t1 or "t1" in errors:
        t1_error, t2_error = errors.get("t1", 0.0) / qubit.t1, errors.get("t2", 0.0) / qubit.t2
        t1 = qubit.t1 * math.exp(t1_error * z[0])
        # The echo measures 1/T2, so damping that was mistaken one way is dephasing mistaken the other.
        rate = math.exp(t2_error * z[1]) / qubit.t2
        dephasing = max(rate - 0.5 / t1, dephasing * math.exp(DEPHASING_WIDTH * _LOWEST_Z))
    else:
        t1, dephasing = t1 * math.exp(T1_WIDTH * z[0]), dephasing * math.exp(DEPHASING_WIDTH * z[1])

    def value(name: str, draw: float, unstated: float) -> float:
        stated = getattr(qubit, name)
        return float(unstated if stated is None else stated + errors.get(name, 0.0) * draw)

    drawn = {
        "detuning": value("detuning", z[2], DETUNING * z[2]),
        "detuning_spread": abs(value("detuning_spread", z[3], SPREAD * math.exp(SPREAD_WIDTH * z[3]))),
        "readout_phase": value(
            "readout_phase", z[4], min(READOUT_PHASE * math.exp(READOUT_PHASE_WIDTH * z[4]), math.pi)
        ),
    }
    return _typical(
        qubit.model_copy(update=calibrated | _lifetimes(t1, dephasing) | drawn | {"uncertainty": None})
    )


def _coupler_now(coupler: Coupler, size: float, error: float) -> Coupler:
    if coupler.zz is not None and coupler.zz_signed:
        zz = coupler.zz + (coupler.zz_uncertainty or 0.0) * error
    else:
        zz = (coupler.zz or ZZ * math.exp(ZZ_WIDTH * size)) * (1 + REPORTED_ZZ_WIDTH * error)
    return _typical_coupler(coupler.model_copy(update={"zz": zz, "zz_signed": True, "zz_uncertainty": None}))


def _moved(device: Device, normal: Normal, chosen: Collection[int]) -> Device:
    z = normal((device.num_qubits, 4))
    moved = {q: _qubit_later(device.qubits[q], z[q].tolist()) for q in chosen}
    return device.with_fields(qubits=device.qubits | moved)


def _qubit_later(qubit: Qubit, z: Sequence[float]) -> Qubit:
    def drifted(now: float, usual: float, width: float, draw: float) -> float:
        return float(
            usual * (now / usual) ** CORRELATION * math.exp(width * math.sqrt(1 - CORRELATION**2) * draw)
        )

    t1, dephasing = _usual(qubit.calibrated_t1 or qubit.t1, qubit.calibrated_t2 or qubit.t2)
    lifetimes = _lifetimes(
        drifted(qubit.t1, t1, T1_WIDTH, z[0]), drifted(qubit.dephasing_rate, dephasing, DEPHASING_WIDTH, z[1])
    )
    jump = min(JUMP * math.exp(JUMP_WIDTH * z[2]), MOST_JUMP) * ((z[3] > 0) - (z[3] < 0))
    return qubit.model_copy(update=lifetimes | {"detuning": (qubit.detuning or 0.0) + jump})
