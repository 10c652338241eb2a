"""One pass of the exact evaluator through a circuit, branch by branch.

Each measurement splits the state by the bit that is reported. A branch is dropped as soon as it is sure to be
rejected, and branches are added together as soon as nothing tells them apart.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Protocol, Self

from qadcode.backends.evaluator.dense import DenseState
from qadcode.backends.evaluator.rounds import repeated
from qadcode.backends.evaluator.steps import (
    Apply,
    Forget,
    Fork,
    Jumps,
    Map,
    Measure,
    Repeat,
    Rules,
    Spent,
    Step,
)
from qadcode.circuits.program import Bit
from qadcode.devices.noise.channels import Real
from qadcode.errors import InputError

MAX_BRANCHES = 8192


class State(Protocol):
    """An unnormalised state. A qubit that it does not hold is |0>."""

    resolution: float
    """A branch whose norm is this much below its parent's cannot be told from rounding error."""

    def copy(self) -> Self: ...

    def apply(self, each: Map, wanted: tuple[int, ...]) -> None:
        """Apply a map. `wanted` says what is needed of each of its qubits afterwards: see `steps`."""

    def forget(self, qubit: int) -> None:
        """Trace the qubit out."""

    def add(self, other: Self) -> None: ...

    def norm(self) -> float: ...

    def weights(self) -> Real:
        """The trace in each draw."""


Ones = frozenset[Bit]
Branches = dict[Ones, Any]
"""Each `State` by the set of bits that read 1."""

_NO_ONES: Ones = frozenset()


@dataclass(frozen=True)
class Pass:
    rules: Rules
    tolerance: float
    """The relative error that sharing work between programs, or between rounds, may cost."""

    def outcomes(self, steps: Sequence[Step], ground: State) -> dict[tuple[int, Ones], Real]:
        """The weight of each outcome of each program that the steps stand for, in each draw."""
        if not (steps and isinstance(steps[0], Fork) and not steps[0].bits):
            ends = [self._run({_NO_ONES: ground}, steps)]
        else:
            starts, *middle, endings = steps
            assert isinstance(starts, Fork) and isinstance(endings, Fork)  # noqa: PT018
            firsts = [self._run({_NO_ONES: ground.copy()}, own)[_NO_ONES] for own in starts.branches]
            inputs, sums = DenseState.spanning(firsts, self.tolerance)
            common = self._run({_NO_ONES: inputs}, middle)
            ends = [
                self._run({ones: state.combined(weights) for ones, state in common.items()}, own)
                for weights, own in zip(sums, endings.branches, strict=True)
            ]
        return {(n, ones): state.weights() for n, end in enumerate(ends) for ones, state in end.items()}

    def _run(self, branches: Branches, steps: Sequence[Step]) -> Branches:
        for step in steps:
            if isinstance(step, Apply):
                for state in branches.values():
                    state.apply(step.map, step.sizes)
            elif isinstance(step, Forget):
                for state in branches.values():
                    state.forget(step.qubit)
            elif isinstance(step, Jumps):
                for state in branches.values():
                    state.jump(step)
            elif isinstance(step, Measure):
                branches = self._tidied(_measured(branches, step), step.spent)
            elif isinstance(step, Fork):
                branches = self._tidied(self._fed_forward(branches, step), step.spent)
            else:
                branches = {ones: self._repeated(state, step) for ones, state in branches.items()}
        return branches

    def _repeated(self, state: DenseState, step: Repeat) -> DenseState:
        def one_round(state: DenseState) -> DenseState:
            found = self._run({_NO_ONES: state.copy()}, step.steps)
            return found.get(_NO_ONES) or state.holding(0 * state.tensor)

        return repeated(state, one_round, step.count, self.tolerance)

    def _fed_forward(self, branches: Branches, step: Fork) -> Branches:
        result: Branches = {}
        for ones, state in branches.items():
            value = sum(1 << place for place, bit in enumerate(step.bits) if bit in ones)
            for item in self._run({ones: state}, step.branches[value not in step.values]).items():
                _merge(result, *item)
        return result

    def _tidied(self, branches: Branches, spent: Spent) -> Branches:
        for rule in spent.ruled:
            branches = self._ruled(branches, *rule)
        result: Branches = {}
        for ones, state in branches.items():
            _merge(result, ones - spent.forgotten, state)
        return result

    def _ruled(self, branches: Branches, name: str, unknown: int, watched: int) -> Branches:
        """Drop what a register rejects whatever its unknown bits become. Add the branches of one fate."""
        standing_for: dict[object, Ones] = {}
        result: Branches = {}
        for ones, state in branches.items():
            value = value_of(ones, name)
            if len(fate := _fate(tuple(self.rules[name]), value, unknown)) < 1 << unknown.bit_count():
                own = frozenset([bit for bit in ones if bit[0] == name])
                alike = standing_for.setdefault((fate, value & (watched | unknown)), own)
                _merge(result, ones - own | alike, state)
        return result


@lru_cache(maxsize=4096)
def _fate(rejected: tuple[int, ...], value: int, unknown: int) -> frozenset[int]:
    """The values of a register's unknown bits that would reject the shot."""
    return frozenset(each & unknown for each in rejected if not (each ^ value) & ~unknown)


def _measured(branches: Branches, step: Measure) -> Branches:
    result: Branches = {}
    for ones, parent in branches.items():
        floor = parent.resolution * parent.norm() if step.perfect else 0.0
        for reads_one, reading in step.maps.items():
            state = parent.copy()
            state.apply(reading, (step.size,))
            if not step.perfect or state.norm() > floor:
                _merge(result, ones | {step.bit} if reads_one else ones - {step.bit}, state)
    if len(result) > MAX_BRANCHES:
        raise InputError(f"The exact evaluator follows at most {MAX_BRANCHES} outcomes at once. Use Aer.")
    return result


def value_of(ones: Collection[Bit], register: str) -> int:
    return sum(1 << place for name, place in ones if name == register)


def _merge(branches: Branches, ones: Ones, state: State) -> None:
    if ones in branches:
        branches[ones].add(state)
    else:
        branches[ones] = state
