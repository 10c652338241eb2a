"""Readout, preparation and reset errors, each without the other two.

A report is 1 with the chance e + c·n, where n is the state, e the false-one rate and c the contrast. Two
reports of one state are independent but for n, so their covariance is c²·p·(1 - p) for a population p.
"""

from dataclasses import dataclass

import numpy as np

from qadcode.analysis.characterisation.readings import Real, Rows, Series

LEAST_CONTRAST = 0.4


@dataclass(frozen=True)
class Readout:
    """Each field has a value for each qubit."""

    false_one: Real
    false_zero: Real
    init_error: Real
    reset_error: Real
    """Like `init_error`, it can come out slightly negative. It is NaN if no qubit was reset."""
    shots: Real

    def __getitem__(self, rows: Rows) -> "Readout":
        return Readout(*(values[rows] for values in vars(self).values()))

    @property
    def contrast(self) -> Real:
        return 1 - self.false_one - self.false_zero

    @property
    def background(self) -> Real:
        """Two false ones in a row look like |1>, so a population p has the variance (p + this)/shots."""
        return (self.false_one * (1 - self.false_one) / self.contrast**2) ** 2

    def reported(self, population: Real) -> Real:
        return self.false_one[:, None] + self.contrast[:, None] * population

    def population(self, series: Series) -> Real:
        return (series.ones / series.shots - self.false_one[:, None]) / self.contrast[:, None]

    def noise(self, series: Series) -> Real:
        """The standard error of `population`."""
        share = (series.ones + 0.5) / (series.shots + 1)
        return np.asarray(np.sqrt(share * (1 - share) / series.shots) / self.contrast[:, None])


def fit_readout(patterns: Real, flip_error: Real) -> Readout:
    """The contrast is NaN where the reports say too little about the state. `flip_error` is the X gate's."""
    shots = patterns.sum(axis=1)
    share, numbers = patterns / shots[:, None], np.arange(patterns.shape[1])
    reads = [(numbers >> turn) & 1 for turn in range(len(numbers).bit_length() - 1)]
    first, second, flipped = (share @ read for read in reads[:3])
    # The flip changes the population by (1 - 2p)·(1 - flip_error).
    swing = (flipped - (first + second) / 2) / (1 - flip_error)
    swing = np.where(swing < LEAST_CONTRAST, np.nan, swing)
    covariance = share @ (reads[0] * reads[1]) - first * second
    start = (1 - 1 / np.sqrt(np.maximum(1 + 4 * covariance / swing**2, 0.5))) / 2
    contrast = swing / (1 - 2 * start)
    false_one = np.maximum((first + second) / 2 - start * contrast, 0.0)
    pairs = [
        np.sum(share * (a - false_one[:, None]) * (b - false_one[:, None]), axis=1)
        for a, b in zip(reads[3::2], reads[4::2], strict=True)
    ]
    reset = (np.mean(pairs, axis=0) if pairs else np.nan) / contrast**2
    return Readout(false_one, np.maximum(1 - contrast - false_one, 0.0), start, reset, shots)
