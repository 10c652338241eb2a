"""Where to evaluate a smooth function of the qubits' frequencies, and how to weigh it, to get its mean.

This is Bayesian quadrature. The function is taken to be a Gaussian process that varies along each axis at a
given pace, and each point is the one that says most about the mean. Points come with their mirror images, so
odd terms cancel. The first points of a rule are a rule too, which shows how far it has converged.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_triangular

from qadcode.devices.noise.channels import Real

_PACES = ((1.0, 1.0), (2.2, 0.02))
"""The process is a sum of two: a multiple of the pace, and a variance. The second allows for a wrong pace."""
_CONSTANT, _JITTER = 10.0, 1e-9
_WIDER = 1.25
"""Candidates are drawn from a wider distribution, since a good rule reaches into the tails."""


class Rule:
    def __init__(self, beats: Real, paces: Real, first: Real, most: int) -> None:
        """A rule of up to `most` points that begins with the rows of `first`.

        Each axis has the variance 1: ±`beats`, and a normal rest. `paces` is in radians for each unit.
        """
        self._beats, self._spreads, self._paces = beats, np.sqrt(np.maximum(1 - beats**2, 0)), paces
        random, shape = np.random.default_rng(0), (max(8 * most, 256), len(paces))
        normal = _WIDER * self._spreads * random.standard_normal(shape)
        self._candidates = np.concatenate([first, normal + beats * np.sign(random.standard_normal(shape))])
        self._given = len(first)
        self._scaled = self._candidates * paces
        self._squares = (self._scaled**2).sum(axis=1)
        self._variances = self._covariance(2 * self._squares, 2 * self._squares)
        self._unexplained = self._covariance_with_mean()
        self._factor = np.zeros((0, len(self._candidates)))
        self._chosen: list[int] = []
        self._gains: list[float] = []

    def _covariance(self, squares: Real, products: Real) -> Real:
        """Of the mean at ±x with that at ±y, from x² + y² and 2xy."""
        distances = np.stack([squares - products, squares + products])
        return _CONSTANT + sum(share / 2 * np.exp(-(k**2) / 2 * distances).sum(axis=0) for k, share in _PACES)

    def _covariance_with_mean(self) -> Real:
        total = np.full(len(self._candidates), _CONSTANT)
        for multiple, share in _PACES:
            pace = multiple * self._paces
            width = 1 + (pace * self._spreads) ** 2
            sides = (
                np.exp(-((pace * (self._candidates + b)) ** 2) / (2 * width))
                for b in (self._beats, -self._beats)
            )
            total += share * (sum(sides) / (2 * np.sqrt(width))).prod(axis=1)
        return total

    def points(self, count: int) -> Real:
        """The first so many, by a Cholesky factorisation whose pivots lower the variance of the mean most."""
        if count > (done := len(self._chosen)):
            self._factor = np.concatenate([self._factor, np.zeros((count - done, len(self._candidates)))])
        for index in range(done, count):
            worth = self._unexplained**2 / (self._variances + _JITTER)
            worth[self._chosen] = -1
            best = index if index < self._given else int(worth.argmax())
            pivot = math.sqrt(self._variances[best] + _JITTER)
            row = self._covariance(
                self._squares + self._squares[best], self._scaled @ (2 * self._scaled[best])
            )
            row = (row - self._factor[:index, best] @ self._factor[:index]) / pivot
            row[best] = pivot
            self._factor[index] = row
            self._chosen.append(best)
            self._gains.append(self._unexplained[best] / pivot)
            self._unexplained = self._unexplained - self._gains[-1] * row
            self._variances = np.maximum(self._variances - row**2, 0)
        return self._candidates[self._chosen[:count]]

    def mean(self, values: Sequence[Real] | Real) -> Real:
        """From the function's values at the first points, each averaged with its mirror image."""
        self.points(count := len(values))
        upper = self._factor[:count, self._chosen[:count]]
        weights = solve_triangular(upper, self._gains[:count], check_finite=False)
        return np.asarray(weights @ values / weights.sum())
