"""Where to evaluate a smooth function of the qubits' frequencies, and how to weigh it, to get its mean.

This is Bayesian quadrature. The function is taken to be a Gaussian process that varies along each axis at a
given pace, and each point is the one that says most about the mean. Points come with their mirror images, so
odd terms cancel. The first points of a rule are a rule too, which shows how far it has converged.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.linalg import solve_triangular

from qadcode.devices.noise.channels import Real

_SHARES = np.array([1.0, 0.02, 1e-4])
"""The process is a sum with these variances: at the expected pace, at twice that, and at the quickest."""
_CONSTANT, _JITTER = 10.0, 1e-9
_WIDER = 1.25
"""Candidates are drawn from a wider distribution, since a good rule reaches into the tails."""


class Rule:
    def __init__(self, beats: Real, paces: Real, quickest: Real, first: Real, most: int) -> None:
        """A rule of up to `most` points that begins with the rows of `first`.

        Each axis has the variance 1: ±`beats`, and a normal rest. Paces are in radians for each unit.
        """
        spreads = np.sqrt(np.maximum(1 - beats**2, 0))
        normal, signs = _random(max(6 * most, 256), len(paces))
        self._candidates = points = np.concatenate([first, _WIDER * spreads * normal + beats * signs])
        self._given = len(first)
        scales = np.minimum([paces, 2.2 * paces, np.maximum(quickest / 2, paces)], quickest)[:, None]
        self._scaled = points * scales
        self._halves = (self._scaled**2).sum(axis=2) / 2
        self._variances = _CONSTANT + _SHARES @ (1 + np.exp(-4 * self._halves)) / 2
        widths = 1 + (scales * spreads) ** 2
        sides = sum(np.exp(-((scales * (points + each)) ** 2) / (2 * widths)) for each in (beats, -beats))
        self._unexplained = _CONSTANT + _SHARES @ (sides / (2 * np.sqrt(widths))).prod(axis=2)
        """The covariance of the value at each candidate with the mean."""
        self._factor = np.zeros((0, len(points)))
        self._chosen: list[int] = []
        self._gains: list[float] = []

    def _covariances(self, index: int) -> Real:
        """Of the value at ±x with that at each ±y."""
        products = (self._scaled @ self._scaled[:, index, :, None])[..., 0]
        squares = self._halves + self._halves[:, index, None]
        return np.asarray(
            _CONSTANT + _SHARES / 2 @ (np.exp(products - squares) + np.exp(-products - squares))
        )

    def points(self, count: int) -> Real:
        """The first so many, by a Cholesky factorisation whose pivots lower the variance of the mean most."""
        if count > (done := len(self._chosen)):
            self._factor = np.concatenate([self._factor, np.zeros((count - done, len(self._candidates)))])
        for index in range(done, count):
            worth = self._unexplained**2 / (self._variances + _JITTER)
            worth[self._chosen] = -1
            best = index if index < self._given else int(worth.argmax())
            pivot = math.sqrt(self._variances[best] + _JITTER)
            row = (self._covariances(best) - self._factor[:index, best] @ self._factor[:index]) / pivot
            row[best] = pivot
            self._factor[index] = row
            self._chosen.append(best)
            self._gains.append(self._unexplained[best] / pivot)
            self._unexplained = self._unexplained - self._gains[-1] * row
            self._variances = np.maximum(self._variances - row**2, 0)
        return self._candidates[self._chosen[:count]]

    def means(self, values: Real) -> Real:
        """The mean by the first point, the first two, and so on. Each value is that of ±x together."""
        self.points(count := len(values))
        lower, table = self._factor[:count, self._chosen[:count]].T, np.column_stack([values, np.ones(count)])
        terms = solve_triangular(lower, table, lower=True, check_finite=False)
        sums = np.cumsum(terms * np.array(self._gains[:count])[:, None], axis=0)
        return np.asarray(sums[:, :-1] / sums[:, -1:])


@lru_cache(maxsize=32)
def _random(count: int, axes: int) -> tuple[Real, Real]:
    normal, other = np.random.default_rng(0).standard_normal((2, count, axes))
    return normal, np.sign(other)
