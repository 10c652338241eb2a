"""The one search, for codes, baselines and the frontier alike.

A scheme offers candidates for the whole range of acceptance. They are evaluated exactly, each at most once,
for as long as one of them could still be selected. Then small changes to the best are tried.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

from qadcode.analysis.breakeven import CLASSICAL_FIDELITY
from qadcode.devices.model import Device
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.devices.scheduling.decoupling import SEQUENCES, TARGETS, Decoupling
from qadcode.devices.scheduling.schedule import TooShort
from qadcode.errors import InputError
from qadcode.runs.store.records import BARE
from qadcode.runs.tuning.candidates import Queue, candidates
from qadcode.runs.tuning.choices import Choices
from qadcode.runs.tuning.prediction import Predictor
from qadcode.runs.tuning.selection import Evaluated, Rule
from qadcode.schemes import get_scheme
from qadcode.schemes.base import Candidate, Design, Goal, Scheme, Target
from qadcode.units import format_time

Qubits = frozenset[int]

_MOST = 14
"""How many candidates of a scheme are evaluated at most. Only many that are nearly alike need so many."""
_PULSE_MARGIN = 0.02
"""Sequences differ by far less than this. If one loses by more, the others are not tried."""
_MODEL_MARGIN = 0.008
"""A fit whose model is off by more than this in fidelity may have done harm."""
_FLOOR_MARGIN = 1.001
"""A report averages over a spread more finely than a prediction, and must not miss a floor by that."""


class OutOfReach(InputError):
    """No design reaches the user's floor."""


