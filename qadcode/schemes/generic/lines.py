"""Finding a line of qubits on a chip, and making do with a branched set where there is none."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from heapq import nsmallest
from itertools import pairwise

from qadcode.circuits.program import Op
from qadcode.devices.model import Device

Cost = Callable[[int, int, float], float]
"""From a place on the line, its qubit, and the error of a gate with the qubit before it."""

_BEAM = 300


def _route(device: Device, within: Collection[int], start: int, end: int) -> list[int]:
    """A shortest path through qubits that are connected."""
    paths = {start: [start]}
    queue = [start]
    for qubit in queue:
        for other in sorted(device.links[qubit]):
            if other not in paths and other in within:
                paths[other] = [*paths[qubit], other]
                queue.append(other)
    return paths[end]


def _bridge(path: Sequence[int]) -> list[Op]:
    """CX from the first qubit to the last, whatever those between hold, in 4(len - 2) gates."""
    steps = [Op("cx", pair) for pair in pairwise(path)]
    if len(steps) == 1:
        return steps
    # The first ladder adds all the other qubits to the last, and the second takes off those between.
    return [*steps, *steps[-2::-1], *steps[1:], *steps[-2:0:-1]]


def bridged(device: Device, within: Collection[int], ops: Iterable[Op]) -> Iterator[Op]:
    """The same operations, with gates between qubits that share no coupler passed along through others."""
    for op in ops:
        if op.name not in ("cx", "cz") or op.qubits[1] in device.links[op.qubits[0]]:
            yield op
            continue
        basis = [Op("h", op.qubits[1:])] if op.name == "cz" else []
        yield from (*basis, *_bridge(_route(device, within, *op.qubits)), *basis)


def best_lines(
    device: Device, allowed: Sequence[Collection[int]], cost: Cost, *, branched: bool = False
) -> list[tuple[int, ...]]:
    """Lines with one of allowed[i] in place i, cheapest first, by a beam search.

    If `branched`, a qubit may adjoin any earlier one, and not only the last.
    """

    def longer(total: float, line: tuple[int, ...]) -> Iterator[tuple[float, tuple[int, ...]]]:
        near = {other for qubit in (line if branched else line[-1:]) for other in device.links[qubit]}
        for qubit in near.difference(line).intersection(allowed[len(line)]):
            path = _route(device, (*line, qubit), line[-1], qubit) if branched else (line[-1], qubit)
            error = sum(device.links[op.qubits[0]][op.qubits[1]].error + 1e-9 for op in _bridge(path))
            yield total + cost(len(line), qubit, error), (*line, qubit)

    beam: list[tuple[float, tuple[int, ...]]] = [
        (cost(0, qubit, 0.0), (qubit,)) for qubit in sorted(allowed[0])
    ]
    for _ in allowed[1:]:
        beam = nsmallest(_BEAM, (found for each in beam for found in longer(*each)))
    return [line for _, line in sorted(beam)]
