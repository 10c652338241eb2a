"""Where each qubit of a circuit lives: in a block that the search chooses, or alone.

Qubits are placed one after another, and the few best partial placements are kept. Each next block is the
search's choice among the free qubits: anywhere, and ever nearer to those that it shares gates with.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from heapq import nsmallest
from itertools import combinations
from typing import Any

from qadcode.devices.model import Device, Qubit
from qadcode.errors import InputError
from qadcode.runs.protection.routes import Route, Traffic
from qadcode.runs.tuning.search import Qubits, Search
from qadcode.runs.tuning.selection import Evaluated, Rule
from qadcode.schemes.base import Design

_KEPT = 3
_REACHES = (math.inf, 8, 5, 3)
"""The lengths of a route, in couplers, within which the home of a further block is looked for."""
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


@dataclass(frozen=True)
class Site:
    qubits: tuple[int, ...]
    """Home first."""
    cost: float
    """About the logarithm of the fidelity that its waits and its readout lose."""
    design: Design[Any] | None = None
    """A qubit that is alone has none."""
    time: float = 0.0
    """The wait that the design was chosen for: the longest."""


Placement = dict[int, Site]


def _cost(fidelity: float) -> float:
    """From a six-state mean, by the entanglement fidelity, which multiplies over qubits."""
    return -math.log(max((3 * fidelity - 1) / 2, 1e-3))


def coherence(qubit: Qubit, time: float, *, echoed: bool = False) -> float:
    """What is left of a superposition on a qubit that waits alone."""
    spread = 0.0 if echoed else (math.tau * time) ** 2 * qubit.frequency_variance / 2
    return math.exp(-time / qubit.t2 - spread)


def _alone(device: Device, index: int, need: Need) -> Site:
    qubit = device.qubits[index]
    memory = (1 / 2 + (math.exp(-time / qubit.t1) + 2 * coherence(qubit, time)) / 6 for time in need.waits)
    operations = 1.5 * (qubit.measure.error + qubit.start_error + 1.5 * qubit.sx.error)
    return Site((index,), sum(map(_cost, memory)) + operations + _TIE * need.block)


def in_place(search: Search, design: Design[Any], time: float, rule: Rule) -> Design[Any]:
    """A block's best design for another time. It keeps its home, and takes no further qubit."""
    shape = design.shape
    goal = replace(
        search.goal(time, frozenset(shape.qubits[:1])), qubits=shape.qubits, protocol=shape.protocol
    )
    return search.select(design.scheme, goal, rule, frozenset(search.known.qubits) - {*shape.qubits}).design


def _qubits(sites: Iterable[Site]) -> Qubits:
    return frozenset(qubit for site in sites for qubit in site.qubits)


