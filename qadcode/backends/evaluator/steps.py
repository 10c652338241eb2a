"""What the evaluator runs, and a pass from the end that finds what each step has to leave behind.

A qubit's axis has the size 4 while its coherence matters, 2 while only its populations do, and else 1.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from numpy.typing import NDArray

from qadcode.circuits.program import Bit

Rules = Mapping[str, Sequence[int]]


@dataclass(eq=False, slots=True)
class Map:
    """What some operations do together, as a stack of matrices.

    With perfect gates these are Kraus operators. With noisy gates they add up to a Pauli transfer matrix:
    a drift by the angle θ triples the stack, with the weights 1, cos θ and sin θ.
    """

    qubits: tuple[int, ...]
    stack: NDArray[Any]
    pulsed: frozenset[int] = frozenset()
    """The qubits whose populations and coherence it mixes."""
    drifts: tuple[tuple[int, float], ...] = ()
    """The qubit and the seconds of each drift, the slowest index of the stack first."""
    cuts: dict[object, Any] = field(default_factory=dict)
    """The parts of the stack that states have asked for."""


class Spent(NamedTuple):
    """What can be said of the bits after a step."""

    forgotten: frozenset[Bit] = frozenset()
    ruled: tuple[tuple[str, int, int], ...] = ()
    """Each register with rules that it touched, with masks of the bits yet to be written and to be read."""


_NOTHING = Spent()


@dataclass(slots=True)
class Apply:
    map: Map
    sizes: tuple[int, ...] = ()


@dataclass(slots=True)
class Forget:
    qubit: int


@dataclass(slots=True)
class Jumps:
    """The qubit's spectators may decay or be flipped: see `devices.noise.coherent`."""

    qubit: int
    moments: tuple[float, ...]


@dataclass(slots=True)
class Measure:
    bit: Bit
    maps: dict[bool, Map]
    """For each value that is reported and followed."""
    qubit: int
    perfect: bool
    """Whether it never misreads, so that an outcome may be impossible."""
    size: int = 2
    spent: Spent = _NOTHING


@dataclass(slots=True)
class Fork:
    """A conditional. Without bits, the start or the end of several programs, with a branch for each."""

    branches: list[list["Step"]]
    bits: tuple[Bit, ...] = ()
    values: tuple[int, ...] = ()
    spent: Spent = _NOTHING


@dataclass(slots=True)
class Repeat:
    steps: list["Step"]
    count: int


Step = Apply | Forget | Jumps | Measure | Fork | Repeat


def _bits(steps: Sequence[Step]) -> Iterator[tuple[Bit, bool]]:
    """Each bit that the steps touch, and whether they write it."""
    for step in steps:
        if isinstance(step, Measure):
            yield step.bit, True
        elif isinstance(step, Fork):
            yield from ((bit, False) for bit in step.bits)
            for branch in step.branches:
                yield from _bits(branch)


