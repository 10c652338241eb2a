"""The average over what differs from shot to shot.

There are three ways to take it, which are tried in turn:

1. Keep every member (see `members`) that could matter if phases grew through the whole circuit.
2. If those are too many, count on an echo. Let phases grow only for so long, and lengthen that time until
   twice as many members no longer change the result.
3. Sample spread and beat at quasi-random nodes, and keep members only for the spectators.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qadcode.backends.evaluator.spectators import (
    Costs,
    Sources,
    exposures_around,
    links,
    members,
    peak,
    schedule_of_costs,
)
from qadcode.circuits.program import Op, walk
from qadcode.devices.noise.channels import Real
from qadcode.devices.noise.drift import Beat, Source, Spectator

Indices = NDArray[np.intp]


class Effort(NamedTuple):
    budget: int
    members: int
    nodes: int
    agreement: float
    """How close two trials must come, as a share of the accepted shots."""


FULL, ROUGH = Effort(15, 2048, 2048, 3e-4), Effort(12, 400, 64, 3e-3)
LEAST_BUDGET = 9
"""It is good to about 0.002, unless the drift comes in a few long pieces."""
_FEW_DRIFTS = 5
MAX_ENTRIES = 2**24
"""The most numbers in one state: 134 MB."""
_MAX_SAMPLED_ENTRIES = 2**27
"""The most in the states of all nodes together, which take minutes."""
_DENSE_ENTRIES = 150**2


class Mixing(NamedTuple):
    """One `drift`: the matrices that multiply the members from the right, and an angle for each node."""

    populations: Any
    coherence: Any
    angles: Real | None = None


def _matrix(shape: tuple[int, int], rows: Indices, columns: Indices, values: Any) -> Any:
    if shape[0] * shape[1] > _DENSE_ENTRIES:
        from scipy.sparse import csc_array

        return csc_array((values, (rows, columns)), shape=shape)
    matrix = np.zeros(shape, dtype=values.dtype)
    matrix[rows, columns] = values
    return matrix


@lru_cache(maxsize=16)
def _normal_nodes(dimensions: int, count: int) -> Real:
    """Scrambled Sobol points and their mirror images, with exactly the right means and covariances."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    half = ndtri(qmc.Sobol(dimensions, rng=1).random(count // 2)).T
    if count >= 4 * dimensions:
        half = np.linalg.solve(np.linalg.cholesky(half @ half.T * 2 / count), half)
    return np.concatenate([half, -half], axis=1)


def ensembles(
    ops: Sequence[Op], sources: Sources, size: int, *, rough: bool
) -> Iterator[tuple["Ensemble", float]]:
    """Ever better averages, each with how well it must agree with the one before to be taken.

    That is infinite if it needs no check. `size` is how many numbers one member can take.
    """
    around, effort = exposures_around(ops), ROUGH if rough else FULL
    sources, fits = {qubit: sources[qubit] for qubit in sorted(around)}, max(MAX_ENTRIES // size, 1)
    many = any(len(each) > 1 + _FEW_DRIFTS for each in around.values())
    budget, room = LEAST_BUDGET if rough and many else effort.budget, min(effort.members, fits)
    whole = schedule_of_costs(ops, sources)
    for each in range(budget, LEAST_BUDGET - 1, -1):
        if peak(whole, each) <= room:
            yield Ensemble(ops, sources, whole, each), math.inf
            return
    # With less than this, two trials could both lose all of the coherence that a late echo brings back.
    longest = max(op.params[2] - op.params[1] for op in walk(ops) if op.name == "drift")
    reach, count = max(longest, *(each[0][1] / 8 for each in around.values())), 0.0
    while (found := peak(steps := schedule_of_costs(ops, sources, reach), budget)) <= room:
        if found >= 2 * count:
            yield Ensemble(ops, sources, steps, budget), effort.agreement
            count = found
        reach *= 1.2
    beside = {qubit: [each for each in own if isinstance(each, Spectator)] for qubit, own in sources.items()}
    sampled = [(qubit, each) for qubit, own in sources.items() for each in own if each not in beside[qubit]]
    steps = schedule_of_costs(ops, beside)
    entries = size * peak(steps, LEAST_BUDGET)
    if entries <= MAX_ENTRIES and entries * effort.nodes <= _MAX_SAMPLED_ENTRIES and sampled:
        batch = max(int(MAX_ENTRIES / 16 / entries), 1)
        yield Ensemble(ops, beside, steps, LEAST_BUDGET, _Nodes(sampled, effort.nodes, batch)), math.inf
    elif rough:
        # A design that is too large to be reported may still be ranked, and then run on Aer.
        budget = next((each for each in range(LEAST_BUDGET, 0, -1) if peak(whole, each) <= room), -1)
        yield Ensemble(ops, sources, whole, budget), math.inf


class _Nodes(NamedTuple):
    sources: Sequence[tuple[int, Source]]
    number: int
    batch: int


class Ensemble:
    """`ops` with a number in each `drift`, and for each batch of nodes the mixings that they stand for."""

    def __init__(
        self,
        ops: Sequence[Op],
        sources: Sources,
        steps: Sequence[Costs],
        budget: int,
        nodes: _Nodes | None = None,
    ) -> None:
        self._sources, self._steps, self._budget, self._nodes = sources, steps, budget, nodes
        self.members = len(members(steps[0], budget))
        self._drifts: list[tuple[Op, Mixing]] = []
        self._step = 0
        self.ops = self._numbered(ops, inside=False) if sources else ops

    def _numbered(self, ops: Sequence[Op], *, inside: bool) -> tuple[Op, ...]:
        result = []
        for op in ops:
            if op.branches:
                op = op._replace(branches=tuple(self._numbered(each, inside=True) for each in op.branches))
            elif op.name == "drift":
                old = self._steps[self._step]
                self._step += not inside
                op = op._replace(value=len(self._drifts))
                self._drifts.append((op, self._mixing(op, old, self._steps[self._step])))
            result.append(op)
        return tuple(result)

    def _mixing(self, op: Op, old: Costs, new: Costs) -> Mixing:
        own = self._sources[op.qubits[0]]
        first = sum(len(each) for qubit, each in self._sources.items() if qubit < op.qubits[0])
        shape, rows, columns, before, after = links(old, new, self._budget, first, first + len(own))
        populations, coherence = np.ones(len(rows)), np.ones(len(rows), dtype=complex)
        for place, source in enumerate(own):
            levels = 1 + int(max(before[place].max(), after[place].max()))
            still, turning = source.mixing(op.params, levels)
            entries = after[place], before[place]
            populations *= entries[0] == entries[1] if still is None else still.real[entries]
            coherence *= turning[entries]
        return Mixing(_matrix(shape, rows, columns, populations), _matrix(shape, rows, columns, coherence))

    def batches(self) -> Iterator[tuple[float, list[Mixing]]]:
        """Each batch's share of the average, and its mixings."""
        if self._nodes is None:
            yield 1.0, [mixing for _, mixing in self._drifts]
            return
        sampled, number, batch = self._nodes
        rates = {qubit: np.zeros(number) for qubit in self._sources}
        for (qubit, source), draws in zip(sampled, _normal_nodes(len(sampled), number), strict=True):
            rates[qubit] += source.rate * (np.sign(draws) if isinstance(source, Beat) else draws)
        for start in range(0, number, batch):
            part = slice(start, min(start + batch, number))
            mixings = [
                mixing._replace(angles=rates[op.qubits[0]][part] * (op.params[2] - op.params[1]))
                for op, mixing in self._drifts
            ]
            yield (part.stop - start) / number, mixings
