"""The 3-qubit code as a way to store a qubit."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import combinations
from statistics import fmean

import numpy as np

from qadcode.circuits.program import Program
from qadcode.circuits.rounds import PROTOCOLS, THREE_QUBIT, Layout, logical_rounds
from qadcode.devices.model import Device
from qadcode.errors import InputError
from qadcode.schemes.base import ROUNDS, Candidate, Design, Goal, Guess, Scheme, Target
from qadcode.schemes.fitting import behind
from qadcode.schemes.three_qubit.fit import fitted_decoder
from qadcode.schemes.three_qubit.guess import Guesser
from qadcode.schemes.three_qubit.model import RoundsModel
from qadcode.schemes.three_qubit.shapes import (
    Placed,
    all_layouts,
    layouts_on,
    most_rounds,
    placed_on,
    with_decoders,
)
from qadcode.schemes.three_qubit.timing import timed_rounds

_OFFERED = 150
"""How many designs of each protocol are offered: those nearest to the best at their success probability."""
_TRADE = Guess(0.003, 1.04)
"""About what a decoder that is fitted for acceptance adds to the infidelity, and multiplies success by."""


def _protocols(device: Device, goal: Goal) -> list[str]:
    if goal.protocol == "paper" and not device.has_if_else:
        raise InputError(
            f"{device.name} has no if_else (feed-forward), which 'paper' needs. Use echo or filter."
        )
    odd = (goal.rounds or 0) % 2
    ruled_out = {"paper": not device.has_if_else, "echo": odd}
    return [goal.protocol] if goal.protocol else [each for each in PROTOCOLS if not ruled_out.get(each)]


def _layouts(device: Device, protocol: str, goal: Goal) -> list[Layout]:
    if goal.qubits is None:
        return all_layouts(device, protocol, goal.time, goal.homes)
    return layouts_on(device, protocol, goal.qubits, goal.time)


def _counts(protocol: str, goal: Goal) -> list[int]:
    return [n for n in ([goal.rounds] if goal.rounds else ROUNDS) if protocol != "echo" or not n % 2]


def _no_shape(device: Device, goal: Goal) -> InputError:
    protocol = next((each for each in _protocols(device, goal) if _layouts(device, each, goal)), None)
    if protocol is None:
        where = (
            f"Qubits {list(goal.qubits)} of {device.name} do not form"
            if goal.qubits
            else f"{device.name} lacks"
        )
        return InputError(
            f"{where} a layout with working couplers: a line HOME-NEAR-FAR, perhaps a second arm, "
            "and for paper and filter an ancilla next to HOME."
        )
    most = max(most_rounds(device, each, protocol) for each in _layouts(device, protocol, goal))
    if most < (goal.rounds or 2):
        mend = "Ask for fewer rounds" if goal.rounds else "Choose other qubits"
        return InputError(
            f"{device.name} has no reset, so each arm serves one round, and there is room for "
            f"{most} with '{protocol}'. {mend}, another protocol, or multi-rail, which needs no reset."
        )
    return InputError("Each arm needs a round of its own. Give fewer qubits, or more rounds.")


def _worth_fitting(device: Device, shape: Placed) -> bool:
    """The paper's recovery stays exact. Without ZZ or a spread, a fit gains less than 0.001."""
    waiting = [shape.layout.waiting(arm) for arm in range(len(shape.layout.arms))]
    shifted = any(device.zz(*pair) for each in waiting for pair in combinations(each, 2))
    wanders = any(device.qubits[qubit].frequency_variance for each in waiting for qubit in each)
    return shape.protocol != "paper" and (shifted or wanders)


class ThreeQubit(Scheme[Placed]):
    name = THREE_QUBIT
    protocols = PROTOCOLS

    def candidates(self, device: Device, goal: Goal) -> Iterable[Candidate]:
        guesser, found = Guesser(device, goal.time), dict[str, list[Candidate]]()
        # Only the echo bears a detuning that nobody knows, so a blind goal needs no other.
        for protocol in sorted(_protocols(device, goal), key=lambda each: each != "echo"):
            if not (goal.blind and found.get("echo")):
                found[protocol] = list(self._near_best(device, goal, protocol, guesser))
        if not any(found.values()):
            raise _no_shape(device, goal)
        return [candidate for each in found.values() for candidate in each]

    def _near_best(self, device: Device, goal: Goal, protocol: str, guesser: Guesser) -> Iterable[Candidate]:
        layouts, counts = _layouts(device, protocol, goal), np.array(_counts(protocol, goal))
        if not layouts:
            return
        infidelity, success = guesser.table(layouts, protocol, counts.tolist())
        least, most = np.array([(len(x.arms), most_rounds(device, x, protocol)) for x in layouts]).T[
            ..., None
        ]
        able = (least <= counts) & (counts <= most)
        if protocol == "echo" and not goal.rounds:  # Arms that take unequal turns wait unequally, and lose.
            able &= (counts < 2 * least) | (counts % (2 * least) == 0)
        rows, columns = np.nonzero(able)
        infidelity, success = infidelity[rows, columns], success[rows, columns]
        for index in np.argsort(behind(infidelity, success), kind="stable")[:_OFFERED]:
            design = Design(self, placed_on(layouts[rows[index]], protocol), int(counts[columns[index]]))
            guess = Guess(float(infidelity[index]), float(success[index]))
            yield Candidate(design, guess)
            if _worth_fitting(device, design.shape):
                yield Candidate(design, Guess(guess[0] + _TRADE[0], min(guess[1] * _TRADE[1], 1.0)))

    def round_counts(self, device: Device, shape: Placed, goal: Goal) -> Sequence[int]:
        most = most_rounds(device, shape.layout, shape.protocol)
        return [n for n in _counts(shape.protocol, goal) if len(shape.layout.arms) <= n <= most]

    def program(self, device: Device, design: Design[Placed], time: float) -> Program:
        shape = design.shape
        shares, gammas, turns, *_ = zip(*timed_rounds(device, shape, design.rounds, time), strict=True)
        return logical_rounds(shape.protocol, shape.layout, shares, gammas, turns, shape.decoders)

    def leaves_phase(self, design: Design[Placed]) -> bool:
        """Equal rounds of the echo cancel each other's phase."""
        return design.shape.protocol != "echo" or len(design.shape.layout.arms) > 1 or design.rounds == 1

    def variants(self, device: Device, design: Design[Placed], goal: Goal) -> Iterable[Design[Placed]]:
        for weight in (0.7, 1.4) if len(design.shape.layout.arms) > 1 else ():
            yield replace(design, shape=replace(design.shape, first_arm_weight=weight))

    def fitted(self, device: Device, design: Design[Placed], goal: Goal, target: Target) -> Candidate | None:
        shape, rounds = design.shape, design.rounds
        if design.decoupling.sequence != "none" or not (shape.decoders or _worth_fitting(device, shape)):
            return None
        timed = timed_rounds(device, shape, rounds, goal.time)
        fits = [
            fitted_decoder(RoundsModel(device, shape, arm, timed[arm], rounds), target)
            for arm in range(min(len(shape.layout.arms), rounds))
        ]
        decoders, guesses = zip(*fits, strict=True)
        guess = Guess(*map(fmean, zip(*guesses, strict=True)))
        return Candidate(replace(design, shape=with_decoders(shape, decoders)), guess)


SCHEME = ThreeQubit()