class Search(Predictor):
    def __init__(self, noise: DeviceNoise, choices: Choices) -> None:
        super().__init__(noise, choices)
        self._offers: dict[tuple[Scheme[Any], Goal, Qubits], list[Candidate]] = {}
        self._fits: dict[tuple[Design[Any], Goal, Target, Qubits], Candidate | None] = {}
        self._known_without = cache(partial(_without, self.known))

    def goal(self, time: float, homes: Qubits | None = None) -> Goal:
        fixed = self.choices
        return Goal(
            time=time,
            protocol=fixed.protocol,
            rounds=fixed.rounds,
            qubits=fixed.qubits,
            decoupling=fixed.decoupling,
            homes=homes,
            blind=fixed.on_hardware,
        )

    def rule(self, time: float) -> Rule:
        return self.choices.rule(self.known, time)

    def choose(
        self, scheme: Scheme[Any], time: float, avoid: Qubits = frozenset(), homes: Qubits | None = None
    ) -> Design[Any]:
        """The design to run under the user's choices, on none of the qubits in `avoid`."""
        return self.select(scheme, self.goal(time, homes), self.rule(time), avoid).design

    def at(self, design: Design[Any], time: float, rule: Rule | None = None) -> Design[Any]:
        """The best design for another time, on the same qubits and with the same protocol."""
        goal = replace(self.goal(time), qubits=design.shape.qubits, protocol=design.shape.protocol)
        return self.select(design.scheme, goal, rule or self.rule(time)).design

    def select(self, scheme: Scheme[Any], goal: Goal, rule: Rule, avoid: Qubits = frozenset()) -> Evaluated:
        """A user's floor is firm. The default one is dropped if nothing above 2/3 in F reaches it."""
        found = self._explore(scheme, goal, rule, avoid)
        best = self._with_margin(rule).select(found)
        useless = best is None or best.fidelity <= CLASSICAL_FIDELITY
        if useless and rule.floor and self.choices.min_success is None:
            return self.select(scheme, goal, replace(rule, floor=0.0), avoid)
        if best is None:
            raise OutOfReach(
                f"No design of {scheme.name} on {self.known.name} is accepted with probability "
                f"{rule.floor:g} after {format_time(goal.time)}: the most found is "
                f"{max(each.success for each in found):.3f}. Lower the minimum or the time."
            )
        return best

    def baseline(
        self, scheme: Scheme[Any], goal: Goal, floor: float, avoid: Qubits = frozenset()
    ) -> Evaluated:
        """The best under the baselines' own decoupling, and with no floor if nothing reaches this one."""
        if fixed := self.choices.baseline_decoupling:
            goal = replace(goal, decoupling=fixed, blind=False, plain=True)
        rule = Rule(floor, self.choices.aim)
        found = self._explore(scheme, goal, rule, avoid)
        return rule.select(found) or self.baseline(scheme, goal, 0.0, avoid)

    def best_bare(self, time: float) -> Design[Any]:
        """The best bare qubit on the chip, with the decoupling that serves it best."""
        return self.baseline(get_scheme(BARE), Goal(time=time, blind=self.choices.on_hardware), 0.0).design

    def offers(self, scheme: Scheme[Any], goal: Goal, avoid: Qubits) -> list[Candidate]:
        """The scheme's candidates with their guesses, before any is evaluated."""
        if (scheme, goal, avoid) not in self._offers:
            self._offers[scheme, goal, avoid] = candidates(scheme, _without(self._assumed, avoid), goal)
        return self._offers[scheme, goal, avoid]

    def _explore(self, scheme: Scheme[Any], goal: Goal, rule: Rule, avoid: Qubits) -> list[Evaluated]:
        """Every design that was worth evaluating for this rule. There is at least one."""
        offered, rule = self.offers(scheme, goal, avoid), self._with_margin(rule)
        queue, origins = Queue(offered, rule), dict[Evaluated, Candidate]()

        def evaluate(candidate: Candidate) -> list[Evaluated]:
            found = self._finished(candidate, goal, rule, avoid, rule.highest(origins))
            origins.update({each: candidate for each in found if each not in origins})
            return found

        for _ in range(_MOST * len(scheme.alternatives())):
            if (candidate := queue.pop(rule.highest(origins))) is None:
                break
            pulses = goal.decoupling or self._usual_pulses(candidate.design, goal)
            if found := evaluate(candidate._replace(design=replace(candidate.design, decoupling=pulses))):
                queue.learn(found[0])
        if not origins:
            return self._for_no_time(scheme, goal, rule, avoid)
        tried: set[Design[Any]] = set()
        while (origin := origins[leader := _leader(origins, rule)]).design not in tried:
            tried.add(origin.design)
            for variant in self._variants(origin.design, goal, leader):
                evaluate(origin._replace(design=variant))
        return list(origins)

    def _for_no_time(self, scheme: Scheme[Any], goal: Goal, rule: Rule, avoid: Qubits) -> list[Evaluated]:
        """Where the time is too short for an echo or for two rounds, there is next to no error to undo."""
        if goal.blind:
            return self._explore(scheme, replace(goal, blind=False), rule, avoid)
        designs = (each.design for each in self._offers[scheme, goal, avoid])
        simplest = min(designs, key=lambda each: (each.rounds, len(each.shape.qubits)))
        single = replace(simplest, rounds=goal.rounds or min(simplest.rounds, 1))
        return [self.evaluate(replace(single, decoupling=goal.decoupling or single.decoupling), goal.time)]

    def _finished(
        self, candidate: Candidate, goal: Goal, rule: Rule, avoid: Qubits, rival: Evaluated | None
    ) -> list[Evaluated]:
        """The candidate with its angles fitted, or nothing if it does not fit into the time."""
        design, target, found = candidate.design, rule.target(1 - candidate.guess.infidelity), []
        with suppress(TooShort):
            if (fitted := self._fitted(design, goal, target, avoid)) is None:
                return [self.evaluate(design, goal.time)]
            found.append(first := self.evaluate(fitted.design, goal.time))
            if rival and rule.merit(*first[1:]) < rule.merit(*rival[1:]) - _MODEL_MARGIN:
                return found
            if abs(1 - fitted.guess.infidelity - first.fidelity) > _MODEL_MARGIN:
                found.append(self.evaluate(design, goal.time))
            at_floor = rule.floor and abs(fitted.guess.success / rule.floor - 1) < 0.01
            if first.success and (at_floor or first.success < rule.floor < fitted.guess.success):
                # The model only estimates what the gates reject. Its miss is made up for in a second fit.
                floor = rule.floor * fitted.guess.success / first.success * _FLOOR_MARGIN
                again = self._fitted(design, goal, target._replace(floor=floor), avoid) or fitted
                found.append(self.evaluate(again.design, goal.time))
        return found

    def _fitted(self, design: Design[Any], goal: Goal, target: Target, avoid: Qubits) -> Candidate | None:
        if (key := (design, goal, target, avoid)) not in self._fits:
            self._fits[key] = design.scheme.fitted(self._known_without(avoid), design, goal, target)
        return self._fits[key]

    def _variants(self, design: Design[Any], goal: Goal, leader: Evaluated) -> Iterator[Design[Any]]:
        scheme = design.scheme
        counts = list(scheme.round_counts(self._assumed, design.shape, goal))
        if design.rounds in counts and not goal.rounds:
            index = counts.index(design.rounds)
            yield from (replace(design, rounds=n) for n in counts[max(index - 1, 0) : index + 2])
        yield from scheme.variants(self.known, design, goal)
        if scheme.decouples and self._needs_echo and not (goal.decoupling or goal.blind):
            probe = replace(design, decoupling=Decoupling("chadd-r", period=self.choices.period))
            if self.evaluate(probe, goal.time).fidelity > leader.fidelity - _PULSE_MARGIN:
                yield from (replace(design, decoupling=each) for each in self._sequences(design, goal))

    def _usual_pulses(self, design: Design[Any], goal: Goal) -> Decoupling:
        needed = (goal.blind or self._needs_echo) and not design.shape.echo
        sequence = design.scheme.blind_sequence if needed else "none"
        return Decoupling(sequence, period=self.choices.period)

    def _sequences(self, design: Design[Any], goal: Goal) -> list[Decoupling]:
        period, lone = self.choices.period, len(design.shape.qubits) == 1
        targets = TARGETS if self.noise.terms.zz and not lone else ["data"]
        pulsed = [Decoupling(name, on, period) for name in SEQUENCES[1:] for on in targets]
        # Against noise that holds still for a shot, the fewest pulses are best. A real chip's noise moves.
        sparse = [Decoupling("xx", period=2 * goal.time)] if period == Decoupling.period < goal.time else []
        return [Decoupling(period=period), *pulsed, *sparse]

    def _with_margin(self, rule: Rule) -> Rule:
        return replace(rule, floor=min(rule.floor * _FLOOR_MARGIN, 1.0)) if self._wanders else rule

    @cached_property
    def _wanders(self) -> bool:
        return any(qubit.frequency_variance for qubit in self.noise.chip.qubits.values())

    @cached_property
    def _needs_echo(self) -> bool:
        """Whether a lone qubit's frequency is off in a way that tracking its frame cannot mend."""
        chip = self.noise.chip
        warm = any(qubit.thermal_population for qubit in chip.qubits.values())
        flips = warm and any(coupler.zz for coupler in chip.couplers)
        return bool(self._wanders or self.noise.terms.coherent or flips)

    @cached_property
    def _assumed(self) -> Device:
        """The chip for guesses, in which a detuning that circuits do not know counts as a spread."""
        chip, qubits = self.noise.chip, {}
        for index, qubit in chip.qubits.items():
            if unknown := (qubit.detuning or 0.0) - (self.known.qubits[index].detuning or 0.0):
                spread = math.hypot(unknown, qubit.detuning_spread or 0.0)
                qubits[index] = qubit.model_copy(update={"detuning_spread": spread})
        return chip.with_fields(qubits=chip.qubits | qubits) if qubits else chip


def _leader(found: dict[Evaluated, Candidate], rule: Rule) -> Evaluated:
    """The design to vary: the best, or else the nearest to the floor."""
    return rule.highest(found) or max(found, key=lambda each: each.success)


def _without(device: Device, avoid: Qubits) -> Device:
    if not avoid:
        return device
    rest = device.with_fields(qubits={q: each for q, each in device.qubits.items() if q not in avoid})
    if not rest.usable:
        raise InputError(f"{device.name} has no further working qubit.")
    return rest
