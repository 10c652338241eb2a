"""Any small code of one logical qubit on a chip, with synthesised circuits and its recovery from `theory`."""

import math
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

from qadcode.circuits.generic import MAX_DILATION
from qadcode.circuits.line_codes import TYPICAL_GAMMA, LineCode, line_code
from qadcode.circuits.program import Op, Program
from qadcode.circuits.rounds import damping_over, placed
from qadcode.devices.model import Device, Qubit
from qadcode.devices.scheduling.decoupling import Decoupling
from qadcode.devices.scheduling.native import timed
from qadcode.devices.scheduling.schedule import schedule
from qadcode.errors import InputError
from qadcode.schemes import built_in, get_scheme
from qadcode.schemes.base import ROUNDS, Candidate, Design, Goal, Guess, Scheme, Shape, require_usable
from qadcode.schemes.generic.lines import best_lines, bridged
from qadcode.schemes.generic.zz import compensation, staggered
from qadcode.theory import Code, FamilyCode
from qadcode.theory.catalogue import find_code, is_built_in, labelled_codes
from qadcode.theory.recovery import Recipe
from qadcode.theory.rounds import six_state_mean
from qadcode.units import format_time

MAX_QUBITS = 10
"""What the exact evaluator takes with noisy gates. It chooses the design for Aer and hardware too."""

_MOST_WITH_PETZ = 5
_SHAPES = 4
_GATES_COMPARED = 120
"""The lines that are compared exactly have about this many two-qubit gates a round in all, to stay quick."""
_MEND = "`qadcode theory` calculates it with perfect operations."


def _bare_fidelity(qubit: Qubit, time: float) -> float:
    return 1 / 2 + math.exp(-time / qubit.t1) / 6 + math.exp(-time / qubit.t2) / 3


