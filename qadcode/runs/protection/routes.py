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

    def routes(self, device: Device, start: int, ends: Set[int], blocks: Set[int]) -> dict[int, Route]:
        """From `start`, where `ends` has the qubits of the blocks to join, and `blocks` those of all."""
        return routes_from(device, start, blocks, blocks - ends if self.past_blocks else (), self.avoid)


def routes_from(
    device: Device,
    start: int,
    taken: Collection[int] = (),
    busy: Collection[int] = (),
    avoid: Collection[int] = (),
) -> dict[int, Route]:
    """The best route to each qubit that can be reached, off those in `avoid`.

    The `taken` qubits belong to blocks, and the `busy` ones may be in a wait.
    """
    found: dict[int, Route] = {}
    queue = [Route(0.0, (start,))]
    while queue:
        route = heapq.heappop(queue)
        if (here := route.qubits[-1]) in found:
            continue
        found[here], crossing = route, _STEP
        if here != start:
            qubit, coupler = device.qubits[here], device.links[route.qubits[-2]][here]
            # The gate to this qubit is played twice, a wrong start of it flips the far end, and both ends
            # wait meanwhile. A block's qubit must first be read or reset, or be swapped past.
            idle = 2 * coupler.duration + qubit.measure.duration * (here in taken)
            crossing += 1.25 * coupler.error + qubit.start_error + idle / device.qubits[start].t2
            crossing += BLOCKED * (here in busy)
        for other, coupler in device.links[here].items():
            if other not in found and other not in avoid:
                cost = route.cost + crossing + 1.25 * coupler.error
                heapq.heappush(queue, Route(cost, (*route.qubits, other)))
    return found
