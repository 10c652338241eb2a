"""Circuits that measure many qubits at once, in IBM's native operations, and who can be measured together.

A circuit is a row of layers between barriers. It measures its `probes`, in order, into one register.
Other qubits that it reads have the bits after theirs.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache

import numpy as np

from qadcode.circuits.program import Op, Program, gate_matrix

REGISTER = "m"
PHASES = {"x": 0.0, "y": math.pi / 2}
"""The two quadratures of a Ramsey fringe. Together they give the sign of a frequency."""

Neighbours = Mapping[int, Collection[int]]
Group = tuple[tuple[int, ...], tuple[int, ...]]
"""Probes, and the qubits that are excited meanwhile."""


def _each(name: str, qubits: Iterable[int], *params: float) -> list[Op]:
    return [Op(name, (qubit,), params) for qubit in qubits]


def _read(qubits: Sequence[int], first: int = 0, name: str = "measure") -> list[Op]:
    return [Op(name, (qubit,), bits=((REGISTER, first + i),)) for i, qubit in enumerate(qubits)]


def _program(*layers: list[Op]) -> Program:
    barrier = Op("barrier", tuple(sorted({op.qubits[0] for layer in layers for op in layer})))
    ops = [op for layer in layers if layer for op in (barrier, *layer)][1:]
    return Program(ops, {REGISTER: len({op.bits for op in ops if op.bits})})


def readout(probes: Sequence[int], resets: Mapping[int, str]) -> Program:
    """Read twice, flip and read; then twice over, reset and read twice.

    A wrong state shows in both reads of a pair and a wrong report in one, which tells them apart. The first
    reset meets |1> and the second |0>. `resets` names the operation of each probe that has one.
    """
    reads = [_read(probes, turn * len(probes)) for turn in range(7)]
    layers = [*reads[:2], _each("x", probes), reads[2]]
    cleared = [Op(name, (qubit,)) for qubit, name in resets.items()]
    if cleared:
        layers += [cleared, *reads[3:5], cleared, *reads[5:]]
    return _program(*layers)


def relaxation(probes: Sequence[int], ticks: int, *, excited: bool) -> Program:
    return _program(_each("x", probes if excited else ()), _each("delay", probes, ticks), _read(probes))


def repeated_readout(probes: Sequence[int], name: str, repeats: int) -> Program:
    """|1>, read over and over by the measurement `name`. Only the last, ordinary readout is kept."""
    return _program(_each("x", probes), _read(probes, name=name) * repeats, _read(probes))


def echo(probes: Sequence[int], half_ticks: int) -> Program:
    """A Hahn echo, which reads 1 if nothing went wrong."""
    wait = _each("delay", probes, half_ticks)
    closing = _each("rz", probes, math.pi) + _each("sx", probes)
    return _program(_each("sx", probes), wait, _each("x", probes), wait, closing, _read(probes))


def crosstalk(
    probes: Sequence[int], read: Sequence[int], name: str, repeats: int, half_ticks: int, quadrature: str
) -> Program:
    """An echo in whose second half the qubits `read` are measured. It cancels every phase but theirs.

    A probe that they turn by φ, as a positive detuning would, reads 1 with the chance (1 + cos(φ - phase))/2.
    """
    wait = _each("delay", probes, half_ticks)
    disturbed = wait + _read(read, len(probes), name) * repeats
    closing = _each("rz", probes, PHASES[quadrature] - math.pi) + _each("sx", probes)
    return _program(_each("sx", probes), wait, _each("x", probes), disturbed, closing, _read(probes))


def ramsey(probes: Sequence[int], excited: Sequence[int], ticks: int, quadrature: str) -> Program:
    """A probe at the frequency f reads 1 with the chance (1 + cos(2π·f·t - phase))/2."""
    pulses = _each("sx", probes) + _each("x", excited)
    turn = _each("rz", probes if PHASES[quadrature] else (), PHASES[quadrature])
    return _program(pulses, _each("delay", [*probes, *excited], ticks), turn + pulses, _read(probes))


@cache
def _round_trips(cycles: int) -> list[list[list[int]]]:
    """Random Clifford circuits on two qubits, of those that take |00> back to |00>, as one in sixty does.

    Before each CZ, and after the last, each qubit gets RZ(k·π/2) and SX. These are the k.
    """
    # The circuits are stored by their hash, and only this generator promises the same numbers for ever.
    turns = np.random.RandomState(0).randint(4, size=(8192, cycles + 1, 2))
    local = np.array([gate_matrix("sx", ()) @ gate_matrix("rz", (k * math.pi / 2,)) for k in range(4)])
    states = np.tile(np.diag([1 + 0j, 0]), (len(turns), 1, 1))
    for first, second in turns.transpose(1, 2, 0):
        states = local[first] @ states @ local[second].swapaxes(1, 2) * [[1, 1], [1, -1]]
    return list(turns[np.abs(states[:, 0, 0]) > 0.99].tolist())


def cz_cycles(pairs: Sequence[tuple[int, int]], cycles: int) -> Program:
    """Randomised benchmarking at one length, on all pairs at once. Each reads 00 if nothing went wrong."""
    gates: list[Op] = []
    for pair, turns in zip(pairs, itertools.cycle(_round_trips(cycles))):
        for cycle, both in enumerate(turns):
            gates += [Op("cz", pair)] if cycle else []
            gates += [
                Op("rz", (q,), (k * math.pi / 2,)) for q, k in zip(pair, both, strict=True) if k and cycle
            ]
            gates += _each("sx", pair)
    return _program(gates, _read([qubit for pair in pairs for qubit in pair]))


def _apart(conflicts: Neighbours) -> list[list[int]]:
    """Few sets, none with a conflict inside. Colouring by saturation finds two wherever two will do."""
    import rustworkx

    qubits = sorted(conflicts)
    place = {qubit: index for index, qubit in enumerate(qubits)}
    graph: rustworkx.PyGraph[int, None] = rustworkx.PyGraph()
    graph.add_nodes_from(qubits)
    graph.add_edges_from_no_data(
        [(place[a], place[b]) for a in qubits for b in sorted(conflicts[a]) if a < b]
    )
    colours = rustworkx.graph_greedy_color(graph, strategy=rustworkx.ColoringStrategy.Saturation)
    return [[q for q in qubits if colours[place[q]] == colour] for colour in sorted(set(colours.values()))]


def lone_groups(neighbours: Neighbours, qubits: Collection[int]) -> list[tuple[int, ...]]:
    """`qubits` in sets that hold no two neighbours, so that each probe's neighbours stay in |0>.

    Given the qubits within two couplings as the neighbours, it leaves all of those free to be read.
    """
    return [kept for group in _apart(neighbours) if (kept := tuple(q for q in group if q in qubits))]


def pair_groups(pairs: Sequence[tuple[int, int]]) -> list[list[tuple[int, int]]]:
    """`pairs` in sets that hold no qubit twice."""
    touching = defaultdict(set)
    for index, pair in enumerate(pairs):
        for qubit in pair:
            touching[qubit].add(index)
    conflicts = {index: (touching[a] | touching[b]) - {index} for index, (a, b) in enumerate(pairs)}
    return [[pairs[index] for index in group] for group in _apart(conflicts)]


def zz_groups(neighbours: Neighbours, groups: Sequence[Sequence[int]]) -> list[Group]:
    """Each coupler between the `lone_groups` once, as a probe with that one neighbour excited.

    Heavy-hex takes two such circuits when the qubits between its junctions probe, and three the other way.
    """

    def cover(ordered: Sequence[Sequence[int]]) -> list[Group]:
        found, waiting = [], {qubit for group in ordered for qubit in group}
        for probes in ordered:
            waiting -= set(probes)
            near = {probe: waiting.intersection(neighbours[probe]) for probe in probes}
            conflicts: dict[int, set[int]] = {}
            for others in near.values():
                for other in others:
                    conflicts.setdefault(other, set()).update(others - {other})
            for excited in _apart(conflicts):
                found.append((tuple(p for p in probes if not near[p].isdisjoint(excited)), tuple(excited)))
        return found

    return min(cover(groups), cover(groups[::-1]), key=len)
