"""The search for a Bell pair. A planner uses it as it does the search for one qubit."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from qadcode.circuits.program import Program
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.devices.scheduling.native import with_measured_latency
from qadcode.devices.scheduling.schedule import with_fast_measure
from qadcode.errors import InputError
from qadcode.runs.protection.assembly import Stay
from qadcode.runs.protection.bare_pairs import likely_pairs, with_pulses
from qadcode.runs.protection.bell import joined, off_the_pair, pair_programs
from qadcode.runs.protection.placement import Placer
from qadcode.runs.protection.routes import Traffic
from qadcode.runs.protection.sites import Blocks, Need, in_place
from qadcode.runs.store.records import BARE
from qadcode.runs.tuning.choices import Choices, rounded_down
from qadcode.runs.tuning.prediction import Prediction, mean_of
from qadcode.runs.tuning.search import OutOfReach, Qubits, Search
from qadcode.runs.tuning.selection import Evaluated, Rule
from qadcode.schemes.base import Design, Goal, Scheme, require_usable
from qadcode.states import BELL_STATES, State
from qadcode.units import format_time

Chooser = Callable[[Goal, Qubits], Evaluated]
"""The best block for a goal, off some qubits."""

_GATES = {(0, 1): 1.5}
"""The first gate clears its route again, and the last does not."""
_FINALISTS = 4
_FLOOR_MARGIN = 1.003
"""A pair's success probability is only about the product of its blocks'."""


def _halved(rule: Rule) -> Rule:
    return replace(rule, floor=math.sqrt(rule.floor))


class PairSearch(Search):
    """Its designs are pairs. Their `parts` are the blocks, which an ordinary search chooses.

    Given qubits are those that the blocks may use. The floor is the pair's.
    """

    states = tuple(BELL_STATES.values())

    def __init__(self, noise: DeviceNoise, choices: Choices) -> None:
        super().__init__(noise, choices)
        self.blocks = Search(noise, replace(choices, qubits=None))
        self._timed = with_measured_latency(self.known) if choices.on_hardware else self.known
        self._baselines: dict[tuple[Scheme[Any], tuple[int, ...] | None], Design[Any]] = {}
        """A curve asks for a baseline's qubits again, and then means them in the same roles."""

    @staticmethod
    def score(outcomes: Sequence[tuple[float, float]]) -> Prediction:
        """F = (1 + <XX> - <YY> + <ZZ>)/4."""
        hits, success = mean_of(outcomes)
        return Prediction((3 * hits - 1) / 2, success)

    def rule(self, time: float) -> Rule:
        """The default floor is the square of a single qubit's."""
        own = super().rule(time)
        by_default = self.choices.min_success is None
        return replace(own, floor=rounded_down(own.floor**2, 2)) if by_default else own

    def body(self, design: Design[Any], time: float) -> Program:
        return Program([op for part in design.parts for op in self.blocks.body(part, time).ops], {})

    def programs(self, design: Design[Any], time: float, states: Sequence[State]) -> list[Program]:
        bodies = [self.blocks.body(part, time) for part in design.parts]
        if self.choices.on_hardware:
            bodies = [with_fast_measure(body, self._timed) for body in bodies]
        stays = [Stay(body, time, part.decoupling) for body, part in zip(bodies, design.parts, strict=True)]
        return pair_programs(self._timed, design, stays, states)

    def trimmed(self, design: Design[Any], time: float) -> Design[Any]:
        """Each block has its own trim already."""
        return design

    def select(self, scheme: Scheme[Any], goal: Goal, rule: Rule, avoid: Qubits = frozenset()) -> Evaluated:
        def block(goal: Goal, off: Qubits) -> Evaluated:
            return self.blocks.select(scheme, goal, _halved(rule), off)

        if scheme.name == BARE:
            return self._bare(scheme, goal, avoid, block)
        if len(scheme.alternatives()) > 1:
            scheme = block(replace(goal, qubits=None), avoid).design.scheme
        found = self._placed(scheme, goal, rule, avoid, block)
        return self._with_floor_shared(found, goal.time, rule, self._allowed(goal, avoid), avoid)

    def at(self, design: Design[Any], time: float, rule: Rule | None = None) -> Design[Any]:
        rule, avoid = rule or self.rule(time), off_the_pair(self.known, design)
        if design.scheme.name == BARE:
            self._baselines[design.scheme, design.shape.qubits] = design
            return self.select(
                design.scheme, replace(self.goal(time), qubits=design.shape.qubits), rule
            ).design
        parts = [in_place(self.blocks, part, time, _halved(rule)) for part in design.parts]
        found = self.evaluate(joined(self.known, parts, avoid), time)
        return self._with_floor_shared(found, time, rule, frozenset(), avoid).design

    def baseline(
        self, scheme: Scheme[Any], goal: Goal, floor: float, avoid: Qubits = frozenset()
    ) -> Evaluated:
        def block(goal: Goal, off: Qubits) -> Evaluated:
            return self.blocks.baseline(scheme, goal, math.sqrt(floor), off)

        if scheme.name == BARE:
            found = self._bare(scheme, goal, avoid, block)
        elif earlier := self._baselines.get((scheme, goal.qubits)):
            parts = [block(replace(goal, qubits=part.shape.qubits), avoid).design for part in earlier.parts]
            found = self.evaluate(joined(self.known, parts, off_the_pair(self.known, earlier)), goal.time)
        else:
            found = self._placed(scheme, goal, Rule(floor, self.choices.aim), avoid, block)
        self._baselines[scheme, found.design.shape.qubits] = found.design
        return found

    def _allowed(self, goal: Goal, avoid: Qubits) -> Qubits:
        require_usable(self.known, goal.qubits or ())
        return frozenset(goal.qubits or self.known.usable) - avoid

    def _placed(
        self, scheme: Scheme[Any], goal: Goal, rule: Rule, avoid: Qubits, block: Chooser
    ) -> Evaluated:
        """The best of a few placements, each evaluated exactly."""
        blocks = Blocks(self.blocks, scheme, replace(goal, qubits=None), lambda _: _halved(rule), block)
        need = Need((goal.time,), block=True, alone=False)
        outside = frozenset(self.known.qubits) - self._allowed(goal, avoid)
        found: dict[Design[Any], Evaluated] = {}
        errors = []
        for placement in Placer(blocks, {0: need, 1: need}, _GATES, Traffic(avoid), outside).best():
            parts = [site.design for site in placement.values() if site.design]
            if len(found) < _FINALISTS:
                try:
                    pair = joined(self.known, parts, avoid)
                    found[pair] = self.evaluate(pair, goal.time)
                except InputError as error:  # Large blocks side by side may be too much to evaluate.
                    errors.append(error)
        if not found:
            raise errors[0]
        return replace(rule, floor=rule.floor / _FLOOR_MARGIN**3).select(found.values()) or next(
            iter(found.values())
        )

    def _with_floor_shared(
        self, pair: Evaluated, time: float, rule: Rule, room: Qubits, avoid: Qubits
    ) -> Evaluated:
        """Each block in turn is chosen again, for the acceptance that the other leaves it.

        It keeps its home, and may take qubits from `room`.
        """
        found, parts = [pair], pair.design.parts
        for index, (part, other) in enumerate(zip(parts, parts[::-1], strict=True)):
            if not rule.floor or not pair.success:
                break
            floor = self.blocks.predict(part, time).success * rule.floor / pair.success * _FLOOR_MARGIN
            near = {each for qubit in other.shape.qubits for each in (qubit, *self.known.neighbours[qubit])}
            with suppress(InputError):
                new = in_place(self.blocks, part, time, replace(rule, floor=min(floor, 1.0)), room - near)
                both = [other, new] if index else [new, other]
                found.append(self.evaluate(joined(self.known, both, avoid), time))
        best = rule.select(found)
        if best is None and self.choices.min_success is not None:
            raise OutOfReach(
                f"No pair on {self.known.name} is accepted with probability {rule.floor:g} after "
                f"{format_time(time)}: the most found is {max(each.success for each in found):.3f}. "
                "Lower the minimum or the time."
            )
        return best or pair

    def _bare(self, scheme: Scheme[Any], goal: Goal, avoid: Qubits, block: Chooser) -> Evaluated:
        echoed = bool(goal.blind or self.choices.baseline_decoupling or self.choices.decoupling)
        if earlier := self._baselines.get((scheme, goal.qubits)):
            finalists = [(earlier.shape.qubits[0], earlier.shape.qubits[1])]
            avoid = off_the_pair(self.known, earlier)
        else:
            allowed = self._allowed(goal, avoid)
            finalists = likely_pairs(self.noise.chip, allowed, goal.time, avoid, echoed=goal.blind)
        found = []
        for qubits in finalists:
            parts = [block(replace(goal, qubits=(each,)), frozenset()).design for each in qubits]
            pairs = with_pulses(self.known, parts, goal.time, avoid, echoed=echoed)
            found += [self.evaluate(pair, goal.time) for pair in pairs]
        return max(found, key=lambda each: each.fidelity)
