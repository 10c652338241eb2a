"""How badly counts fit what was expected, as log-likelihoods that make allowance for a real chip."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from scipy.special import kl_div, xlogy

Table = NDArray[np.floating[Any]]
"""Counts or probabilities. Each row is one way to divide the shots into classes."""

EVIDENCE = 10.0
"""The least log-likelihood that counts for anything."""
_FLOOR = 1e-3
"""No outcome is taken to be rarer than this, as a real chip makes errors that no model has."""
_POWERS = np.linspace(0.1, 1.2, 23)[:, None, None]
"""A bad day raises the odds of every error and keeps their order, as a power of the probabilities does."""
_QUIETER = 2.5
"""On a good day, a bit may be 1 this many times less often than expected."""


def _perfect(counts: Table) -> Table:
    return xlogy(counts, counts / counts.sum(axis=-1, keepdims=True)).sum(axis=(-2, -1))


def _logs(weights: Table) -> Table:
    return np.log(weights / weights.sum(axis=-1, keepdims=True))


def misfit(counts: Table, chances: Table) -> float:
    """How far the counts fall short of a perfect fit, on the day that suits them best."""
    return float(_perfect(counts) - (counts * _logs((chances + _FLOOR) ** _POWERS)).sum(axis=(1, 2)).max())


def shortfall(counts: Table, chances: Table) -> float:
    """The evidence that some bit is 1 too seldom for any day. Each is a stack of tables by outcome."""
    outcomes = counts.shape[-1]
    ones = np.arange(outcomes)[:, None] >> np.arange(outcomes.bit_length() - 1) & 1
    seen = (counts @ ones).sum(axis=0)
    due = (counts.sum(axis=-1, keepdims=True) * chances @ ones).sum(axis=0) / _QUIETER
    return float(kl_div(seen, due)[seen < due].sum())


def reordered(counts: Table, chances: Table) -> tuple[float, float]:
    """The misfit of two stacks of tables as they are paired, and in the pairing that fits best."""
    misfits = _perfect(counts)[:, None] - np.einsum("itc,jtc->ij", counts, _logs(chances + _FLOOR))
    return float(misfits.trace()), float(misfits[linear_sum_assignment(misfits)].sum())


def far_better(given: float, mended: float, *, factor: float, freedom: float = 0) -> bool:
    """Whether `mended` is that many times smaller. Shot noise alone leaves half the degrees of `freedom`."""
    return given - mended > max(EVIDENCE, (factor - 1) * (mended - freedom / 2))
