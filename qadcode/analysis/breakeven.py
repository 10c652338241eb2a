"""Does the logical qubit beat a bare one? Verdicts, the gain and the signal-to-noise ratio."""

import math
from typing import Literal

from qadcode.analysis.estimates import Estimate, Interval, around, combine
from qadcode.analysis.estimates import Measured as Measured
from qadcode.analysis.headlines import CLASSICAL_HIT_RATE

Verdict = Literal["above", "below", "not resolved"]

CLASSICAL_FIDELITY = float(CLASSICAL_HIT_RATE)
"""The six-state mean that measuring and preparing again reaches."""
_TIE = 1e-9
_LEAST_SIGNAL = 0.05


def verdict(ours: Measured, theirs: Measured) -> Verdict:
    """Above or below only if the 95% interval of the difference leaves out zero."""
    difference, interval = combine([(1, *ours), (-1, *theirs)])
    low, high = interval or (difference, difference)
    tie = _TIE * max(abs(ours[0]), abs(theirs[0]))
    return "above" if low > tie else "below" if high < -tie else "not resolved"


def break_even(ours: Measured, theirs: Measured) -> Verdict | None:
    """The verdict on two fidelities, or None if a classical memory would do as well as both."""
    if max(ours[0], theirs[0]) <= CLASSICAL_FIDELITY:
        return None
    standing = verdict(ours, theirs)
    if standing == "above" and ours[1] and ours[1][0] <= CLASSICAL_FIDELITY:
        return "not resolved"
    return standing


def standings(ours: Estimate, theirs: Estimate) -> tuple[Verdict, Verdict]:
    """The verdicts on fidelity and on success probability. Only to be above in both is to be better."""
    fidelities = [(each.fidelity or 0.0, each.fidelity_interval) for each in (ours, theirs)]
    successes = [(each.success_probability, each.success_interval) for each in (ours, theirs)]
    return verdict(*fidelities), verdict(*successes)


def _has_signal(part: Estimate) -> bool:
    return (
        part.fidelity is not None and min(part.fidelity_interval or [part.fidelity]) > (1 + _LEAST_SIGNAL) / 2
    )


def gain(logical: Estimate, bare: Estimate) -> Measured | None:
    """(2F-1)·√P over the bare qubit's 2F-1: how much more precisely a small expectation value is found.

    A small value s is read as (2F-1)·s from N·P kept shots of variance 1, so with the error 1/((2F-1)·√(NP)).
    There is no gain where the bare qubit has next to no signal left.
    """
    if logical.fidelity is None or bare.fidelity is None or not _has_signal(bare):
        return None
    reference, root = 2 * bare.fidelity - 1, math.sqrt(logical.success_probability)
    value = (2 * logical.fidelity - 1) * root / reference
    return value, around(
        value,
        [
            (2 * root / reference, logical.fidelity, logical.fidelity_interval),
            (value / (2 * root**2), logical.success_probability, logical.success_interval),
            (-2 * value / reference, bare.fidelity, bare.fidelity_interval),
        ],
    )


def classical_gain(logical: Estimate) -> float:
    """The gain over a classical memory, which is the better opponent once a bare qubit is below its limit."""
    signal = (2 * (logical.fidelity or 0.0) - 1) * math.sqrt(logical.success_probability)
    return signal / (2 * CLASSICAL_FIDELITY - 1)


def snr_ratio(logical: Estimate, bare: Estimate) -> Measured | None:
    """The signal-to-noise ratio of reading the stored state back, over the bare qubit's, at equal shots sent.

    A kept shot reads ±1, with the mean 2F-1 and the variance 4F(1-F). There is no ratio where either has
    next to no signal, or may have no noise.
    """
    terms: list[tuple[float, float, Interval | None]] = []
    for sign, part in ((1, logical), (-1, bare)):
        fidelity, ends = part.fidelity or 0.0, part.fidelity_interval
        if not _has_signal(part) or max(ends or [fidelity]) > 1 - _TIE:
            return None
        terms.append((sign, _log_snr(fidelity), ends and (_log_snr(ends[0]), _log_snr(ends[1]))))
    ends = logical.success_interval
    if ends and not ends[0]:
        return None
    terms.append(
        (0.5, math.log(logical.success_probability), ends and (math.log(ends[0]), math.log(ends[1])))
    )
    total, interval = combine(terms)
    return math.exp(total), interval and (math.exp(interval[0]), math.exp(interval[1]))


def _log_snr(fidelity: float) -> float:
    return math.log((2 * fidelity - 1) / math.sqrt(4 * fidelity * (1 - fidelity)))
