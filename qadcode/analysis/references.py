"""What reference circuits say of a qubit on the day: its readout errors, T1, T2 and detuning."""

import math
from collections.abc import Mapping

import numpy as np

from qadcode.analysis.decay import standard_error
from qadcode.analysis.estimates import Measured, around, binomial_interval

Readout = tuple[Measured, Measured]
"""The chances of reading 0 from a prepared |0>, and from a prepared |1>."""

_LEAST_FRINGE = 5
"""In standard errors. A fainter fringe has no phase."""


def marginals(counts: Mapping[str, int]) -> list[dict[str, int]]:
    """The counts of each bit of one register, from the rightmost."""
    if not counts:
        return []
    bits = np.frombuffer("".join(counts).encode(), dtype=np.uint8).reshape(len(counts), -1) == ord("1")
    ones, shots = np.array(list(counts.values())) @ bits, sum(counts.values())
    return [{"0": shots - each, "1": each} for each in ones[::-1].tolist()]


def zeros(counts: Mapping[str, int]) -> Measured:
    """How often one bit reads 0."""
    shots, found = sum(counts.values()), counts.get("0", 0)
    return found / shots, binomial_interval(found, shots)


def corrected(read_zero: Measured, readout: Readout) -> Measured | None:
    """The chance of |0> before the readout. It is not clipped to [0, 1], which would bias it."""
    from_zero, from_one = readout
    contrast = from_zero[0] - from_one[0]
    if contrast < 0.1:
        return None
    value = (read_zero[0] - from_one[0]) / contrast
    slopes = (1 / contrast, -value / contrast, (value - 1) / contrast)
    return value, around(value, [(s, *part) for s, part in zip(slopes, (read_zero, *readout), strict=True)])


def remaining(zero: Measured | None, start: float, end: float) -> Measured | None:
    """The share of a decay that is left, from the chance of |0> on its way from `start` to `end`."""
    if zero is None:
        return None
    left = (zero[0] - end) / (start - end)
    return left, around(left, [(1 / (start - end), *zero)])


def decay_time(left: Measured | None, delay: float) -> Measured | None:
    """τ, from the share that is `left` after `delay`, if the data resolve it."""
    if left is None or left[1] is None or not 0 < left[1][0] <= left[1][1] < 1:
        return None
    value, low, high = (-delay / math.log(each) for each in (left[0], *left[1]))
    return value, (low, high)


def frequency(x: Measured | None, y: Measured | None, delay: float, near: float) -> Measured | None:
    """The f nearest to `near` at which a fringe reads 0 with the chances (1 - cos)/2 and (1 - sin)/2 of
    2π·f·delay."""
    if x is None or y is None:
        return None
    cos, sin, turn = 1 - 2 * x[0], 1 - 2 * y[0], 2 * math.pi * delay
    size = math.hypot(cos, sin)
    if size <= _LEAST_FRINGE * 2 * max(standard_error(x[1]), standard_error(y[1])):
        return None
    value = near + math.remainder(math.atan2(sin, cos) - turn * near, math.tau) / turn
    return value, around(value, [(2 * sin / size**2 / turn, *x), (-2 * cos / size**2 / turn, *y)])