class Needs:
    """What the steps that follow still need. It is taken backwards through them."""

    def __init__(self, kept: Collection[str], rules: Rules, registers: Mapping[str, int]) -> None:
        self.kept, self.rules, self._registers = kept, rules, registers
        self._read: set[Bit] = set()
        self._unwritten: dict[str, int] = {}

    def pruned(self, steps: Sequence[Step], sizes: dict[int, int], *, outermost: bool = True) -> list[Step]:
        """The steps that matter, each told what to leave. `sizes` goes from after them to before them."""
        result: list[Step] = []
        for step in reversed(steps):
            if isinstance(step, Apply):
                qubits, pulsed = step.map.qubits, step.map.pulsed
                step.sizes = tuple([sizes.get(qubit, 1) for qubit in qubits])
                if max(step.sizes) == 1:
                    continue
                for qubit, size in zip(qubits, step.sizes, strict=True):
                    sizes[qubit] = 4 if size == 4 or qubit in pulsed else 2
            elif isinstance(step, Forget):
                sizes.pop(step.qubit, None)
            elif isinstance(step, Measure):
                step.size = min(sizes.get(step.qubit, 1), 2)
                sizes[step.qubit] = 4 if any(each.pulsed for each in step.maps.values()) else 2
                step.spent = self._spent(step) if outermost else _NOTHING
            elif isinstance(step, Fork):
                self._fork(step, sizes, outermost)
            elif isinstance(step, Repeat):
                # What one turn needs, the turn before must leave. So both get all that is used.
                sizes |= dict.fromkeys(_qubits(step.steps), 4)
                step.steps = self.pruned(step.steps, dict(sizes))
            result.append(step)
        return result[::-1]

    def _fork(self, step: Fork, sizes: dict[int, int], outermost: bool) -> None:
        if step.bits and outermost:
            step.spent = self._spent(step)
        needs, after = [dict(sizes) for _ in step.branches], (self._read, self._unwritten)
        read, unwritten = set(self._read), dict(self._unwritten)
        for index, own in enumerate(needs):
            self._read, self._unwritten = set(after[0]), dict(after[1])
            step.branches[index] = self.pruned(step.branches[index], own, outermost=not step.bits)
            read |= self._read
            unwritten |= {name: unwritten.get(name, 0) | mask for name, mask in self._unwritten.items()}
        self._read, self._unwritten = read, unwritten
        sizes.clear()
        sizes |= {qubit: max(each.get(qubit, 1) for each in needs) for own in needs for qubit in own}
        for branch, own in zip(step.branches, needs, strict=True):
            branch[:0] = map(Forget, sizes.keys() - own.keys())

    def _spent(self, step: Step) -> Spent:
        touched, ruled = list(_bits([step])), []
        bits = {bit for bit, _ in touched}
        for name in {name for name, _ in bits if name in self.rules}:
            own = [(name, place) for place in range(self._registers[name])]
            read = -1 if name in self.kept else sum(1 << bit[1] for bit in own if bit in self._read)
            ruled.append((name, self._unwritten.get(name, 0), read))
            bits = bits.difference(own) if name in self._unwritten else bits.union(own)
        forgotten = frozenset(bit for bit in bits if bit[0] not in self.kept and bit not in self._read)
        for (name, place), written in touched:
            if not written:
                self._read.add((name, place))
            elif name in self.rules:
                self._unwritten[name] = self._unwritten.get(name, 0) | 1 << place
        return Spent(forgotten, tuple(ruled))


def maps_in(steps: Sequence[Step], count: int = 1) -> Iterator[tuple[Map, int]]:
    """Every map, with the number of times that its branch is run."""
    for step in steps:
        if isinstance(step, Apply):
            yield step.map, count
        elif isinstance(step, Measure):
            yield from ((each, count) for each in list(step.maps.values())[:1])
        elif isinstance(step, Fork):
            for branch in step.branches:
                yield from maps_in(branch, count)
        elif isinstance(step, Repeat):
            yield from maps_in(step.steps, count * step.count)


def _qubits(steps: Sequence[Step]) -> set[int]:
    return {qubit for each, _ in maps_in(steps) for qubit in each.qubits}


def peak_size(steps: Sequence[Step], held: dict[int, int]) -> int:
    """The most numbers that one state with noisy gates holds. `held` has the sizes of its axes."""
    peak = size = 1
    for each in held.values():
        size *= each
    for step in steps:
        if isinstance(step, Apply):
            for qubit, wanted in zip(step.map.qubits, step.sizes, strict=True):
                before = held.get(qubit, 1)
                held[qubit] = min(wanted, 4 if qubit in step.map.pulsed else max(before, 2))
                size = size // before * held[qubit]
        elif isinstance(step, Forget | Measure):
            size //= held.pop(step.qubit, 1)
            if isinstance(step, Measure):
                held[step.qubit], size = step.size, size * step.size
        elif isinstance(step, Fork | Repeat):
            branches = step.branches if isinstance(step, Fork) else [step.steps * 2]
            ends = [dict(held) for _ in branches]
            peak = max(peak, *map(peak_size, branches, ends))
            held.clear()
            held |= {qubit: max(each.get(qubit, 1) for each in ends) for own in ends for qubit in own}
            size = peak_size((), held)
        peak = max(peak, size)
    return max(peak, size)


def exposures(steps: Sequence[Step]) -> dict[int, float]:
    """For how many seconds each qubit drifts, at most."""
    found: dict[int, float] = {}
    for step in steps:
        drifts: Iterable[tuple[int, float]] = ()
        if isinstance(step, Apply):
            drifts = step.map.drifts
        elif isinstance(step, Measure):
            drifts = next(iter(step.maps.values())).drifts if step.maps else ()
        elif isinstance(step, Repeat):
            drifts = [(qubit, seconds * step.count) for qubit, seconds in exposures(step.steps).items()]
        elif isinstance(step, Fork):
            own = list(map(exposures, step.branches))
            drifts = [(qubit, max(each.get(qubit, 0) for each in own)) for qubit in set().union(*own)]
        for qubit, seconds in drifts:
            found[qubit] = found.get(qubit, 0.0) + seconds
    return found
