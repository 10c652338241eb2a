"""Which deviations from the mean state are worth keeping at each moment of a circuit.

The state is expanded in the levels of all sources of drift (see `devices.noise.drift`). A member is a choice
of one level for each source, and member 0, with all at level 0, is the mean state. Weights multiply, so each
level has a cost, -2·ln(weight) rounded down, and a member is kept while its costs stay within a budget.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from qadcode.circuits.program import Op
from qadcode.devices.noise.drift import MAX_LEVELS, Source

Costs = tuple[tuple[int, ...], ...]
"""For each source, the cost of each level from 1 on."""
Sources = Mapping[int, Sequence[Source]]

_MOST_COST = 24


@lru_cache(maxsize=4096)
def _costs(source: Source, before: float, after: float) -> tuple[int, ...]:
    costs = -2 * np.log(np.maximum(source.weights(before, after), 1e-30))
    return tuple(costs[costs < _MOST_COST].astype(int).tolist())


@lru_cache(maxsize=4096)
def _count(costs: Costs, budget: int) -> float:
    ways = np.ones(1)
    for levels in costs:
        if len(levels) >= MAX_LEVELS:
            return math.inf
        ways = np.convolve(ways, np.bincount([0, *levels]))[: budget + 1]
    return float(ways.sum())


@lru_cache(maxsize=256)
def members(costs: Costs, budget: int) -> list[tuple[int, ...]]:
    found: list[tuple[tuple[int, ...], int]] = [((), 0)]
    for levels in costs:
        priced = list(enumerate((0, *levels)))
        found = [
            ((*old, n), spent + cost)
            for old, spent in found
            for n, cost in priced
            if not n or spent + cost <= budget
        ]
    return [member for member, _ in found]


@lru_cache(maxsize=1024)
def links(old: Costs, new: Costs, budget: int, first: int, stop: int) -> tuple[Any, ...]:
    """The pairs of members that differ only in the sources `first` to `stop`, with their levels there."""
    sources, targets = members(old, budget), members(new, budget)
    groups: dict[tuple[int, ...], list[int]] = {}
    for index, member in enumerate(targets):
        groups.setdefault(member[:first] + member[stop:], []).append(index)
    pairs = [(i, j) for i, each in enumerate(sources) for j in groups.get(each[:first] + each[stop:], ())]
    rows, columns = np.array(pairs).T
    levels = (np.array([each[first:stop] for each in side]) for side in (sources, targets))
    return (len(sources), len(targets)), rows, columns, next(levels)[rows].T, next(levels)[columns].T


def _exposure(op: Op) -> dict[int, float]:
    """The longest time for which the operation lets each qubit drift."""
    if op.name == "drift":
        return {op.qubits[0]: op.params[2] - op.params[1]}
    longest: dict[int, float] = {}
    for branch in op.branches:
        total: dict[int, float] = {}
        for inner in branch:
            if inner.branches or inner.name == "drift":
                total |= {qubit: total.get(qubit, 0.0) + time for qubit, time in _exposure(inner).items()}
        longest |= {qubit: max(longest.get(qubit, 0.0), time) for qubit, time in total.items()}
    return longest


def exposures_around(ops: Sequence[Op]) -> dict[int, list[tuple[float, float]]]:
    """For each qubit, at the start and after each drift outside branches: its exposure before and after.

    The members cannot change within branches, which have to be added together. So what the branches up to
    the next drift hold counts on both sides.
    """
    spans: dict[int, list[list[float]]] = {}
    for op in ops:
        if op.branches or op.name == "drift":
            for qubit, time in _exposure(op).items():
                own = spans.setdefault(qubit, [[0.0, 0.0]])
                if not op.branches:
                    own.append([own[-1][1] + time] * 2)
                else:
                    own[-1][1] += time
    return {qubit: [(_coarse(b), _coarse(own[-1][1] - a)) for a, b in own] for qubit, own in spans.items()}


def _coarse(time: float) -> float:
    """Within 5%, so that nearby moments have the same members."""
    return float(1.1 ** round(math.log(time, 1.1))) if time > 1e-12 else 0.0


def schedule_of_costs(ops: Sequence[Op], sources: Sources, reach: float = math.inf) -> list[Costs]:
    """At the start, and after each drift outside branches. No phase counts as growing for over `reach`."""
    around = exposures_around(ops)

    def costs_of(qubit: int) -> Iterator[Costs]:
        for before, after in around[qubit]:
            yield tuple(_costs(source, min(before, reach), min(after, reach)) for source in sources[qubit])

    upcoming = {qubit: costs_of(qubit) for qubit in sources}
    current = {qubit: next(each) for qubit, each in upcoming.items()}
    steps = [sum(current.values(), ())]
    for op in ops:
        if op.name == "drift":
            current[op.qubits[0]] = next(upcoming[op.qubits[0]])
            steps.append(sum(current.values(), ()))
    return steps


def peak(steps: Sequence[Costs], budget: int) -> float:
    """The most members at any moment."""
    return max(_count(costs, budget) for costs in set(steps))
