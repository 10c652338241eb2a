"""A Bell pair on two blocks, and its three circuits.

The pair is made in the middle of the route, moved out to the homes, stored, and turned to one basis. Its
parity is then gathered on one qubit, so that `out` reads 0 for a hit as in every other circuit. By then the
parity is a classical bit, which takes only one CZ for each step of the route.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from qadcode.circuits.program import Op, Program
from qadcode.circuits.rounds import measure, unprepare
from qadcode.devices.model import Device
from qadcode.runs.protection.assembly import Assembly, Stay
from qadcode.runs.protection.routes import Traffic
from qadcode.schemes.base import Design, Shape
from qadcode.states import State


def off_the_pair(device: Device, pair: Design[Any]) -> frozenset[int]:
    """The qubits that belong neither to its blocks nor to their route."""
    return frozenset(device.qubits).difference(pair.shape.qubits)


def joined(device: Device, parts: Sequence[Design[Any]], avoid: frozenset[int] = frozenset()) -> Design[Any]:
    """The pair on two blocks. Its qubits are the first's, the second's, and then the rest of their route."""
    first, second = parts
    own, end = (*first.shape.qubits, *second.shape.qubits), second.shape.qubits[0]
    route = Traffic(avoid).routes(device, own[0], {*own}, own, end)[end].qubits
    between = tuple(qubit for qubit in route if qubit not in own)
    places = " and on ".join(", ".join(map(str, each.shape.qubits)) for each in parts)
    through = f", joined through {', '.join(map(str, between))}" if between else ""
    protocol, echo = (
        " / ".join(dict.fromkeys(filter(None, (getattr(each.shape, name) for each in parts)))) or None
        for name in ("protocol", "echo")
    )
    shape = Shape((*own, *between), protocol, echo, f"pair on {places}{through}")
    pulses = (first if first.decoupling.sequence != "none" else second).decoupling
    return Design(first.scheme, shape, max(first.rounds, second.rounds), pulses, parts=(first, second))


def _reader(device: Device, route: Sequence[int], blocks: Collection[int]) -> int:
    """Where to gather the parity: on the qubit that is read best, allowing for the time to get there."""

    def cost(place: int) -> float:
        step = device.links[route[place]][route[place - 1 if place else 1]].duration
        wait = 2 * step * max(place, len(route) - 1 - place)
        return device.qubits[route[place]].measure.error + wait / device.qubits[route[0]].t1

    places = [place for place in range(1, len(route) - 1) if route[place] not in blocks]
    return route[min([0, *places, len(route) - 1], key=cost)]


def pair_programs(
    device: Device, pair: Design[Any], stays: Sequence[Stay], bases: Sequence[State]
) -> list[Program]:
    """The scheduled circuit for each basis."""
    blocks, traffic = [part.shape.qubits for part in pair.parts], Traffic(off_the_pair(device, pair))
    a, b, own = blocks[0][0], blocks[1][0], {*blocks[0], *blocks[1]}
    route = traffic.routes(device, a, own, own, b)[b].qubits
    assembly, middle = Assembly(device, blocks, {"out": 1}, traffic), len(route) // 2
    assembly.add(Op("h", (route[middle - 1],)))
    assembly.add(Op("cx", route[middle - 1 : middle + 1]))
    assembly.move(route[middle - 1 :: -1])
    assembly.move(route[middle:])
    for home, stay in zip((a, b), stays, strict=True):
        assembly.stay(home, stay)
    assembly.add(Op("rz", (a,), (pair.trim,)))
    programs, reader = [], _reader(device, route, own)
    for axis, ending in zip(bases, assembly.forks(len(bases)), strict=True):
        ending.add(unprepare(axis, a))
        # The pair has YY = -1, so its second qubit is read along the mirrored axis.
        ending.add(unprepare(replace(axis, phi=-axis.phi), b))
        for home in sorted({a, b} - {reader}):
            ending.add(Op("cx", (home, reader)), last=True)
        ending.add(measure(reader, "out"))
        programs.append(ending.scheduled())
    return programs
