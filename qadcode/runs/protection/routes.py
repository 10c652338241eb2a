"""The cheapest way across a chip from one block to another."""

import heapq
from collections.abc import Collection
from typing import NamedTuple

from qadcode.devices.model import Device

BLOCKED = 1.0
"""The cost of crossing another block, which holds the gate up until that block's wait is over."""
_STEP = 1e-9
"""On a perfect chip, the shortest route still wins."""


class Route(NamedTuple):
    cost: float
    """About the fidelity that a gate loses on it."""
    qubits: tuple[int, ...]
    """Both ends, and those between."""


def routes_from(
    device: Device, start: int, own: Collection[int] = (), others: Collection[int] = ()
) -> dict[int, Route]:
    """The best route to each qubit that can be reached.

    `own` has the qubits of the blocks that are to be joined, and `others` those of other blocks.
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
            # wait meanwhile. A block's own qubit must first be read or reset.
            idle = 2 * coupler.duration + qubit.measure.duration * (here in own)
            crossing += 1.25 * coupler.error + qubit.start_error + idle / device.qubits[start].t2
            crossing += BLOCKED * (here in others)
        for other, coupler in device.links[here].items():
            if other not in found:
                cost = route.cost + crossing + 1.25 * coupler.error
                heapq.heappush(queue, Route(cost, (*route.qubits, other)))
    return found
