"""A Bell pair on two blocks: its three circuits, and the best place for it.

The pair is made on the homes, stored, and turned to one basis. A CX then gathers its parity on the second
home, so that `out` reads 0 for a hit as in every other circuit. By then the parity is a classical bit, which
takes only one CZ for each step of the route.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from heapq import nlargest
from itertools import product
from typing import Any

from qadcode.circuits.program import Op, Program
from qadcode.circuits.rounds import measure, unprepare
from qadcode.devices.model import Device
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.devices.scheduling.decoupling import Decoupling
from qadcode.devices.scheduling.native import with_measured_latency
from qadcode.devices.scheduling.schedule import with_fast_measure
from qadcode.errors import InputError
from qadcode.runs.protection.assembly import Assembly, Stay
from qadcode.runs.protection.placement import Need, Placer, coherence, in_place
from qadcode.runs.protection.routes import Traffic, routes_from
from qadcode.runs.store.records import BARE
from qadcode.runs.tuning.choices import Choices
from qadcode.runs.tuning.prediction import Prediction, mean_of
from qadcode.runs.tuning.search import OutOfReach, Qubits, Search
from qadcode.runs.tuning.selection import Evaluated, Rule
from qadcode.schemes.base import Design, Goal, Scheme, Shape, require_usable
from qadcode.states import BELL_STATES, State
from qadcode.units import format_time

Chooser = Callable[[Goal, Qubits], Evaluated]
"""The best block for a goal, off some qubits."""

_GATES = {(0, 1): 1.5}
"""The first gate clears its route again, and the last does not."""
_BARE_FINALISTS = 6
_ATTEMPTS = 3


def joined(
    device: Device, first: Design[Any], second: Design[Any], avoid: Qubits = frozenset()
) -> Design[Any]:
    """The pair on two blocks. Its qubits are the first's, the second's, and then the rest of their route."""
    parts, own = (first, second), (*first.shape.qubits, *second.shape.qubits)
    route = routes_from(device, own[0], own, avoid=avoid)[second.shape.qubits[0]].qubits
    between = tuple(qubit for qubit in route if qubit not in own)
    places = " and on ".join(", ".join(map(str, each.shape.qubits)) for each in parts)
    through = f", joined through {', '.join(map(str, between))}" if between else ""
    protocol, echo = (
        " and ".join(dict.fromkeys(filter(None, (getattr(each.shape, name) for each in parts)))) or None
        for name in ("protocol", "echo")
    )
    shape = Shape((*own, *between), protocol, echo, f"pair on {places}{through}")
    pulsed = first if first.decoupling.sequence != "none" else second
    return Design(first.scheme, shape, max(first.rounds, second.rounds), pulsed.decoupling, parts=parts)


def _bare_guess(device: Device, a: int, b: int, time: float, route_cost: float) -> float:
    """The better of no pulses and an echo. Without pulses both qubits drift to |0>, and so still agree."""
    qubits = device.qubits[a], device.qubits[b]
    kept = [math.exp(-time / each.t1) for each in qubits]
    plain, echoed = (
        math.prod(coherence(each, time, echoed=echo) for each in qubits) for echo in (False, True)
    )
    signal = math.prod(kept) + max(2 * plain + (1 - kept[0]) * (1 - kept[1]), 2 * echoed)
    wrong = 2 * qubits[1].measure.error + 4 / 3 * (qubits[0].start_error + qubits[1].start_error)
    return (1 + signal * math.exp(-wrong - 1.5 * route_cost)) / 4


class PairSearch(Search):
    """A search whose designs are pairs. Their `parts` are the blocks, which an ordinary search chooses.

    Given qubits are those that the blocks may use. Each block has the square root of the pair's floor.
    """

    states = tuple(BELL_STATES.values())

    def __init__(self, noise: DeviceNoise, choices: Choices) -> None:
        super().__init__(noise, choices)
        self.blocks = Search(noise, replace(choices, qubits=None))
        self._timed = with_measured_latency(self.known) if choices.on_hardware else self.known
        self._chosen: dict[tuple[Scheme[Any], tuple[int, ...] | None], Design[Any]] = {}

    @staticmethod
    def score(outcomes: Sequence[tuple[float, float]]) -> Prediction:
        """F = (1 + <XX> - <YY> + <ZZ>)/4."""
        hits, success = mean_of(outcomes)
        return Prediction((3 * hits - 1) / 2, success)

    def rule(self, time: float) -> Rule:
        """By default each block has the floor of a single qubit."""
        own = super().rule(time)
        return own if self.choices.min_success is not None else replace(own, floor=0.99 * own.floor**2)

    def body(self, design: Design[Any], time: float) -> Program:
        return Program([op for part in design.parts for op in self.blocks.body(part, time).ops], {})

    def programs(self, design: Design[Any], time: float, states: Sequence[State]) -> list[Program]:
        """The scheduled circuit for each basis."""
        blocks = [part.shape.qubits for part in design.parts]
        homes = a, b = blocks[0][0], blocks[1][0]
        bodies = [self.blocks.body(part, time) for part in design.parts]
        if self.choices.on_hardware:
            bodies = [with_fast_measure(body, self._timed) for body in bodies]
        avoid = frozenset(self.known.qubits).difference(design.shape.qubits)
        assembly = Assembly(self._timed, blocks, {"out": 1}, Traffic(avoid))
        assembly.add(Op("h", (a,)))
        assembly.add(Op("cx", homes))
        for home, body, part in zip(homes, bodies, design.parts, strict=True):
            assembly.stay(home, Stay(body, time, part.decoupling))
        assembly.add(Op("rz", (a,), (design.trim,)))
        programs = []
        for axis, ending in zip(states, assembly.forks(len(states)), strict=True):
            ending.add(unprepare(axis, a))
            # The pair has YY = -1, so its second qubit is read along the mirrored axis.
            ending.add(unprepare(replace(axis, phi=-axis.phi), b))
            ending.add(Op("cx", homes), last=True)
            ending.add(measure(b, "out"))
            programs.append(ending.scheduled())
        return programs

    def trimmed(self, design: Design[Any], time: float) -> Design[Any]:
        """Each block has its own trim already."""
        return design

    def select(self, scheme: Scheme[Any], goal: Goal, rule: Rule, avoid: Qubits = frozenset()) -> Evaluated:
        if scheme.name == BARE:
            return self._bare(
                scheme, goal, avoid, lambda goal, off: self.blocks.select(scheme, goal, Rule(), off)
            )
        if len(scheme.alternatives()) > 1:
            scheme = self.blocks.select(
                scheme, replace(goal, qubits=None), _for_block(rule), avoid
            ).design.scheme

        def pair(own: Rule) -> Evaluated:
            return self._pair(
                scheme, goal, rule, avoid, lambda x, off: self.blocks.select(scheme, x, own, off)
            )

        return self._reaching(rule, goal.time, pair)

    def at(self, design: Design[Any], time: float, rule: Rule | None = None) -> Design[Any]:
        def carried(own: Rule) -> Evaluated:
            return self._carried(design, time, lambda part: in_place(self.blocks, part, time, own))

        if design.scheme.name == BARE:
            self._chosen[design.scheme, design.shape.qubits] = design
            return self.select(
                design.scheme, replace(self.goal(time), qubits=design.shape.qubits), Rule()
            ).design
        return self._reaching(rule or self.rule(time), time, carried).design

    def baseline(
        self, scheme: Scheme[Any], goal: Goal, floor: float, avoid: Qubits = frozenset()
    ) -> Evaluated:
        def block(goal: Goal, off: Qubits) -> Evaluated:
            return self.blocks.baseline(scheme, goal, math.sqrt(floor), off)

        if scheme.name == BARE:
            return self._bare(scheme, goal, avoid, block)
        if earlier := self._chosen.get((scheme, goal.qubits)):
            return self._carried(
                earlier, goal.time, lambda part: block(replace(goal, qubits=part.shape.qubits), avoid).design
            )
        return self._pair(scheme, goal, Rule(floor, self.choices.aim), avoid, block)

    def _reaching(self, rule: Rule, time: float, pair: Callable[[Rule], Evaluated]) -> Evaluated:
        """A pair's success is only about the product of its blocks'. A user's floor is firm."""
        own = _for_block(rule, exact=self.choices.min_success is not None)
        for _ in range(_ATTEMPTS):
            found = pair(own)
            if self.choices.min_success is None or found.success >= rule.floor:
                return found
            own = replace(own, floor=min(own.floor * rule.floor / found.success, 1.0))
        raise OutOfReach(
            f"No pair on {self.known.name} is accepted with probability {rule.floor:g} after "
            f"{format_time(time)}: the most found is {found.success:.3f}. Lower the minimum or the time."
        )

    def _carried(
        self, design: Design[Any], time: float, part: Callable[[Design[Any]], Design[Any]]
    ) -> Evaluated:
        avoid = frozenset(self.known.qubits).difference(design.shape.qubits)
        first, second = map(part, design.parts)
        return self.evaluate(joined(self.known, first, second, avoid), time)

    def _allowed(self, goal: Goal, avoid: Qubits) -> Qubits:
        require_usable(self.known, goal.qubits or ())
        return frozenset(goal.qubits or self.known.usable) - avoid

    def _remembered(self, found: Evaluated) -> Evaluated:
        """A curve asks for the same qubits again, and then means the same roles."""
        self._chosen[found.design.scheme, found.design.shape.qubits] = found.design
        return found

    def _pair(self, scheme: Scheme[Any], goal: Goal, rule: Rule, avoid: Qubits, block: Chooser) -> Evaluated:
        outside = frozenset(self.known.qubits) - self._allowed(goal, avoid)

        def choose(time: float, off: Qubits, homes: Qubits | None) -> Evaluated:
            return block(replace(goal, qubits=None, homes=homes), off)

        need = Need((goal.time,), block=True, alone=False)
        placer = Placer(
            self.noise.chip, choose, {0: need, 1: need}, _GATES, Traffic(avoid), rule.aim, outside
        )
        found = []
        for placement in placer.best():
            # Only the second home is read.
            first, second = sorted(
                (site.design for site in placement.values() if site.design),
                key=lambda each: -self.known.qubits[each.shape.qubits[0]].measure.error,
            )
            found.append(self.evaluate(joined(self.known, first, second, avoid), goal.time))
        return self._remembered(rule.select(found) or found[0])

    def _bare(self, scheme: Scheme[Any], goal: Goal, avoid: Qubits, block: Chooser) -> Evaluated:
        """A closed form ranks every ordered pair with its route. The best few are evaluated exactly."""
        chip, allowed = self.noise.chip, self._allowed(goal, avoid)
        if earlier := self._chosen.get((scheme, goal.qubits)):
            finalists = [(earlier.shape.qubits[0], earlier.shape.qubits[1])]
            avoid = frozenset(chip.qubits).difference(earlier.shape.qubits)
        else:
            guesses = {
                (a, b): _bare_guess(chip, a, b, goal.time, route.cost)
                for a in sorted(allowed)
                for b, route in routes_from(chip, a, avoid=avoid).items()
                if b != a and b in allowed
            }
            finalists = nlargest(_BARE_FINALISTS, guesses, key=guesses.__getitem__)
        if not finalists:
            raise InputError(f"A Bell pair needs two qubits of {chip.name} that working couplers join.")
        found = (
            self.evaluate(design, goal.time)
            for qubits in finalists
            for design in self._with_pulses(
                [block(replace(goal, qubits=(each,)), frozenset()).design for each in qubits], goal, avoid
            )
        )
        return self._remembered(max(found, key=lambda each: each.fidelity))

    def _with_pulses(self, parts: Sequence[Design[Any]], goal: Goal, avoid: Qubits) -> Iterator[Design[Any]]:
        """Each bare qubit with its own best pulses, the other's, or none; and with their ZZ undone."""
        free = not (goal.blind or self.choices.baseline_decoupling or self.choices.decoupling)
        options = dict.fromkeys([*(part.decoupling for part in parts), *[Decoupling()] * free])
        phase = math.tau * self.known.zz(*(part.shape.qubits[0] for part in parts)) * goal.time
        for pulses in product(options, repeat=2):
            first, second = (replace(part, decoupling=own) for part, own in zip(parts, pulses, strict=True))
            # A qubit with pulses is excited for half of the time. Equal pulses on both cancel the phase.
            share = sum(own.sequence == "none" for own in pulses) / 2
            yield replace(
                joined(self.known, first, second, avoid), trim=math.remainder(share * phase, math.tau)
            )


def _for_block(rule: Rule, *, exact: bool = False) -> Rule:
    return replace(rule, floor=round(math.sqrt(rule.floor / (1.0 if exact else 0.99)), 9))
