"""Where all qubits of a circuit live, so that their waits and the routes between them cost the least.

Qubits are placed one after another by guesses, and the best partial placements are kept. The blocks of the
best few whole ones then get the exact search.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from heapq import nsmallest
from itertools import combinations

from qadcode.devices.model import Device
from qadcode.errors import InputError
from qadcode.runs.protection.routes import Route, Traffic
from qadcode.runs.protection.sites import Blocks, Need, Site, alone
from qadcode.runs.tuning.search import Qubits

Placement = dict[int, Site]

_FIRST, _KEPT = 150, 25
"""How many places of the first qubit are followed up, and how many placements after that."""
_NEAREST = 8
_SEARCHES = 10
"""About how many blocks get the exact search."""
_WIDENED = 6
"""And how many get it again, with the free qubits around them."""
_OWN_QUBIT = 0.005
"""What a route is first taken to cost more for each qubit of the new block that it crosses."""


def _qubits(sites: Iterable[Site]) -> Qubits:
    return frozenset(qubit for site in sites for qubit in site.qubits)


@dataclass
class Placer:
    blocks: Blocks
    needs: Mapping[int, Need]
    gates: Mapping[tuple[int, int], float]
    """How many gates join each two qubits of the circuit."""
    traffic: Traffic
    avoid: Qubits = frozenset()
    """No site has these qubits."""

    @property
    def device(self) -> Device:
        return self.blocks.search.noise.chip

    def best(self) -> list[Placement]:
        """A few good placements, the best first. There must be room for every block that is allowed."""
        needs = self.needs
        in_blocks = {qubit: replace(need, alone=not need.block) for qubit, need in needs.items()}
        if len(needs) == 1 and any(need.block for need in needs.values()):
            found = [{qubit: self.blocks.exact(need, self.avoid) for qubit, need in needs.items()}]
        else:
            found = self._exact(self._guessed(in_blocks)) or [self._packed()]
        if in_blocks != needs:
            unprotected = {qubit: replace(need, block=not need.alone) for qubit, need in needs.items()}
            for variant in (unprotected, needs)[: len(needs)]:
                found += self._exact(self._guessed(variant)[:1])
        found.sort(key=self._total)
        return sorted([*map(self._widened, found[: max(_WIDENED // len(needs), 1)]), *found], key=self._total)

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

    def _beside(self, qubits: Qubits) -> Qubits:
        return qubits.union(*(self.device.neighbours[each] for each in qubits))

    def _routes(self, placement: Placement, start: Site, end: Site | None = None) -> dict[int, Route]:
        ends, blocks = _qubits([start, end or start]), _qubits(placement.values())
        target = None if end is None else end.qubits[0]
        return self.traffic.routes(self.device, start.qubits[0], ends, blocks, target)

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

    def _guessed(self, needs: Mapping[int, Need]) -> list[Placement]:
        """The best first. There is none if the blocks do not fit without touching."""
        placements: list[Placement] = [{}]
        for qubit in self._order():
            sites = list(self._sites(qubit, needs[qubit], placements[:3]))
            grown = (each for placement in placements for each in self._grown(placement, qubit, sites))
            kept = _KEPT if any(placements) else _FIRST
            hopeful = [each for _, each in nsmallest(3 * kept, grown, key=lambda each: each[0])]
            totals = ((self._total(each), index) for index, each in enumerate(hopeful))
            placements = [hopeful[index] for total, index in nsmallest(kept, totals) if total < math.inf]
        return placements

    def _sites(self, qubit: int, need: Need, leaders: Iterable[Placement]) -> Iterator[Site]:
        free = self.device.usable.keys() - self.avoid
        if need.alone:
            yield from (alone(self.device, each, self.needs[qubit]) for each in sorted(free))
        if need.block:
            # Waits that are within a factor of two share their guesses.
            longest = max(each.time for each in self.needs.values() if each.block)
            time = longest / 4 ** round(math.log(longest / need.time, 4))
            homes = self.blocks.promising(time, self.avoid)
            for placement in leaders:
                near = free - self._beside(_qubits(placement.values()))
                for site in (site for other, site in placement.items() if self._count(qubit, other)):
                    homes += [each for each in self._routes(placement, site) if each in near][:_NEAREST]
            guesses = self.blocks.around(dict.fromkeys(homes), time, self.avoid)
            yield from (Site(qubits, need.scaled(cost, time), block=True) for qubits, cost in guesses.items())

    def _grown(
        self, placement: Placement, qubit: int, sites: Iterable[Site]
    ) -> list[tuple[float, Placement]]:
        """The placement with each site that fits, and a first estimate of the total. Blocks touch nothing."""
        taken, blocks = (
            _qubits(placement.values()),
            _qubits(each for each in placement.values() if each.block),
        )
        barred = {True: self._beside(taken), False: self._beside(blocks) | taken}
        counts = {other: self._count(qubit, other) for other in placement}
        routes = {other: self._routes(placement, placement[other]) for other in placement if counts[other]}
        total, costs = self._total(placement), {}
        for site in sites:
            home, own = site.qubits[0], set(site.qubits[1:])
            if barred[site.block].isdisjoint(site.qubits) and all(home in each for each in routes.values()):
                costs[site] = site.cost + sum(
                    counts[other] * (each[home].cost + _OWN_QUBIT * len(own.intersection(each[home].qubits)))
                    for other, each in routes.items()
                )
        best = nsmallest(_KEPT if placement else _FIRST, costs, key=costs.__getitem__)
        return [(total + costs[site], placement | {qubit: site}) for site in best]

    def _exact(self, guessed: Iterable[Placement]) -> list[Placement]:
        """The first few that differ in their homes, with the search's own design in each block."""
        found: dict[Qubits, Placement] = {}
        tried: set[Site] = set()
        for placement in guessed:
            homes = frozenset(site.qubits[0] for site in placement.values())
            if homes not in found and len(tried) < _SEARCHES and len(found) < _SEARCHES // 2:
                tried.update(site for site in placement.values() if site.block)
                with suppress(InputError):
                    found[homes] = {
                        qubit: self._within(qubit, site, frozenset(site.qubits))
                        for qubit, site in placement.items()
                    }
        return list(found.values())

    def _within(self, qubit: int, site: Site, room: Qubits) -> Site:
        outside = frozenset(self.device.qubits) - room
        return self.blocks.exact(self.needs[qubit], outside, site.qubits[0]) if site.block else site

    def _widened(self, placement: Placement) -> Placement:
        """A guess may have missed a block's best form, so each may take any free qubits around its home."""
        for qubit, site in placement.items():
            others = _qubits(each for other, each in placement.items() if other != qubit)
            room = frozenset(self.device.qubits) - self._beside(others) - self.avoid | {*site.qubits}
            with suppress(InputError):
                wider = placement | {qubit: self._within(qubit, site, room)}
                placement = min(placement, wider, key=self._total)
        return placement

    def _packed(self) -> Placement:
        """On a crowded chip, each block takes the least room that it can, from one end. Blocks may touch."""
        placement: Placement = {}
        for qubit in self._order():
            need, taken = self.needs[qubit], self.avoid | _qubits(placement.values())
            free = self._from_an_end(self.device.usable.keys() - taken)
            if need.block and not placement:
                self.blocks.exact(need, self.avoid)  # If not even one fits, the search says why.
            for size in range(1, len(free) + 1):
                with suppress(InputError):
                    rest = frozenset(self.device.qubits).difference(free[:size])
                    site = self.blocks.exact(need, rest) if need.block else alone(self.device, free[0], need)
                    placement[qubit] = site
                    break
            if qubit not in placement or self._total(placement) == math.inf:
                count = sum(each.block for each in self.needs.values())
                what = f", {count} of them in blocks of {self.blocks.scheme.name}" if count else ""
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