@dataclass
class Placer:
    device: Device
    choose: Callable[[float, Qubits, Qubits | None], Evaluated]
    """The best block for a time, off some qubits, and perhaps with one of some others as its home."""
    needs: Mapping[int, Need]
    gates: Mapping[tuple[int, int], float]
    """How many gates join each two qubits of the circuit."""
    traffic: Traffic
    aim: str = "fidelity"
    avoid: Qubits = frozenset()
    """No site has these qubits."""

    def best(self) -> list[Placement]:
        """A few good placements, the best first."""
        placements: list[Placement] = [{}]
        for qubit in self._order():
            grown = [each | {qubit: site} for each in placements for site in self._sites(qubit, each)]
            if len({*self.needs.values()}) == 1 and len(self.needs) == 2:  # The two could change places.
                grown = list({frozenset(each.values()): each for each in grown}.values())
            costs = [(self._total(each), index) for index, each in enumerate(grown)]
            kept = nsmallest(_KEPT if placements[0] else 2 * _KEPT, costs)
            placements = [grown[index] for cost, index in kept if cost < math.inf]
            if not placements:
                return [self._packed()]
        return placements

    def _order(self) -> list[int]:
        """The longest waits first, and then always the qubit with the most gates to those before."""
        order: list[int] = []

        def rank(qubit: int) -> tuple[bool, float, float]:
            need = self.needs[qubit]
            return need.block, sum(self._count(qubit, other) for other in order), sum(need.waits)

        while rest := [qubit for qubit in self.needs if qubit not in order]:
            order.append(max(rest, key=rank))
        return order

    def _count(self, a: int, b: int) -> float:
        return self.gates.get((a, b), 0) + self.gates.get((b, a), 0)

    def _routes(self, placement: Placement, *ends: Site) -> dict[int, Route]:
        return self.traffic.routes(self.device, ends[0].qubits[0], _qubits(ends), _qubits(placement.values()))

    def _total(self, placement: Placement) -> float:
        """The sites' own costs, those of the routes between them, and of the ZZ where they touch."""
        total = sum(site.cost for site in placement.values())
        for (a, first), (b, second) in combinations(placement.items(), 2):
            if count := self._count(a, b):
                route = self._routes(placement, first, second).get(second.qubits[0])
                total += count * route.cost if route else math.inf
            time = max((*self.needs[a].waits, *self.needs[b].waits), default=0.0)
            zz = sum(abs(self.device.zz(one, other)) for one in first.qubits for other in second.qubits)
            total += min(3 / 16 * (math.tau * zz * time) ** 2, 1.0)
        return total

    def _block(self, need: Need, avoid: Qubits, homes: Qubits | None = None) -> Site:
        time = max(need.waits, default=_NO_WAIT)
        design, fidelity, success = self.choose(time, avoid, homes)
        cost = _cost(fidelity) - (self.aim == "gain") * math.log(success or 1e-300) / 2
        return Site(design.shape.qubits, cost * (sum(need.waits) / time or 1.0), design, time)

    def _sites(self, qubit: int, placement: Placement) -> Iterator[Site]:
        need, taken = self.needs[qubit], self.avoid | _qubits(placement.values())
        cost = dict.fromkeys(self.device.usable.keys() - taken, 0.0)
        steps = dict.fromkeys(cost, math.inf if any(self._count(qubit, each) for each in placement) else 0.0)
        for other, site in placement.items():
            if count := self._count(qubit, other):
                routes = self._routes(placement, site)
                cost = {each: own + count * routes[each].cost for each, own in cost.items() if each in routes}
                steps = {each: min(steps[each], len(routes[each].qubits) - 1) for each in cost}
        blocks = list(self._blocks(need, placement, taken, steps)) if need.block else []
        yield from blocks
        # With no room left for a block, the placement is a dead end, and no reason to leave a wait bare.
        if need.alone and (blocks or not need.block):
            sites = (_alone(self.device, each, need) for each in cost)
            count = 3 * _KEPT if placement else _KEPT
            yield from nsmallest(count, sites, key=lambda site: site.cost + cost[site.qubits[0]])

    def _blocks(
        self, need: Need, placement: Placement, taken: Qubits, steps: Mapping[int, float]
    ) -> Iterator[Site]:
        """Blocks that touch no other site. The first is tried in several parts of the chip."""
        avoid = taken.union(*(self.device.neighbours[each] for each in _qubits(placement.values())))
        with suppress(InputError):
            if not placement:
                for _ in range(_KEPT if len(self.needs) > 1 else 1):
                    yield (site := self._block(need, avoid))
                    avoid = avoid.union(site.qubits)
                return
            free, reached = frozenset(self.device.usable) - avoid, math.inf
            for reach in _REACHES:
                homes = frozenset(home for home in free if home in steps and steps[home] <= reach)
                if homes and reach <= reached:
                    yield (site := self._block(need, avoid, None if homes == free else homes))
                    reached = steps[site.qubits[0]] - 1

    def _packed(self) -> Placement:
        """On a crowded chip, each block takes the least room that it can, from one end. Blocks may touch."""
        placement: Placement = {}
        for qubit in self._order():
            need, taken = self.needs[qubit], self.avoid | _qubits(placement.values())
            free = self._from_an_end(self.device.usable.keys() - taken)
            if need.block and not placement:
                name = self._block(need, self.avoid).design.scheme.name  # type: ignore[union-attr]
            for size in range(1, len(free) + 1):
                with suppress(InputError):
                    rest = frozenset(self.device.qubits).difference(free[:size])
                    placement[qubit] = (
                        self._block(need, rest) if need.block else _alone(self.device, free[0], need)
                    )
                    break
            if qubit not in placement or self._total(placement) == math.inf:
                blocks = sum(each.block for each in self.needs.values())
                what = f", {blocks} of them in blocks of {name}" if blocks else ""
                raise InputError(
                    f"{self.device.name} has no room for {len(self.needs)} joined qubits{what}. Use fewer "
                    "qubits, a smaller code such as dual-rail, or a larger backend."
                )
        return placement

    def _from_an_end(self, free: set[int]) -> list[int]:
        """The largest connected part, breadth first from the qubit that is farthest from another."""

        def spread(start: int) -> list[int]:
            found = [start]
            for qubit in found:
                found += [other for other in self.device.links[qubit] if other in free and other not in found]
            return found

        return spread(max(map(spread, sorted(free)), key=len)[-1]) if free else []
