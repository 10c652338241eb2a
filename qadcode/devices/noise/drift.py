"""What moves a qubit's frequency from shot to shot: its spread, its parity beat, and its spectators.

Each is a random process that the qubit cannot act back on. For Aer, `drawn` samples the phase that each shot
has gained by each of some rising moments.
"""

import bisect
import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from qadcode.devices.model import Qubit
from qadcode.devices.noise.channels import Complex, Real, two_level


@dataclass(frozen=True)
class Wander:
    """An angular frequency that holds for a whole shot: a normal one, and a beat of either sign."""

    spread: float
    beat: float

    @property
    def rate(self) -> float:
        """Its standard deviation."""
        return math.hypot(self.spread, self.beat)

    def drawn(self, moments: Real, shots: int, rng: np.random.Generator) -> Real:
        rates = self.spread * rng.standard_normal(shots) + self.beat * rng.choice([-1.0, 1.0], shots)
        return np.outer(moments, rates)


class Spectator:
    """A neighbour that is only ever |0> or |1>, and shifts a qubit's frequency while it is |1>."""

    def __init__(
        self, beside: int, rate: float, own: Qubit, changes: Sequence[tuple[float, bool | Real]]
    ) -> None:
        """`rate` is 2πζ. At each change, it starts or stops relaxing, or a matrix mixes |0> and |1>."""
        self.beside, self.rate, self.excited = beside, rate, own.start_error
        self._decay, self._thermal = 1 / own.t1, own.thermal_population or 0.0
        self._moments = [moment for moment, _ in changes]
        self._steps: list[tuple[Real | None, bool, bool]] = [(None, False, False)]
        """From each moment on: the matrix at it, whether it relaxes after, and whether it should be |1>."""
        for _, change in changes:
            _, relaxes, flipped = self._steps[-1]
            if isinstance(change, bool):
                self._steps.append((None, change, flipped))
            else:
                self._steps.append((change, relaxes, flipped != (change[1, 0] > 0.5)))
        self.pulsed = any(pulse is not None for pulse, _, _ in self._steps)
        self.restless = self.pulsed or bool(self._thermal)
        """Whether it may leave |0> after the start."""
        self.steady = len(changes) == 1
        """Whether it only relaxes, so that all moments are alike."""

    def chance(self, seconds: float) -> float:
        """Roughly the greatest chance, within so long, that it is not where its pulses should have put it."""
        decayed = -math.expm1(-self._decay * seconds)
        return self.excited + decayed * (self._thermal + self.pulsed / 2)

    def jumps(self, since: float, start: float, end: float) -> Complex:
        """How its two states mix from `since` to `end`, beside the qubit's populations and its coherence.

        The first state is where it should be. The coherence turns from `start` on, and the phase that the
        second state would give if it were always |1> is left out, since a `drift` has it.
        """
        idle = self._through(since, start, 0.0)
        both = np.array([self._through(start, end, rate) @ idle for rate in (0.0, self.rate)])
        before, after = (self._steps[bisect.bisect_right(self._moments, each)][2] for each in (since, end))
        both = both[:, :: -1 if after else 1, :: -1 if before else 1]
        both[1, 1] *= cmath.exp(1j * self.rate * (end - start))
        return both

    def _through(self, start: float, end: float, rate: float) -> Complex:
        first, last = (bisect.bisect_right(self._moments, moment) for moment in (start, end))
        matrix: Complex = np.eye(2, dtype=complex)
        for index in range(first, last + 1):
            pulse, relaxes, _ = self._steps[index]
            if pulse is not None and index > first:
                matrix = pulse @ matrix
            if time := (self._moments[index] if index < last else end) - start:
                matrix = np.dot(two_level(self._decay * relaxes * time, self._thermal, rate * time), matrix)
                start += time
        return matrix

    def drawn(self, moments: Real, shots: int, rng: np.random.Generator) -> Real:
        """To relax is to draw a new state from equilibrium, at the rate 1/T1."""
        excited, spent = rng.random(shots) < self.excited, np.zeros(shots)
        stops = [*zip(self._moments, self._steps[1:], strict=True), *((moment, None) for moment in moments)]
        stops.sort(key=itemgetter(0))
        now, relaxes, found = stops[0][0], False, []
        for moment, step in stops:
            left = np.full(shots, moment - now)
            while left.any():
                stay = np.minimum(rng.exponential(1 / self._decay, shots), left) if relaxes else left
                spent, left = spent + stay * excited, left - stay
                excited = np.where(left > 0, rng.random(shots) < self._thermal, excited)
            now = moment
            if step is None:
                found.append(spent)
            else:
                pulse, relaxes, _ = step
                excited = excited if pulse is None else rng.random(shots) < pulse[1, excited.astype(int)]
        return -self.rate * np.array(found)


Source = Wander | Spectator
