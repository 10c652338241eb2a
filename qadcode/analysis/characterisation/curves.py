"""Fits of each qubit's relaxation and coherence, and of each coupler's ZZ.

Rates are per millisecond and frequencies in kilohertz here, so that every parameter is of order one. Arrays
have a row for each qubit or coupler, and a column for each wait.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from qadcode.analysis.characterisation.least_squares import Fit, fit
from qadcode.analysis.characterisation.readings import Real, Series
from qadcode.analysis.characterisation.readout import Readout

KILO = 1e3
MOST_DETUNING, MOST_BEAT, MOST_ZZ = 150.0, 30.0, 550.0
"""How far the frequencies are searched. The shortest Ramsey waits tell all of them apart."""
BEAT_EVIDENCE = 16.0
"""How far a parity beat must lower χ². Chance does that for fewer than one qubit in a thousand."""
_AMPLITUDE_WIDTH = 0.01
_SHORTLIST = 32
_TURN = 2 * math.pi


def relaxed(times: Real, start: Real, rate: Any, thermal: Real) -> Real:
    return np.asarray(thermal[:, None] + (start - thermal)[:, None] * np.exp(-rate * times * KILO))


def _likeliest_rate(times: Real, signal: Real, start: Real, end: Real) -> Real:
    rates = np.geomspace(0.02, 50, 40) / (times.mean() * KILO)
    misses = relaxed(times, start, rates[:, None, None], end) - signal
    return np.asarray(rates[np.argmin(np.sum(misses**2, axis=-1), axis=0)])


def fit_relaxation(series: Series, readout: Readout, start: Real, thermal: Real) -> Fit:
    """The rate 1/T1, from qubits whose population begins at `start`."""
    guess = _likeliest_rate(series.times, readout.population(series), start, thermal)
    return fit(lambda x: readout.reported(relaxed(series.times, start, x, thermal)), guess[:, None], [series])


class Neighbour(NamedTuple):
    """A bit that jumps at the rate 1/T1, and shifts the probe by `zz` while it is 1."""

    zz: Any
    excited: Any
    rate: Any
    thermal: Any

    def _waited(self, ground: Any, excited: Any, times: Real, sign: int) -> tuple[Any, Any]:
        """exp(G·t) on the two weights, for G = [[-up, down], [up, -down + iω]], by Sylvester's formula."""
        up, down = self.rate * self.thermal, self.rate * (1 - self.thermal)
        last = sign * 1j * _TURN * self.zz - down
        mean, gap = (last - up) / 2, np.sqrt(((last + up) / 2) ** 2 + up * down + 0j)
        plus, minus = np.exp((mean + gap) * times * KILO), np.exp((mean - gap) * times * KILO)
        even, odd = (plus + minus) / 2, (plus - minus) / (2 * gap)
        return (
            even * ground + odd * ((-up - mean) * ground + down * excited),
            even * excited + odd * (up * ground + (last - mean) * excited),
        )

    def ramsey(self, times: Real) -> Any:
        """The mean of the phase factor that it gives the probe."""
        return sum(self._waited(1 - self.excited, self.excited, times, 1))

    def echo(self, times: Real) -> Any:
        return sum(self._waited(*self._waited(1 - self.excited, self.excited, times / 2, 1), times / 2, -1))


class Coherence(NamedTuple):
    amplitude: Real
    rate: Real
    """1/T2 of an echo."""
    detuning: Real
    variance: Real
    """The square of the spread. Shot noise can make it negative."""
    beat: Any = 0.0

    @classmethod
    def of(cls, values: Real) -> "Coherence":
        """From a fit's parameters."""
        return cls(*np.moveaxis(values, -1, 0)[..., None])

    def echo(self, times: Real) -> Real:
        return np.asarray(self.amplitude * np.exp(-self.rate * KILO * times))

    def ramsey(self, times: Real) -> Any:
        turn = _TURN * KILO * times
        envelope = self.echo(times) * np.exp(-self.variance * turn**2 / 2) * np.cos(self.beat * turn)
        return envelope * np.exp(1j * self.detuning * turn)


def _grid(most: float, times: Real) -> Real:
    """Frequencies from 0, close enough that the nearest is within a sixteenth of a turn at every time."""
    return np.arange(0, most, 1 / (8 * KILO * times.max()))


