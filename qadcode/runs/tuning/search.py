"""Choosing a scheme's shape, rounds and decoupling for one time, by predicted fidelity.

The scheme's closed-form guess ranks all shapes. The exact evaluator screens the best few, and then refines
the finalists.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from statistics import median
from typing import Any

from qadcode.devices.model import Device
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.devices.scheduling.decoupling import SEQUENCES, TARGETS, Decoupling
from qadcode.errors import InputError
from qadcode.runs.tuning.choices import Choices
from qadcode.runs.tuning.prediction import Predictor
from qadcode.schemes.base import Design, Goal, Guess, Scheme, Shape
from qadcode.units import format_time

_SCREENED = 12
_GUESS_MARGIN = 0.8
"""A protocol is screened only if its likeliest guess reaches this much of the floor."""
_NEARLY = 0.95
"""A design that reaches this much of the floor may yet reach all of it, with other rounds or angles."""
_PULSE_MARGIN = 0.02
"""Sequences differ by far less than this. If two of them lose by more, the others are not tried."""
_REFIT_MARGIN = 0.015
"""Fitted angles gain less than this, so a design that is further behind is not fitted."""
_REFITTED = 8
"""How many designs of each protocol are fitted while screening."""
_STRONG_ZZ = 20e3
"""Between the 4 kHz of a Heron and the 50 kHz of an Eagle."""


def shortlist(guesses: Mapping[Shape, Guess], floor: float, size: int) -> list[Shape]:
    """The most faithful shapes, the most faithful that seem to reach `floor`, and the likeliest to."""
    faithful = sorted(guesses, key=lambda each: guesses[each].infidelity)
    reaching = [each for each in faithful if guesses[each].success >= 0.97 * floor]
    picks = faithful[: size // 2] + reaching[:size]
    if floor:
        picks += sorted(guesses, key=lambda each: -guesses[each].success)[: size // 3]
    return list(dict.fromkeys(picks))


def _shapes(scheme: Scheme[Any], chip: Device, goal: Goal) -> Sequence[Shape]:
    try:
        return scheme.shapes(chip, goal)
    except InputError:
        if cause := chip.why_unlinked():
            raise InputError(
                f"{chip.name} has no working coupler: {cause}. Choose another backend."
            ) from None
        raise


def _nearest(counts: Sequence[int], rounds: int) -> int:
    return min(counts, key=lambda each: abs(each - rounds))


class Tuner(Predictor):
    def __init__(self, noise: DeviceNoise, choices: Choices) -> None:
        super().__init__(noise, choices)
        self._refits: dict[tuple[Design[Any], float, float], list[Design[Any]]] = {}

    @cached_property
    def needs_echo(self) -> bool:
        """Whether a lone qubit's frequency is off in a way that tracking its frame cannot mend."""
        return self.wanders or self.noise.terms.coherent or self._neighbours_flip

    @cached_property
    def _neighbours_flip(self) -> bool:
        chip = self.noise.chip
        warm = any(qubit.thermal_population for qubit in chip.qubits.values())
        return bool(self.noise.terms.zz or (warm and any(coupler.zz for coupler in chip.couplers)))

    @cached_property
    def _strong_zz(self) -> bool:
        """Whether the phase from ZZ during gates is so large that designs compare only once trimmed."""
        return median([abs(coupler.zz or 0.0) for coupler in self.known.couplers] or [0.0]) > _STRONG_ZZ

    def goal(self, time: float, floor: float) -> Goal:
        fixed = self.choices
        blind = fixed.on_hardware and all(qubit.detuning is None for qubit in self.known.qubits.values())
        return Goal(
            time=time,
            floor=floor,
            protocol=fixed.protocol,
            rounds=fixed.rounds,
            qubits=fixed.qubits,
            blind=blind,
        )

    def round_counts(self, design: Design[Any], time: float) -> Sequence[int]:
        return design.scheme.round_counts(self.noise.chip, design.shape, self.goal(time, 0))

    def _near_in_rounds(self, design: Design[Any], time: float) -> list[Design[Any]]:
        counts = self.round_counts(design, time)
        index = counts.index(_nearest(counts, design.rounds))
        return [replace(design, rounds=n) for n in counts[max(index - 1, 0) : index + 2]]

    def climb(self, design: Design[Any], time: float, floor: float) -> list[Design[Any]]:
        """The best number of rounds near the design's own, or nothing if none fits into the time."""
        while True:
            near = self._near_in_rounds(design, time)
            best = self.ranked(near, time, floor)[:1]
            following = (best or near)[0]
            if following == design:
                return best
            design = following

    def _candidates(self, scheme: Scheme[Any], time: float, floor: float) -> list[Design[Any]]:
        """The shortlist of each protocol that has a chance of reaching the floor."""
        chip, goal = self.noise.chip, self.goal(time, floor)
        guesses: dict[str | None, dict[Shape, Guess]] = {}
        for shape in _shapes(scheme, chip, goal):
            guesses.setdefault(shape.protocol, {})[shape] = scheme.guess(chip, shape, goal)
        reach = {
            protocol: max(each.success for each in found.values()) for protocol, found in guesses.items()
        }
        decoupling, designs = self.choices.decoupling or self.usual_decoupling(scheme, goal), []
        for protocol, found in guesses.items():
            if reach[protocol] >= _GUESS_MARGIN * min(floor, max(reach.values())):
                lower = shortlist(found, self.choices.lowest(floor), _SCREENED)[:_SCREENED]
                for shape in dict.fromkeys([*shortlist(found, floor, _SCREENED), *lower]):
                    rounds = _nearest(scheme.round_counts(chip, shape, goal), found[shape].rounds)
                    designs.append(Design(scheme, shape, rounds, decoupling))
        return designs

    def usual_decoupling(self, scheme: Scheme[Any], goal: Goal) -> Decoupling:
        """What a scheme is screened with, where the user has fixed nothing."""
        sequence = scheme.blind_sequence if goal.blind or self.needs_echo else "none"
        return Decoupling(sequence, period=self.choices.period)

    def sequences(self, time: float, *, spectators: bool = True) -> list[Decoupling]:
        """The sequences that could help under this noise, and none."""
        if not self.needs_echo:
            return [Decoupling()]
        targets = TARGETS if spectators and self._neighbours_flip else ["data"]
        pulsed = [Decoupling(name, on, self.choices.period) for name in SEQUENCES[1:] for on in targets]
        # Against noise that holds still for a shot, the fewest pulses are best. A real chip's noise moves.
        sparse = not self.choices.on_hardware and self.choices.period == Decoupling.period < time
        return [Decoupling(), *pulsed, *([Decoupling("xx", period=2 * time)] if sparse else [])]

    def _decoupled(self, design: Design[Any], time: float, floor: float) -> Design[Any]:
        if self.choices.decoupling or not design.scheme.decouples or self.goal(time, floor).blind:
            return design
        options = [replace(design, decoupling=each) for each in self.sequences(time)]
        least = self.predict(design, time, rough=True).fidelity - _PULSE_MARGIN
        hopeful = {
            each.decoupling.on
            for each in options
            if each.decoupling.sequence in ("xy4", "chadd-r")
            and self.predict(each, time, rough=True).fidelity > least
        }
        return self.ranked(
            [design, *(each for each in options if each.decoupling.on in hopeful)], time, floor
        )[0]

    def _with_refits(self, design: Design[Any], time: float, floor: float) -> list[Design[Any]]:
        key = (design, time, floor)
        if key not in self._refits:
            options = [design, *design.scheme.refits(self.known, design, self.goal(time, floor))]
            if self._strong_zz:
                options += [self.trimmed(each, time) for each in self.ranked(options, time, floor)[:1]]
            self._refits[key] = options
        return self._refits[key]

    def refitted(self, design: Design[Any], time: float, floor: float, *, rough: bool = False) -> Design[Any]:
        """The design with the best angles for this time."""
        return self.best(self._with_refits(design, time, floor), time, floor, rough=rough)

    def _by_refits(
        self, designs: Sequence[Design[Any]], time: float, floor: float, *, rough: bool = False
    ) -> list[Design[Any]]:
        """Those near the best, or just short of the floor, in the order that they have once refitted."""
        near = self.ranked(designs, time, _NEARLY * floor, rough=rough)
        fidelities = [self.predict(each, time, rough=rough).fidelity for each in near]
        margin = 1.0 if self._strong_zz else _REFIT_MARGIN
        close = [each for each, f in zip(near, fidelities, strict=True) if f > fidelities[0] - margin]
        origins = {self.refitted(each, time, floor, rough=rough): each for each in (*designs[:1], *close)}
        return [origins[each] for each in self.ranked(origins, time, floor, rough=rough)]

    def _search(self, scheme: Scheme[Any], time: float, floor: float) -> Design[Any] | None:
        candidates = self._candidates(scheme, time, floor)
        likely, faithful = (self.ranked(candidates, time, each, rough=True) for each in (floor, 0))
        # Protocols bear an uncompensated detuning very differently, and decoupling comes later.
        leaders = {each.shape.protocol: each for each in reversed(likely or candidates)}.values()
        kept = leaders if self.noise.terms.coherent or not likely else ()
        by_protocol = [[each for each in likely if each.shape.protocol == name] for name in scheme.protocols]
        # Fitting gains more for some protocols than for others, so none may crowd another out.
        pool = [
            each
            for own in by_protocol or [likely]
            for each in self.ranked(own, time, _NEARLY * floor, rough=True)[:_REFITTED]
        ]
        promising = self._by_refits([*likely[:1], *pool], time, floor, rough=True)
        finalists = dict.fromkeys([*promising[:3], *likely[:2], *faithful[:1], *kept])
        climbed = self.ranked(
            [found for each in finalists for found in self.climb(each, time, floor)], time, floor
        )
        if not climbed:
            return None
        leader = self._by_refits([*climbed, *promising[:2]], time, floor)[0]
        variants = scheme.variants(self.known, leader, self.goal(time, floor))
        best = self._decoupled(self.ranked([leader, *variants], time, floor)[0], time, floor)
        if best != leader:
            (best,) = self.climb(best, time, floor)
        return self._by_refits([best, leader, *self._near_in_rounds(best, time)], time, floor)[0]

    def choose(self, scheme: Scheme[Any], time: float) -> Design[Any]:
        """The design that is best once `refitted`. The default floor gives way if nothing reaches it."""
        floor = self.choices.floor(time)
        found = self._search(scheme, time, floor)
        if found is None:
            # Where the time is too short for any shape's rounds, there is next to no error to undo.
            simplest = min(self._candidates(scheme, time, 0), key=lambda each: len(each.shape.qubits))
            single = replace(simplest, rounds=self.choices.rounds or min(simplest.rounds, 1))
            self.predict(single, time)
            return single
        if self.choices.min_success is not None:
            return found
        holds = self.meets_floor(found, time) and self._within_reach(scheme, time)
        return found if holds else self._search(scheme, time, 0) or found

    def _within_reach(self, scheme: Scheme[Any], time: float) -> bool:
        """Whether any design reaches the default floor in full. Only then is a little less a good bargain."""
        floor = self.choices.floor(time)

        def seen() -> bool:
            found = self.seen(scheme, time)
            return any(each.success >= floor and self.reaches(each, floor) for each in found)

        if not seen():
            self.with_floor(floor)._search(scheme, time, floor)
        return seen()

    def meets_floor(self, design: Design[Any], time: float) -> bool:
        floor = self.choices.floor(time)
        return self.reaches(self.predict(self.refitted(design, time, floor), time), floor)

    def finished(self, design: Design[Any], time: float, floor: float) -> Design[Any]:
        """The design as it will run. A user's floor is firm."""
        design = self.refitted(design, time, floor)
        least = self.choices.min_success
        if least and (success := self.predict(design, time).success) < least:
            raise InputError(
                f"No design of {design.scheme.name} on {self.known.name} is accepted with probability "
                f"{least:g} after {format_time(time)}: the most found is {success:.3f}. "
                "Lower the minimum or the time."
            )
        return self.best([design, self.trimmed(design, time)], time, floor)


class Search(Predictor):
    def choose(self, scheme: Scheme[Any], time: float, avoid: frozenset[int] = frozenset()) -> Design[Any]:
        """The design to run, on none of the qubits in `avoid`."""
        device = self.noise.device
        rest = device.with_fields(qubits={q: each for q, each in device.qubits.items() if q not in avoid})
        tuner = Tuner(DeviceNoise(rest, self.noise.terms), self.choices)
        return tuner.finished(tuner.choose(scheme, time), time, self.choices.floor(time))
