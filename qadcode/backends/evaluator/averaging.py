"""The average over what differs from shot to shot, with an estimate of its error.

The circuit is run at chosen draws of the qubits' frequencies. The first draws move one qubit each, and show
how much it matters after any echo. A rule for that (see `quadrature`) then gets more draws until it settles.
Spectators that stray add little, so what they add is averaged in the same way, over fewer of the draws.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from qadcode.backends.evaluator.axes import in_line
from qadcode.backends.evaluator.branching import Ones, Pass
from qadcode.backends.evaluator.dense import DenseState
from qadcode.backends.evaluator.draws import Draws, Strays, likeliest
from qadcode.backends.evaluator.quadrature import Rule
from qadcode.backends.evaluator.steps import Rules, Step, exposures, maps_in, peak_size
from qadcode.devices.noise.channels import Real
from qadcode.devices.noise.drift import Source, Spectator, Wander
from qadcode.errors import InputError


class Effort(NamedTuple):
    error: float
    """A rule has settled when its first half is this close to it, as a share of the accepted shots."""
    points: int
    numbers: int
    """The most in the states of all draws together."""
    strays: float
    """The least weight of a set of spectators that is followed."""
    sharing: float
    """See `Pass.tolerance`."""


FULL, ROUGH = Effort(2.5e-4, 512, 2**23, 3e-5, 1e-5), Effort(8e-3, 64, 2**19, 3e-4, 5e-4)
_WITHOUT_DRAWS = FULL._replace(strays=1e-9, sharing=1e-10)
MAX_NOISY_QUBITS = 10
"""At once; a qubit that holds no superposition counts half."""
_WORST = 0.02
_IN_CACHE = 2**15
"""Draws are run in batches whose states hold about so many numbers for each input."""
_MOST_SETS = 256
_CHEAP = 1024
"""A pass over states of fewer numbers than this takes no less time."""


class Average(NamedTuple):
    weights: dict[tuple[int, Ones], float]
    """By program and outcome."""
    error: float | None


def averaged(
    steps: Sequence[Step], rules: Rules, sources: Mapping[int, Sequence[Source]], *, rough: bool
) -> Average:
    circuit = _Circuit(steps, rules, sources, ROUGH if rough else FULL)
    mean, error = circuit.average()
    if circuit.single and circuit.accepted(mean).min() < 0.005:
        circuit.single = False  # So few shots are a small difference of large numbers.
        mean, error = circuit.average()
    if error > _WORST and not rough and circuit.most < FULL.points:
        raise InputError(
            "The exact evaluator cannot average so much drift, or so many excited neighbours, over this many "
            "qubits. Sample shots on Aer, or use fewer qubits or a shorter time."
        )
    varies = circuit.wanders or circuit.left_out
    return Average(dict(zip(circuit.outcomes, mean.tolist(), strict=True)), float(error) if varies else None)


class _Circuit:
    """Its outcomes as a function of a point, which has each wandering qubit's frequency in units of σ."""

    def __init__(
        self, steps: Sequence[Step], rules: Rules, sources: Mapping[int, Sequence[Source]], effort: Effort
    ) -> None:
        maps, self._seconds = list(maps_in(steps)), exposures(steps) if sources else {}
        self._steps, self._rules, self._order = steps, rules, in_line([each.qubits for each, _ in maps])
        self._size = peak_size(steps, {}) if sources or len(self._order) > MAX_NOISY_QUBITS else 1
        if self._size > 4**MAX_NOISY_QUBITS:
            raise InputError(
                f"The exact evaluator takes {MAX_NOISY_QUBITS} qubits at once, and this circuit holds "
                f"{math.ceil(math.log(self._size, 4))}."
            )
        drifting = [(qubit, each) for qubit in self._seconds for each in sources[qubit]]
        self.wanders = {qubit: each for qubit, each in drifting if isinstance(each, Wander)}
        self._effort = effort = _WITHOUT_DRAWS if effort is FULL and not self.wanders else effort
        self._spectators = [each for _, each in drifting if isinstance(each, Spectator)]
        times = [self._seconds[each.beside] for each in self._spectators]
        weights = [
            s.chance(t) * min(1, abs(s.rate) * t) for s, t in zip(self._spectators, times, strict=True)
        ]
        room = min(_MOST_SETS, max(effort.numbers // 16 // self._size, 1 + len(weights)))
        self._sets, self.left_out = likeliest(weights, effort.strays, room)
        self.most = max(min(effort.points, effort.numbers // 8 // self._size), 4 + 2 * len(self.wanders))
        self.single = bool(self.wanders) and self._size >= 64 and sum(count for _, count in maps) < 20_000
        """Whether single precision does, which is twice as quick."""
        self.outcomes: dict[tuple[int, Ones], int] = {}

    def average(self) -> tuple[Real, float]:
        strays, error = Strays(self._spectators, self._sets), self.left_out / 4
        if not self.wanders:
            return self._at(np.zeros((1, 0)), strays)[0], error
        apart = len(self._sets) > 1 and self._size * len(self._sets) > _CHEAP / 4
        calm = Strays(self._spectators) if apart else strays
        phases = np.array([each.rate * self._seconds[qubit] for qubit, each in self.wanders.items()])
        # A step of √3 makes Gauss's rule. Large phases need a shorter one, or a whole turn would go unseen.
        strides = np.minimum(math.sqrt(3), 1.5 / phases)
        first = np.concatenate([np.zeros((1, len(phases))), np.diag(strides)])
        values = self._mirrored(first, calm)
        changes = self._distances(values[1:], values[0]) / strides**2
        # A Ramsey fringe of the pace a changes by a²/4. Where that is small, a lower pace gives better rules.
        paces = 2 * np.sqrt(changes)
        paces = np.maximum(paces * np.minimum(0.7 + paces / 4, 1.2), phases / 50)
        beats = np.array([each.beat / each.rate for each in self.wanders.values()])
        rule = cache(lambda: Rule(beats, paces, phases, first, self.most))

        def plain(start: int, stop: int) -> Real:
            nonlocal values
            if stop > len(values):
                values = self._joined(values, self._mirrored(rule().points(stop)[len(values) :], calm))
            return values[start:stop]

        def added(start: int, stop: int) -> Real:
            whole = self._mirrored(rule().points(stop)[start:] if start else first[:1], strays)
            return np.subtract(*np.split(self._joined(whole, plain(start, stop)), 2))

        parabola = values[0] + strides**-2 @ (values[1:] - values[0])
        mean, own = self._settled(rule, plain, values, parabola, 2 * changes.sum(), None)
        if apart:
            centre = added(0, 1)
            doubt = 5 * self._distances(centre, 0 * mean, mean)[0] * min(1.0, 4 * changes.sum())
            more, further = self._settled(rule, added, centre, centre[0], doubt, mean)
            mean, error = self._joined(mean[None], more[None]).sum(axis=0), error + further
        return mean, error + own

    def _settled(
        self,
        rule: Callable[[], Rule],
        function: Callable[[int, int], Real],
        values: Real,
        mean: Real,
        error: float,
        base: Real | None,
    ) -> tuple[Real, float]:
        """From a function's first values and a first mean, twice as many until the error is small."""
        least = max(4, 1 + len(self.wanders), min(_CHEAP // 2 // self._size, 24))
        while error > self._effort.error and len(values) < self.most:
            count = min(max(2 * len(values), least), self.most)
            means = rule().means(values := self._joined(values, function(len(values), count)))
            mean, error = means[-1], self._distances(means[count // 2 - 1 :], means[-1], base).max()
        return mean, error

    def accepted(self, weights: Real) -> Real:
        """For each outcome, the weight of all those of its program."""
        programs = np.array([program for program, _ in self.outcomes], int)[: len(weights)]
        return np.bincount(programs, weights)[programs]

    def _distances(self, table: Real, weights: Real, base: Real | None = None) -> Real:
        """The greatest difference of each row from `weights`, as a share of what `base` or they accept."""
        both = self._joined(table, weights[None], (weights if base is None else base)[None])
        shares = abs(both[:-2] - both[-2]) / np.maximum(self.accepted(both[-1]), 1e-300)
        return np.asarray(shares.max(axis=1, initial=0.0))

    def _joined(self, *tables: Real) -> Real:
        """One below the other, with zeros for the outcomes that turned up later."""
        joined, row = np.zeros((sum(map(len, tables)), len(self.outcomes))), 0
        for table in tables:
            joined[row : row + len(table), : table.shape[1]] = table
            row += len(table)
        return joined

    def _mirrored(self, points: Real, strays: Strays) -> Real:
        moved = points.any(axis=1)
        values = self._at(np.concatenate([points, -points[moved]]), strays)
        values[: len(points)][moved] = (values[: len(points)][moved] + values[len(points) :]) / 2
        return values[: len(points)]

    def _at(self, points: Real, strays: Strays) -> Real:
        """A row for each point, and a column for each outcome."""
        tables, batches = [], math.ceil(len(points) * self._size * len(strays.chances) / _IN_CACHE)
        for batch in np.array_split(points, min(batches, len(points))):
            pairs = zip(self.wanders.items(), batch.T, strict=True)
            rates = {qubit: each.rate * column for (qubit, each), column in pairs}
            ground = DenseState.ground(
                Draws(rates, strays, np.float32 if self.single else np.float64), self._order
            )
            found = Pass(self._rules, self._effort.sharing).outcomes(self._steps, ground)
            columns = [self.outcomes.setdefault(key, len(self.outcomes)) for key in found]
            tables.append(np.zeros((len(batch), len(self.outcomes))))
            for column, weights in zip(columns, found.values(), strict=True):
                tables[-1][:, column] = weights
        return self._joined(*tables)