def _search(ramsey: Series, readout: Readout, echoes: Real, *, beat: bool) -> Real:
    """Detuning, variance and perhaps beat, from a grid: the misfit has a local minimum for every alias."""
    turn = _TURN * KILO * ramsey.times
    detunings = np.concatenate([sign * _grid(MOST_DETUNING, ramsey.times) for sign in (1, -1)])
    beats = _grid(MOST_BEAT, ramsey.times)[1:] if beat else np.zeros(1)
    variances = np.array([0.5, 1.2, 2.5, 5, 10, 25]) ** 2
    shapes = np.exp(-variances[:, None, None] * turn**2 / 2) * np.cos(beats[:, None] * turn)
    fringes = np.cos(turn[:, None] * detunings - ramsey.phases[:, None])
    terms, best = np.vstack([fringes**2, -2 * fringes]), []
    for echo, signal in zip(echoes, 2 * readout.population(ramsey) - 1, strict=True):
        envelopes = (echo * shapes).reshape(-1, len(turn))
        best.append(np.argmin(np.hstack([envelopes**2, envelopes * signal]) @ terms))
    wide, beating, detuned = np.unravel_index(best, (len(variances), len(beats), len(detunings)))
    return np.column_stack([detunings[detuned], variances[wide], *([beats[beating]] if beat else [])])


def fit_coherence(echo: Series, ramsey: Series, readout: Readout, amplitude: Real, others: Neighbour) -> Fit:
    """The fields of a Coherence. Unless the data ask for a beat, it is zero and its error NaN.

    `amplitude` is the expected one. `others` has a first axis over each qubit's neighbours.
    """
    echoed = others.echo(echo.times).prod(axis=0).real
    turned = others.ramsey(ramsey.times).prod(axis=0) * np.exp(-1j * ramsey.phases)
    rate = _likeliest_rate(echo.times, 2 * readout.population(echo) - 1, amplitude, 0 * amplitude)
    envelopes = relaxed(ramsey.times, amplitude, rate[:, None], 0 * amplitude)

    def attempt(rows: Any, *, beat: bool) -> Fit:
        own = readout[rows]

        def model(values: Real) -> Real:
            found = Coherence.of(values)
            signals = found.echo(echo.times) * echoed[rows], (found.ramsey(ramsey.times) * turned[rows]).real
            return own.reported((1 + np.concatenate(signals, axis=-1)) / 2)

        def prior(values: Real) -> Real:
            return np.asarray((values[..., :1] - amplitude[rows, None]) / _AMPLITUDE_WIDTH)

        frequencies = _search(ramsey[rows], own, envelopes[rows], beat=beat)
        start = np.column_stack([amplitude[rows], rate[rows], frequencies])
        return fit(model, start, [echo[rows], ramsey[rows]], prior)

    plain = attempt(np.arange(len(rate)), beat=False)
    found = plain._replace(
        values=np.insert(plain.values, 4, 0.0, axis=1), errors=np.insert(plain.errors, 4, np.nan, axis=1)
    )
    doubtful = np.flatnonzero(plain.chi_squared > BEAT_EVIDENCE + len(ramsey.times) / 2)
    if len(doubtful):
        beating = attempt(doubtful, beat=True)
        better = beating.chi_squared < plain.chi_squared[doubtful] - BEAT_EVIDENCE
        for old, new in zip(found, beating, strict=True):
            old[doubtful[better]] = new[better]
    return found


def fit_zz(
    series: Series, readout: Readout, coherence: Coherence, partner: Neighbour, others: Neighbour
) -> Fit:
    """The ZZ with `partner`, which began excited. Its decay during the wait is part of the model."""
    times, seen = series.times, readout.population(series)
    alone = coherence.ramsey(times) * np.exp(-1j * series.phases) * others.ramsey(times).prod(axis=0)

    def population(zz: Real) -> Real:
        return np.asarray((1 + (alone * partner._replace(zz=zz).ramsey(times)).real) / 2)

    # Shots in which the partner stays excited make a plain fringe. It picks a few shifts to try in full.
    shifts = np.concatenate([sign * (_grid(MOST_ZZ, times) + 0.1) for sign in (1, -1)])
    turns = np.exp(1j * _TURN * KILO * times[:, None] * shifts)
    kept = alone * np.exp(-partner.rate * KILO * times)
    misfit = (kept**2 @ turns**2 / 2 - 2 * (kept * (2 * seen - 1)) @ turns).real
    tried = shifts[np.argpartition(misfit, _SHORTLIST, axis=1)[:, :_SHORTLIST]].T
    best = np.argmin(np.sum((population(tried[..., None]) - seen) ** 2, axis=-1), axis=0)
    guess = tried[best, np.arange(len(best))]
    return fit(lambda x: readout.reported(population(x)), guess[:, None], [series])
