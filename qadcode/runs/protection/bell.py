"""A Bell pair on two blocks, and its three circuits.

The pair is made on the homes, stored, and turned to one basis. A CX then gathers its parity on the second
home, so that `out` reads 0 for a hit as in every other circuit. By then the parity is a classical bit, which
takes only one CZ for each step of the route.
"""

from collections.abc import Sequence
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
        " and ".join(dict.fromkeys(filter(None, (getattr(each.shape, name) for each in parts)))) or None
        for name in ("protocol", "echo")
    )
    shape = Shape((*own, *between), protocol, echo, f"pair on {places}{through}")
    pulses = (first if first.decoupling.sequence != "none" else second).decoupling
    return Design(first.scheme, shape, max(first.rounds, second.rounds), pulses, parts=(first, second))


def pair_programs(
    device: Device, pair: Design[Any], stays: Sequence[Stay], bases: Sequence[State]
) -> list[Program]:
    """The scheduled circuit for each basis."""
    blocks = [part.shape.qubits for part in pair.parts]
    homes = a, b = blocks[0][0], blocks[1][0]
    assembly = Assembly(device, blocks, {"out": 1}, Traffic(off_the_pair(device, pair)))
    assembly.add(Op("h", (a,)))
    assembly.add(Op("cx", homes))
    for home, stay in zip(homes, stays, strict=True):
        assembly.stay(home, stay)
    assembly.add(Op("rz", (a,), (pair.trim,)))
    programs = []
    for axis, ending in zip(bases, assembly.forks(len(bases)), strict=True):
        ending.add(unprepare(axis, a))
        # The pair has YY = -1, so its second qubit is read along the mirrored axis.
        ending.add(unprepare(replace(axis, phi=-axis.phi), b))
        ending.add(Op("cx", homes), last=True)
        ending.add(measure(b, "out"))
        programs.append(ending.scheduled())
    return programs
