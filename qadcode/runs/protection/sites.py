"""The places that one qubit of a circuit could have: a block around some home, or one qubit alone.

Blocks are first known by their scheme's closed-form guess, which is quick. Only the few that come to be
wanted get the exact search.
"""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from heapq import nsmallest
from typing import Any

from qadcode.devices.model import Device, Qubit
from qadcode.errors import InputError
from qadcode.runs.tuning.search import Qubits, Search
from qadcode.runs.tuning.selection import Evaluated, Rule
from qadcode.schemes.base import Design, Goal, Scheme

Guesses = dict[tuple[int, ...], float]
"""The cost of a block, by its qubits."""

_PROMISING = 24
_NEARLY = 0.97
"""A guess that reaches this much of the floor may reach all of it, once its angles are fitted."""
_TIE = 1e-5
"""A qubit goes without a block only if that is better by more than this."""
_NO_WAIT = 20e-6
"""A block that never waits is chosen for this time, in which its gates matter most."""


@dataclass(frozen=True)
class Need:
    """What a qubit of the circuit asks of its place."""

    waits: tuple[float, ...]
    block: bool
    """Whether it may have a block."""
    alone: bool
    """Whether it may do without."""

    @property
    def time(self) -> float:
        """What its block is chosen for."""
        return max(self.waits, default=_NO_WAIT)

    def scaled(self, cost: float, time: float) -> float:
        """The cost of all its waits, from that of one of this length."""
        return cost * (sum(self.waits) or _NO_WAIT) / time


@dataclass(frozen=True)
class Site:
    qubits: tuple[int, ...]
    """Home first."""
    cost: float
    """About the logarithm of the fidelity that its waits and its readout lose."""
    block: bool = False
    design: Design[Any] | None = None
    """For the longest wait. A block that is only guessed has none yet."""


def _cost(fidelity: float) -> float:
    """From a six-state mean, by the entanglement fidelity, which multiplies over qubits."""
    return -math.log(max((3 * fidelity - 1) / 2, 1e-3))


def coherence(qubit: Qubit, time: float, *, echoed: bool = False) -> float:
    """What is left of a superposition on a qubit that waits alone."""
    spread = 0.0 if echoed else (math.tau * time) ** 2 * qubit.frequency_variance / 2
    return math.exp(-time / qubit.t2 - spread)


def alone(device: Device, index: int, need: Need) -> Site:
    """The site of a qubit whose waits stay delays."""
    qubit = device.qubits[index]
    memory = (1 / 2 + (math.exp(-time / qubit.t1) + 2 * coherence(qubit, time)) / 6 for time in need.waits)
    operations = 1.5 * (qubit.measure.error + qubit.start_error + 1.5 * qubit.sx.error)
    return Site((index,), sum(map(_cost, memory)) + operations + _TIE * need.block)


def in_place(
    search: Search, design: Design[Any], time: float, rule: Rule, room: Qubits = frozenset()
) -> Design[Any]:
    """A block's best design for a time. It keeps its home and protocol, and may take qubits from `room`."""
    shape = design.shape
    goal = replace(search.goal(time, frozenset(shape.qubits[:1])), protocol=shape.protocol)
    return search.select(
        design.scheme, goal, rule, frozenset(search.known.qubits) - room - {*shape.qubits}
    ).design


@dataclass
class Blocks:
    """The blocks of one scheme, for a goal whose time and homes are left open."""

    search: Search
    scheme: Scheme[Any]
    goal: Goal
    rule: Callable[[float], Rule]
    select: Callable[[Goal, Qubits], Evaluated]
    """The exact search, off some qubits."""
    _guessed: dict[tuple[float, Qubits, Qubits | None], Guesses] = field(default_factory=dict)

    def exact(self, need: Need, avoid: Qubits, home: int | None = None) -> Site:
        """The search's choice. If nothing fits, an InputError says why."""
        homes = None if home is None else frozenset([home])
        design, fidelity, success = self.select(replace(self.goal, time=need.time, homes=homes), avoid)
        cost = self._cost(fidelity, success, replace(self.rule(need.time), floor=0.0))
        return Site(design.shape.qubits, need.scaled(cost, need.time), True, design)

    def promising(self, time: float, avoid: Qubits) -> list[int]:
        """The qubits of the best blocks. Any of them may be the home of a block that suits a route better."""
        guesses = self._guesses(time, avoid, None)
        qubits = (qubit for block in sorted(guesses, key=guesses.__getitem__) for qubit in block)
        return list(dict.fromkeys(qubits))[:_PROMISING]

    def around(self, homes: Iterable[int], time: float, avoid: Qubits) -> Guesses:
        """For each home, its best blocks, and those that leave one of its neighbours free for a route."""
        found: Guesses = {}
        for home in homes:
            own, off = self._guesses(time, frozenset(), frozenset([home])), frozenset[int]()
            if own and not avoid.isdisjoint(next(iter(own))):
                own, off = self._guesses(time, avoid, frozenset([home])), avoid
            found |= own
            for port in set(next(iter(own), ())).intersection(self.search.known.links[home]):
                found |= self._guesses(time, off | {port}, frozenset([home]))
        return {qubits: cost for qubits, cost in found.items() if avoid.isdisjoint(qubits)}

    def _guesses(self, time: float, avoid: Qubits, homes: Qubits | None) -> Guesses:
        """The best first. A block is left out if a part of it with the same home does better."""
        if (time, avoid, homes) not in self._guessed:
            rule, costs, kept = self.rule(time), Guesses(), Guesses()
            with suppress(InputError):
                goal = replace(self.goal, time=time, homes=homes)
                for design, guess in self.search.offers(self.scheme, goal, avoid):
                    cost = self._cost(1 - guess.infidelity, guess.success, rule)
                    costs[design.shape.qubits] = min(cost, costs.get(design.shape.qubits, math.inf))
            for qubits in nsmallest(10 * _PROMISING, costs, key=costs.__getitem__):
                if not any(each[0] == qubits[0] and {*each} <= {*qubits} for each in kept):
                    kept[qubits] = costs[qubits]
            self._guessed[time, avoid, homes] = kept
        return self._guessed[time, avoid, homes]

    def _cost(self, fidelity: float, success: float, rule: Rule) -> float:
        success = max(success, 1e-300)
        shortfall = math.log(max(_NEARLY * rule.floor / success, 1.0))
        return _cost(fidelity) + shortfall - (rule.aim == "gain") * math.log(success) / 2
