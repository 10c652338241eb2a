"""The shots that one pass of the evaluator follows: some draws of the frequencies, and states of spectators.

A spectator is a neighbour that is only ever |0> or |1>. It strays if it is not where its pulses should have
put it. That is rare, so only some sets of straying spectators are followed, and with each all its subsets.
The weight of any other set goes to its subsets, with alternating signs. So no probability is lost, and the
error is of the order of that weight times the product of what each of its spectators does.
"""

import heapq
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qadcode.backends.evaluator.steps import Jumps
from qadcode.devices.noise.channels import Real
from qadcode.devices.noise.drift import Spectator

_TO_SUMS, _FROM_SUMS = np.array([[1, 1], [0, 1]]), np.array([[1, -1], [0, 1]])
"""Between a spectator's two states, and their sum with the straying state. Only in the latter can sets be
left out."""


def likeliest(weights: Sequence[float], least: float, most: int) -> tuple[list[tuple[int, ...]], float]:
    """Up to `most` sets whose weights multiply to `least` or more, and the weight of the next ones."""
    found: list[tuple[int, ...]] = []
    heap: list[tuple[float, tuple[int, ...]]] = [(-1.0, ())]
    while heap and -heap[0][0] >= least and len(found) < most:
        weight, members = heapq.heappop(heap)
        found.append(members)
        for index in range(max(members, default=-1) + 1, len(weights)):
            heapq.heappush(heap, (weight * min(weights[index], 0.99), (*members, index)))
    return found, -sum(weight for weight, _ in heap)


class Strays:
    """Some sets of straying spectators, the empty one first."""

    def __init__(self, spectators: Sequence[Spectator], sets: Sequence[tuple[int, ...]] = ((),)) -> None:
        self._spectators = spectators
        self._strays = np.array([[index in each for each in sets] for index in range(len(spectators))], int)
        self._strays = self._strays.reshape(len(spectators), len(sets))
        self._to_sums = (self._strays[:, :, None] <= self._strays[:, None]).all(axis=0).astype(float)
        signs = (-1.0) ** self._strays.sum(axis=0)
        self._from_sums = self._to_sums * np.outer(signs, signs)
        starts = np.array([each.excited for each in spectators])[:, None]
        self.chances: Real = self._from_sums @ np.where(self._strays, starts, 1.0).prod(axis=0)
        self.rates: dict[int, Real] = {}
        """For each qubit, how far each set shifts its frequency."""
        for spectator, strays in zip(spectators, self._strays, strict=True):
            if strays.any():
                self.rates[spectator.beside] = self.rates.get(spectator.beside, 0) + spectator.rate * strays
        self._unsteady = {each.beside for each in spectators if not each.steady}
        self._mixings: dict[object, tuple[Real, Real] | None] = {}

    def mixing(self, step: Jumps) -> tuple[Real, Real] | None:
        """What the jumps do to the sets for the qubit's I and Z, and for its X and Y. None for nothing."""
        since, start, end = step.moments
        alike = round(start - since, 13), round(end - start, 13)
        if (
            key := (step.qubit, step.moments if step.qubit in self._unsteady else alike)
        ) not in self._mixings:
            self._mixings[key] = self._mixing(step)
        return self._mixings[key]

    def _mixing(self, step: Jumps) -> tuple[Real, Real] | None:
        own = [index for index, each in enumerate(self._spectators) if each.beside == step.qubit]
        if not any(self._strays[index].any() or self._spectators[index].restless for index in own):
            return None
        others = np.delete(self._strays, own, axis=0)
        both = (others[:, :, None] == others[:, None]).all(axis=0)
        for index in own:
            strays = self._strays[index]
            matrices = _TO_SUMS @ self._spectators[index].jumps(*step.moments) @ _FROM_SUMS
            both = both * matrices[:, strays[:, None], strays]
        still, turning = self._from_sums @ both @ self._to_sums
        real, imaginary = turning.real, turning.imag
        rows = (np.concatenate(each, axis=1) for each in ((real, -imaginary), (imaginary, real)))
        return still.real, np.concatenate(list(rows))


class Draws:
    def __init__(self, rates: Mapping[int, Real], strays: Strays, dtype: type[np.floating[Any]]) -> None:
        """`rates` has, for each qubit that has a spread or a beat, its angular frequency in each draw."""
        self.chances, self.dtype, self._strays = strays.chances, dtype, strays
        self._rates = {
            qubit: rates.get(qubit, np.zeros(1))[:, None] + strays.rates.get(qubit, 0.0)
            for qubit in {*rates, *strays.rates}
        }
        self._weights: dict[object, NDArray[Any]] = {}

    def mixing(self, step: Jumps) -> Sequence[Real] | None:
        found = self._strays.mixing(step)
        return found and [each.astype(self.dtype, copy=False) for each in found]

    def weighted(self, drifts: tuple[tuple[int, float], ...], stack: NDArray[Any]) -> NDArray[Any]:
        """A map's matrix for each draw and each set of spectators, or one for all where they are alike."""
        weights = self._weights_of(drifts)
        matrices = weights.reshape(-1, len(stack)).dot(stack.reshape(len(stack), -1))
        return matrices.reshape(*weights.shape[:2], *stack.shape[1:])

    def _weights_of(self, drifts: tuple[tuple[int, float], ...]) -> NDArray[Any]:
        if (found := self._weights.get(drifts)) is None:
            if len(drifts) == 1:
                ((qubit, seconds),) = drifts
                angles = self._rates.get(qubit, np.zeros((1, 1))) * seconds
                found = np.ones((*angles.shape, 3), self.dtype)
                found[..., 1], found[..., 2] = np.cos(angles), np.sin(angles)
            else:
                found = self._weights_of(drifts[:1])[..., None] * self._weights_of(drifts[1:])[:, :, None]
                found = found.reshape(*found.shape[:2], -1)
            self._weights[drifts] = found
        return found
