"""The cheapest way across a chip from one block to another."""

import heapq
from collections.abc import Collection, Set
from typing import NamedTuple

from qadcode.devices.model import Device

BLOCKED = 1.0
"""The cost of crossing a block in its wait, which holds up the one or the other."""
_STEP = 1e-9
"""On a perfect chip, the shortest route still wins."""


class Route(NamedTuple):
    cost: float
    """About the fidelity that a gate loses on it."""
    qubits: tuple[int, ...]
    """Both ends, and those between."""


class Traffic(NamedTuple):
    """Where routes may not go."""

    avoid: frozenset[int] = frozenset()
    past_blocks: bool = False
    """Whether they keep off other blocks too, because those may be in a wait at the time."""

    def routes(
        self,
        device: Device,
        start: int,
        ends: Set[int] = frozenset(),
        blocks: Collection[int] = (),
        until: int | None = None,
    ) -> dict[int, Route]:
        """The best route from `start` to each qubit that can be reached, the cheapest first.

        `ends` has the qubits of the blocks to be joined, and `blocks` those of all. It stops at `until`.
        """
        found: dict[int, Route] = {}
        queue = [Route(0.0, (start,))]
        while queue and until not in found:
            route = heapq.heappop(queue)
            if (here := route.qubits[-1]) in found:
                continue
            found[here], crossing = route, _STEP
            if here != start:
                crossing += _crossing(device, route, blocks)
                crossing += BLOCKED * (self.past_blocks and here in blocks and here not in ends)
            for other, coupler in device.links[here].items():
                if other not in found and other not in self.avoid:
                    cost = route.cost + crossing + 1.25 * coupler.error
                    heapq.heappush(queue, Route(cost, (*route.qubits, other)))
        return found


def _crossing(device: Device, route: Route, blocks: Collection[int]) -> float:
    """What it adds to go on beyond a route's last qubit.

    The gate to that qubit is played twice, a wrong start of it flips the far end, and both ends wait
    meanwhile. They also wait, once, for the flags of a block that is crossed to be read.
    """
    start, *between, here = route.qubits
    qubit, coupler = device.qubits[here], device.links[route.qubits[-2]][here]
    idle = 2 * coupler.duration
    if here in blocks:
        idle += qubit.measure.duration * (0.1 if any(each in blocks for each in between) else 0.7)
    return 1.25 * coupler.error + qubit.start_error + idle / device.qubits[start].t2
