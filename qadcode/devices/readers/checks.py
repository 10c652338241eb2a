"""The limits, assumptions and physical checks that profiles and calibration files share."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path

from qadcode.devices.model import Coupler, Device, Operation, Qubit, Timing
from qadcode.errors import InputError, warn
from qadcode.units import LONGEST_LIKELY_T1, format_time

MAX_BYTES = 2_000_000
MAX_QUBITS = 2_000
MAX_COUPLERS = 8_000
"""Pairs of qubits, whichever way round they are listed."""

# IBM's processors schedule on the first grid or the second.
_CLOCKS = (
    Timing(),
    Timing(dt=2e-9 / 9, granularity=16, min_length=64, pulse_alignment=16, acquire_alignment=16),
    Timing(dt=1e-9),
)
_FINEST_CLOCK = Timing(dt=1e-10)


def unpacked(path: Path) -> Path:
    """The name that a gzipped file has once it is unpacked."""
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def listed(items: Iterable[object], most: int = 12) -> str:
    names = [str(item) for item in items]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def qubit_list(indices: Iterable[int]) -> str:
    ordered = sorted(indices)
    return f"qubit{'s' if len(ordered) > 1 else ''} {listed(ordered)}"


def assumed_reset(measure: Operation, x: Operation) -> Operation:
    """IBM resets with a measurement and a conditional X gate, and reports no error for it."""
    return Operation(duration=round(measure.duration + x.duration, 18))


def warn_of_assumed_reset(cause: str) -> None:
    warn(
        f"{cause}. Assuming one that lasts a readout and a gate. If the processor has none, give the backend "
        "itself, or a profile with this base and has_reset = false."
    )


def durations(qubits: Mapping[int, Qubit], couplers: Iterable[Coupler]) -> set[float]:
    operations = (op for q in qubits.values() for op in (q.sx, q.x, q.measure, q.measure_2, q.reset) if op)
    return {op.duration for op in operations} | {coupler.duration for coupler in couplers}


def on_grid(seconds: float, timing: Timing) -> float:
    """How long an operation lasts once it is scheduled."""
    grid = timing.dt * timing.step
    return math.ceil(seconds / grid - 1e-6) * grid


def fitting_clock(lengths: set[float]) -> Timing:
    """The first clock on whose grid every duration lies, so that scheduling changes none of them."""
    fits = (clock for clock in _CLOCKS if all(on_grid(time, clock) - time < 1e-14 for time in lengths))
    return next(fits, _FINEST_CLOCK)


def clip_t2(qubits: Mapping[int, Qubit], path: Path) -> dict[int, Qubit]:
    """Lower T2 to 2·T1 where it is above: the two are measured at different moments, and T1 drifts."""
    clipped = {i: q.model_copy(update={"t2": 2 * q.t1}) for i, q in qubits.items() if q.t2 > 2 * q.t1}
    if above := [index for index in clipped if qubits[index].t2 > clipped[index].t2 * (1 + 1e-12)]:
        warn(f"{path}: T2 is above its physical limit of 2·T1 on {qubit_list(above)}, and is clipped to it.")
    return dict(sorted({**qubits, **clipped}.items()))


def check_lifetimes(qubits: Mapping[int, Qubit], path: Path | str) -> None:
    if lasting := [index for index, qubit in qubits.items() if qubit.t1 > LONGEST_LIKELY_T1]:
        warn(
            f"{path}: T1 is above {LONGEST_LIKELY_T1 * 1e3:g} ms on {qubit_list(lasting)}. "
            "Check its unit, and that no decimal mark was lost."
        )


def check_device(device: Device, path: Path | str) -> Device:
    """Refuse a device with nothing to run on, and point out what is most likely a wrong unit."""
    if not device.usable:
        raise InputError(
            f"{path}: no qubit is usable. One needs to be operational, with complete data and "
            "with gate and readout errors below 0.5."
        )
    brief = [i for i, q in device.usable.items() if min(q.t1, q.t2) < max(q.x.duration, q.measure.duration)]
    if len(brief) > len(device.usable) / 2:
        qubit = device.usable[brief[0]]
        warn(
            f"{path}: T1 or T2 is shorter than a gate or a readout on {qubit_list(brief)}. Check the units: "
            f"qubit {brief[0]} has T1 = {format_time(qubit.t1)}, T2 = {format_time(qubit.t2)}, gates of "
            f"{format_time(qubit.x.duration)} and a readout of {format_time(qubit.measure.duration)}."
        )
    return device
