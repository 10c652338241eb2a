"""What reference circuits say of a qubit on the day: its readout errors, T1 and T2."""

import math
from collections.abc import Mapping

from qadcode.analysis.breakeven import Measured
from qadcode.analysis.estimates import binomial_interval, combine

Readout = tuple[Measured, Measured]
"""The chances of reading 0 from a prepared |0>, and from a prepared |1>."""


def zeros(counts: Mapping[str, int], position: int) -> Measured:
    """How often the bit at `position`, counted from the right, reads 0."""
    shots = sum(counts.values())
    found = sum(count for key, count in counts.items() if key[-1 - position] == "0")
    return found / shots, binomial_interval(found, shots)


def corrected(read_zero: Measured, readout: Readout) -> Measured | None:
    """The chance of |0> before the readout. It is not clipped to [0, 1], which would bias it."""
    from_zero, from_one = readout
    contrast = from_zero[0] - from_one[0]
    if contrast < 0.1:
        return None
    value = (read_zero[0] - from_one[0]) / contrast
    slopes = (1 / contrast, -value / contrast, (value - 1) / contrast)
    centre, ends = combine([(s, *part) for s, part in zip(slopes, (read_zero, *readout), strict=True)])
    return value, ends and (ends[0] - centre + value, ends[1] - centre + value)


def decay_time(hit: Measured | None, delay: float, floor: float) -> Measured | None:
    """τ, if the chance of a hit after `delay` is floor + (1 - floor)·exp(-delay/τ) and the data resolve it."""
    if hit is None or hit[1] is None:
        return None
    value, low, high = ((chance - floor) / (1 - floor) for chance in (hit[0], *hit[1]))
    if not 0 < low <= high < 1:
        return None
    return -delay / math.log(value), (-delay / math.log(low), -delay / math.log(high))