@dataclass(frozen=True)
class Generic(Scheme[Shape]):
    """A shape's qubits are a line in the code's order, and then the ancilla beside home if there is one."""

    name: str
    fingerprint: str = field(compare=True)
    recipe: Recipe = field(compare=False)
    path: str | None = field(default=None, compare=False)

    def _circuits(self, device: Device) -> LineCode:
        return line_code(self.recipe, device.has_if_else)

    def _gates(self, device: Device) -> list[Op]:
        """About what one round has of two-qubit gates, outside its branches."""
        circuits = self._circuits(device)
        return [op for op in (*circuits.encoder, *circuits.decoder(TYPICAL_GAMMA).ops) if len(op.qubits) == 2]

    def _faults(self, device: Device, shape: Shape) -> tuple[int, float]:
        """A round's two-qubit gates, and how many faults they and their four pulses each have on average."""
        ops = bridged(device, shape.qubits, placed(self._gates(device), shape.qubits))
        pairs = [op.qubits for op in ops if len(op.qubits) == 2]
        # A gate of error e on d levels goes wrong with probability e(d + 1)/d.
        pulses = sum(2 * 1.5 * device.qubits[qubit].sx.error for pair in pairs for qubit in pair)
        return len(pairs), pulses + sum(1.25 * device.links[a][b].error for a, b in pairs)

    def shapes(self, device: Device, goal: Goal) -> Sequence[Shape]:
        if len(device.usable) < (size := self.recipe.code.n):  # Its circuits take seconds to make.
            raise InputError(
                f"{device.name} lacks the {size} working qubits of {self.name}. Choose a smaller code."
            )
        circuits = self._circuits(device)
        width, spare = circuits.width, int(circuits.has_ancilla)
        searches = self._allowed(device, goal.qubits, width, spare)
        for allowed in searches:
            allowed[spare] = set(filter(goal.allows_home, allowed[spare]))
        uses = Counter(max(op.qubits) for op in self._gates(device))

        def cost(place: int, index: int, error: float) -> float:
            """Roughly the faults of two rounds, with the qubit excited for half of the time."""
            qubit, site = device.qubits[index], place - spare
            idle = goal.time * (1 / qubit.t1 + qubit.dephasing_rate) / 2 if 0 <= site < circuits.n else 0
            return idle + 2 * (max(uses[site], 1) * (1.25 * error + 6 * qubit.sx.error) + qubit.measure.error)

        tries = [(allowed, False) for allowed in searches] + [(searches[-1], True)]
        lines = next(
            filter(None, (best_lines(device, each, cost, branched=any_set) for each, any_set in tries)), []
        )
        if not lines:
            where = (
                f"Qubits {list(goal.qubits)} of {device.name} are not"
                if goal.qubits
                else f"{device.name} lacks"
            )
            raise InputError(
                f"{where} {width + spare} working qubits joined by working couplers, which {self.name} "
                "needs. Choose others, or a smaller code."
            )
        parts = ["generic circuits", f"{self.recipe.name} recovery", self.recipe.variant]
        shapes = [
            Shape(line[spare:] + line[:spare], variant=", ".join(filter(None, parts))) for line in lines
        ]
        if not (able := [shape for shape in shapes[:50] if self.round_counts(device, shape, goal)]):
            raise InputError(
                f"{device.name} has no reset, so {self.name} can run one round only. Ask for that."
            )
        return able[: max(1, min(_SHAPES, _GATES_COMPARED // max(uses.total(), 1)))]

    def _allowed(
        self, device: Device, qubits: tuple[int, ...] | None, width: int, spare: int
    ) -> list[list[set[int]]]:
        """The qubits that each place may have, ancilla first: in the order given, and then in any order."""
        if qubits is None:
            return [[set(device.usable)] * (width + spare)]
        require_usable(device, qubits)
        if len(set(qubits)) != len(qubits) or len(qubits) not in (width, width + spare):
            ancilla = ", and perhaps then an ancilla next to the first" * spare
            raise InputError(
                f"{self.name} takes a line of {width} different qubits{ancilla}, not {list(qubits)}."
            )
        others = set(device.usable) - set(qubits)
        in_order = [set(qubits[width:]) or others] * spare + [{qubit} for qubit in qubits[:width]]
        return [in_order, [set(qubits) if qubits[width:] else others] * spare + [set(qubits)] * width]

    def round_counts(self, device: Device, shape: Shape, goal: Goal) -> Sequence[int]:
        """Once the gates have had a fault on average, no further round is worth trying."""
        labels = shape.qubits[1 : self._circuits(device).decoder(TYPICAL_GAMMA).used]
        if not all(device.qubits[qubit].reset for qubit in labels):
            return [1] if goal.rounds in (None, 1) else []
        faults = self._faults(device, shape)[1]
        return [goal.rounds] if goal.rounds else [n for n in ROUNDS if n == 1 or n * faults <= 1]

    def _perfect(self, device: Device, shape: Shape, time: float, rounds: int) -> tuple[float, float]:
        """The six-state mean under T1 and T2 alone, with perfect operations that take no time."""
        data, wait = [device.qubits[qubit] for qubit in shape.qubits[: self.recipe.code.n]], time / rounds
        gammas = [-math.expm1(-wait / qubit.t1) for qubit in data]
        coherences = [math.exp(-wait / qubit.t2) for qubit in data]
        return six_state_mean(
            self.recipe, damping_over(wait, [q.t1 for q in data]), gammas, coherences, rounds
        )

    def guess(self, device: Device, shape: Shape, goal: Goal) -> Guess:
        """Perfect rounds, with each fault taken to leave a random state. The recovery keeps its share."""
        circuits, faults = self._circuits(device), self._faults(device, shape)[1]
        kept = min(1, 2 * len(circuits.decoder(TYPICAL_GAMMA).kraus) / 2**circuits.n)
        rounds = goal.rounds or 1
        fidelity, success = self._perfect(device, shape, goal.time, rounds)
        wrong = 0.5 - (fidelity - 0.5) * math.exp(-rounds * faults * kept)
        return Guess(wrong, success * math.exp(-rounds * faults * (1 - kept)))

    def _wait(self, device: Device, shape: Shape, time: float, rounds: int) -> float:
        """How long each wait lasts, from the gap between two waits as the scheduler lays them out."""
        if rounds == 1:
            return time
        circuits = self._circuits(device)
        two = _on_chip(device, shape, circuits.program(circuits.decoder(TYPICAL_GAMMA), 2))
        ops = timed(device, schedule([two], device, 1.0, Decoupling())[0].ops)
        start, end = [start for start, _, op in ops if op.name == "barrier"][:2]
        return max(time - (rounds - 1) * (1.0 - 2 * (end - start)), 0) / rounds

    def program(self, device: Device, design: Design[Shape], time: float) -> Program:
        circuits, shape = self._circuits(device), design.shape
        data, wait = shape.qubits[: circuits.n], self._wait(device, shape, time, design.rounds)
        gamma = damping_over(wait, [device.qubits[qubit].t1 for qubit in data])
        decoder = circuits.decoder(gamma if self.recipe.reads_gamma else TYPICAL_GAMMA)
        if shape.echo:
            return _on_chip(device, shape, staggered(circuits.program(decoder, design.rounds)))
        undoing = compensation(circuits, decoder, device, data, wait, design.decoupling)
        return _on_chip(device, shape, circuits.program(decoder, design.rounds, undoing))

    def remarks(self, device: Device, design: Design[Shape], time: float) -> Iterable[str]:
        """Whether the code would beat a bare qubit if its circuits cost nothing."""
        counts = {design.rounds, 1, 4, 16, 64}
        perfect = {rounds: self._perfect(device, design.shape, time, rounds) for rounds in sorted(counts)}
        best = max(perfect, key=lambda rounds: round(perfect[rounds][0], 4))
        bare = max(_bare_fidelity(qubit, time) for qubit in device.usable.values())
        gates, faults = self._faults(device, design.shape)
        figures = " and ".join(
            f"F = {perfect[n][0]:.3f} (P = {perfect[n][1]:.2g}) with {n} round{'s' * (n > 1)}"
            for n in dict.fromkeys([design.rounds, best])
        )
        if perfect[best][0] <= bare:
            verdict = "So the code itself loses here with this recovery, however good its circuits."
        elif perfect[design.rounds][0] > bare:
            verdict = (
                "So the code is not the reason for any loss to that qubit: these circuits are, with the ZZ "
                "and other noise that they leave."
            )
        else:
            verdict = "So the code could win, but only with more rounds, and circuits cheap enough for them."
        yield (
            f"{self.name} runs generic circuits: {gates} two-qubit gates a round, with a gate fault in "
            f"{-math.expm1(-faults):.0%} of rounds. Calculated for {format_time(time)} from T1 and T2 alone, "
            f"with perfect and instant operations, it would reach {figures}, and the best bare qubit "
            f"{bare:.3f}. {verdict}"
        )


class PauliProof(Generic):
    """A code that corrects any Pauli error does not mind being turned upside down by pulses."""

    blind_sequence = "xy4"

    def candidates(self, device: Device, goal: Goal) -> Iterable[Candidate]:
        """An echo cancels ZZ as it arises. Undoing it afterwards fails for a qubit that has decayed."""
        pulsed = goal.decoupling is not None and goal.decoupling.sequence != "none"
        for design, guess in super().candidates(device, goal):
            yield Candidate(design, guess)
            if not pulsed and any(device.zz(*pair) for pair in pairwise(design.shape.qubits)):
                yield Candidate(replace(design, shape=replace(design.shape, echo="staggered echo")), guess)


def _on_chip(device: Device, shape: Shape, program: Program) -> Program:
    return replace(program, ops=list(bridged(device, shape.qubits, placed(program.ops, shape.qubits))))


def _checked_recipe(code: Code) -> Recipe:
    """Refuse what cannot run, before any circuit is made."""
    if set(code.dims) != {2}:
        raise InputError(f"{code.name} is not a code on qubits, so it cannot run on a device. {_MEND}")
    if code.levels != 2:
        raise InputError(
            f"{code.name} has {code.levels} codewords, and a device stores one logical qubit, with two. "
            f"`qadcode run` simulates codes of several logical qubits, and {_MEND}"
        )
    if code.n >= MAX_QUBITS:
        raise InputError(
            f"{code.name} has {code.n:,} qubits and needs an ancilla. The exact evaluator, which chooses the "
            f"design for Aer and hardware too, takes {MAX_QUBITS}. Use ad-9-1 or a smaller code; {_MEND}"
        )
    recipe = Recipe.choose(code)
    most = _MOST_WITH_PETZ if recipe.name == "petz" else MAX_DILATION
    if code.n > most and not isinstance(code, FamilyCode):
        raise InputError(
            f"{code.name} has {code.n} qubits, and its {recipe.name} recovery is synthesised for at most "
            f"{most}: it would take many thousands of gates. Use a smaller code; {_MEND}"
        )
    return recipe


def scheme_for(code: Any) -> Scheme[Any] | None:
    """For a code that `theory` knows, and that has no circuits of its own."""
    if (found := find_code(code)) is None:
        return None
    (found,) = labelled_codes([found])
    if is_built_in(found) and (found.name in built_in() or found.name.startswith("multi-rail")):
        return None if isinstance(code, str) else get_scheme(found.name)
    recipe = _checked_recipe(found)
    path = None if is_built_in(found) or isinstance(code, Code) else os.fspath(code)
    return (PauliProof if recipe.name == "syndrome" else Generic)(found.name, found.fingerprint, recipe, path)
