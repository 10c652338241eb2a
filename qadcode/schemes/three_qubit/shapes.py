"""Where the 3-qubit code can sit on a chip: a home, its arms, perhaps an ancilla, perhaps seats."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from heapq import nsmallest
from itertools import combinations, product
from operator import itemgetter

from qadcode.circuits.rounds import MAX_ROUNDS, Layout
from qadcode.circuits.three_qubit import Piece
from qadcode.devices.model import Device
from qadcode.errors import InputError
from qadcode.schemes.base import Shape, require_usable

Links = Mapping[int, Sequence[int]]

_MOST_ARMS = 4
_MOST_SEATED = 250
_MOST_LINKS = 4
"""As on a square lattice. On a denser map, only each qubit's best neighbours are tried."""


@dataclass(frozen=True, kw_only=True)
class Placed(Shape):
    protocol: str
    layout: Layout
    first_arm_weight: float = 1.0
    """How long the first arm holds the code, beside each other arm."""
    decoders: tuple[Piece, ...] = ()
    """For each arm, a decoder that is fitted to its noise. Without them, the exact one is used."""


def _variant(layout: Layout, fitted: bool) -> str | None:
    moves = " and ".join(f"from qubit {qubit} to {seat}" for qubit, seat in layout.seats)
    parts = (moves and f"data move {moves} for each wait", "fitted decoder" * fitted)
    return ", ".join(filter(None, parts)) or None


def placed_on(layout: Layout, protocol: str) -> Placed:
    return Placed(layout.qubits, protocol=protocol, variant=_variant(layout, False), layout=layout)


def with_decoders(shape: Placed, decoders: Sequence[Piece]) -> Placed:
    return replace(shape, decoders=tuple(decoders), variant=_variant(shape.layout, True))


def most_rounds(device: Device, layout: Layout, protocol: str) -> int:
    """Without a reset, each arm serves once. The paper protocol needs none."""
    resettable = all(device.qubits[near].reset for near, _ in layout.arms)
    return MAX_ROUNDS if resettable or protocol == "paper" else len(layout.arms)


def _memory_cost(device: Device, index: int, time: float) -> float:
    """The guess's leading terms for one waiting qubit, in about six rounds."""
    qubit = device.qubits[index]
    return time * (0.13 * qubit.dephasing_rate + 0.05 / qubit.t1 + 0.07 * time * qubit.frequency_variance)


def _best_links(device: Device, time: float, preferred: Sequence[int] = ()) -> Links:
    def cost(qubit: int, other: int) -> tuple[bool, float]:
        # A coupler has about 30 CZ in all, and each costs a quarter of its error.
        return other not in preferred, _memory_cost(device, other, time) + 8 * device.links[qubit][
            other
        ].error

    return {
        qubit: sorted(sorted(others, key=lambda other: cost(qubit, other))[:_MOST_LINKS])
        for qubit, others in device.links.items()
    }


def _layouts_at(device: Device, links: Links, home: int, protocol: str) -> Iterator[Layout]:
    arms = [(near, far) for near in links[home] for far in links[near] if far != home]
    resettable = all(device.qubits[near].reset for near, _ in arms)
    for count in range(1, 1 + (1 if protocol == "paper" else 2 if resettable else _MOST_ARMS)):
        for chosen in combinations(arms, count):
            used = {qubit for arm in chosen for qubit in arm}
            if len(used) == 2 * count:
                spare = [None] if protocol == "echo" else [each for each in links[home] if each not in used]
                yield from (Layout(home, chosen, ancilla) for ancilla in spare)


def _seats(links: Links, layout: Layout) -> list[tuple[tuple[int, int], ...]]:
    """The ways to move one or two data qubits of a one-arm layout aside for the wait."""
    if len(layout.arms) > 1:
        return []
    data, used = layout.data(0), (*layout.data(0), layout.ancilla)
    moves = [[(qubit, seat) for seat in links[qubit] if seat not in used] for qubit in data]
    pairs = [(a, b) for a, b in product(moves[0], moves[2]) if a[1] != b[1]]
    return [*((move,) for each in moves for move in each), *pairs]


def all_layouts(
    device: Device, protocol: str, time: float = 200e-6, homes: Collection[int] | None = None
) -> list[Layout]:
    """Every layout on working qubits and couplers. Of those with seats, the ones that wait on the best."""
    links = _best_links(device, time)
    allowed = sorted(links if homes is None else links.keys() & homes)
    plain = [layout for home in allowed for layout in _layouts_at(device, links, home, protocol)]
    cost = {qubit: _memory_cost(device, qubit, time) for qubit in links}
    seated = [
        (own + sum([cost[seat] - cost[qubit] for qubit, seat in seats]), layout, seats)
        for layout in plain
        for own in [sum(map(cost.__getitem__, layout.data(0)))]
        for seats in _seats(links, layout)
    ]
    best = nsmallest(_MOST_SEATED, seated, key=itemgetter(0))
    return [*plain, *(Layout(each.home, each.arms, each.ancilla, seats) for _, each, seats in best)]


def layouts_on(device: Device, protocol: str, qubits: Sequence[int], time: float) -> list[Layout]:
    """The layouts on exactly these qubits: home, each arm outwards, then any ancilla.

    A seat follows its qubit. Qubits in another order get every arrangement without seats that fits, and a
    missing ancilla every free neighbour.
    """
    require_usable(device, qubits)
    if len(set(qubits)) != len(qubits) or not 3 <= len(qubits) <= 2 * _MOST_ARMS + 2:
        raise InputError(
            f"Give 3 or more different qubits, as HOME,NEAR,FAR[,NEAR,FAR][,ANCILLA], not {qubits}."
        )
    has_ancilla = len(qubits) % 2 == 0
    wanted = tuple(qubits[:-1] if has_ancilla and protocol == "echo" else qubits)
    arms = tuple(zip(wanted[1::2], wanted[2::2], strict=False))

    def roles(layout: Layout) -> tuple[int, ...]:
        return layout.qubits if has_ancilla else layout.qubits[: 1 + 2 * len(layout.arms)]

    ancillas = (
        [None] if protocol == "echo" else wanted[-1:] if has_ancilla else sorted(device.links[wanted[0]])
    )
    as_given = [
        Layout(wanted[0], arms, each)
        for each in ancillas
        if each is None or each not in wanted[: 1 + 2 * len(arms)]
    ]
    as_given = [each for each in as_given if _wired(device, each) and (protocol != "paper" or len(arms) == 1)]
    if as_given and (len(wanted) == len(qubits) or qubits[-1] in device.links[wanted[0]]):
        return as_given
    links = _best_links(device, time, qubits)
    at_home = _layouts_at(device, links, qubits[0], protocol)
    moved = (replace(layout, seats=seats) for layout in at_home for seats in _seats(links, layout))
    if seated := [each for each in moved if each.qubits == tuple(qubits)]:
        return seated
    nearby = (layout for home in wanted for layout in _layouts_at(device, links, home, protocol))
    return as_given or [layout for layout in nearby if sorted(roles(layout)) == sorted(wanted)]


def _wired(device: Device, layout: Layout) -> bool:
    pairs = [*layout.arms, *((layout.home, near) for near, _ in layout.arms)]
    pairs += [] if layout.ancilla is None else [(layout.home, layout.ancilla)]
    return all(b in device.links[a] for a, b in pairs)
