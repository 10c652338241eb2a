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


def decay_time(zero: Measured | None, delay: float, *, start: float, end: float) -> Measured | None:
    """τ, from the chance of |0> after `delay` on its way from `start` to `end`, if the data resolve it."""
    if zero is None or zero[1] is None:
        return None
    left, *ends = ((chance - end) / (start - end) for chance in (zero[0], *zero[1]))
    low, high = sorted(ends)
    if not 0 < low <= high < 1:
        return None
    return -delay / math.log(left), (-delay / math.log(low), -delay / math.log(high))
