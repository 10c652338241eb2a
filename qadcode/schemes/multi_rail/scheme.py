"""One excitation on two to six qubits, with a weighted W state for each codeword. It only detects.

The excitation is lost no faster than one qubit's, and meets no ZZ. Dephasing mostly takes a W state out of
the code, where it is rejected, so an arm dephases at 1/Σ Tφ, with weights in proportion to Tφ.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from qadcode.circuits.multi_rail import Arm, multi_rail
from qadcode.circuits.program import Program
from qadcode.devices.model import Device
from qadcode.errors import InputError
from qadcode.schemes.base import Candidate, Design, Goal, Guess, Scheme, Shape, Target, require_usable
from qadcode.schemes.dual_rail import SWAP
from qadcode.schemes.fitting import Model, Real, cost, fit, must_echo, rates
from qadcode.schemes.multi_rail.arms import search, trial_amplitudes
from qadcode.schemes.multi_rail.model import arm_faults, outcome, passed, step_fault

ECHOES = {1: None, 2: SWAP, 4: "swap and mirror echo"}
"""The echo that goes with each number of segments, which are this scheme's rounds."""

SIZES = range(2, 7)

_LEAST_AMPLITUDE = 0.02


@dataclass(frozen=True, kw_only=True)
class Rails(Shape):
    arms: tuple[Arm, Arm]
    segments: int
    written: tuple[float, ...]
    """Each qubit's amplitude in its W state, arm by arm. They need not be normalised."""
    read: tuple[float, ...]
    """The same for the W states that are checked for. A mismatch weakens the arm that decays more slowly."""


def _noise(device: Device, arms: tuple[Arm, Arm], goal: Goal) -> list[Real]:
    return [np.array([[rates(device, qubit, goal.blind) for qubit in arm.qubits]]) for arm in arms]


def _model(device: Device, arms: tuple[Arm, Arm], segments: int, goal: Goal) -> Model:
    """A row holds the amplitudes that are written, and then those that are read, if they differ."""
    noise = _noise(device, arms, goal)
    faults = np.array([arm_faults(device, arm) for arm in arms])
    bridge = np.array(step_fault(device, arms[0].qubits[0], arms[1].qubits[0]))
    cut, size = len(arms[0].qubits), sum(len(arm.qubits) for arm in arms)

    def model(rows: Real) -> tuple[Real, Real]:
        found = []
        for own, part in zip(noise, (slice(cut), slice(cut, size)), strict=True):
            ends = np.array([rows[:, :size][:, part], rows[:, -size:][:, part]])
            written, read = ends[:, None] / np.linalg.norm(ends, axis=-1, keepdims=True)[:, None]
            found.append(passed(own, written, read, goal.time, segments)[0])
        return outcome(np.array(found), faults, bridge, segments)

    return model


def _even(arms: tuple[Arm, Arm], segments: int, goal: Goal) -> Rails:
    qubits = (*arms[0].qubits, *arms[1].qubits)
    one, zero = (", ".join(map(str, arm.qubits)) for arm in arms)
    return Rails(
        qubits=goal.qubits or qubits,
        echo=ECHOES[segments],
        variant=f"logical 1 on {one} and logical 0 on {zero}",
        arms=arms,
        segments=segments,
        written=(1.0,) * len(qubits),
        read=(1.0,) * len(qubits),
    )


def _segments(goal: Goal) -> Sequence[int]:
    if goal.rounds is None:
        return (2, 4) if must_echo(goal) else tuple(ECHOES)
    if goal.rounds not in ECHOES:
        raise InputError(
            f"A multi-rail's rounds are the segments of its echo: 1 for no echo, 2 or 4. Give one of those "
            f"in place of {goal.rounds}, or leave the rounds out."
        )
    return (goal.rounds,)


class MultiRail(Scheme[Rails]):
    decouples = False

    def __init__(self, size: int | None = None) -> None:
        self.name = "multi-rail" if size is None else f"multi-rail-{size}"
        self.sizes = SIZES if size is None else range(size, size + 1)

    def candidates(self, device: Device, goal: Goal) -> Iterable[Candidate]:
        """Arms and echoes, with even weights. `fitted` sets the weights."""
        require_usable(device, goal.qubits or ())
        sizes = range(len(goal.qubits), len(goal.qubits) + 1) if goal.qubits else self.sizes
        if sizes[0] not in self.sizes or (goal.qubits and len(set(goal.qubits)) < sizes[0]):
            count = " to ".join(map(str, sorted({self.sizes[0], self.sizes[-1]})))
            raise InputError(f"{self.name} takes {count} different qubits, with the home qubit first.")
        found = list(search(device, goal, _segments(goal), sizes))
        if not found:
            wanted = f"qubits {list(goal.qubits)}" if goal.qubits else f"{sizes[0]} qubits"
            raise InputError(f"{self.name} needs {wanted} of {device.name} to be joined by working couplers.")
        for arms, segments, guesses in found:
            design = Design(self, _even(arms, segments, goal), segments)
            yield from (Candidate(design, guess) for guess in guesses)

    def guess(self, device: Device, shape: Rails, goal: Goal) -> Guess:
        model = _model(device, shape.arms, shape.segments, goal)
        infidelity, success = model(np.array([shape.written + shape.read]))
        return Guess(float(infidelity[0]), float(success[0]))

    def program(self, device: Device, design: Design[Rails], time: float) -> Program:
        shape = design.shape
        qubits = [qubit for arm in shape.arms for qubit in arm.qubits]
        written, read = (
            dict(zip(qubits, np.square(each), strict=True)) for each in (shape.written, shape.read)
        )
        return multi_rail(shape.arms, written, read, shape.segments)

    def round_counts(self, device: Device, shape: Rails, goal: Goal) -> Sequence[int]:
        return (shape.segments,)

    def fitted(self, device: Device, design: Design[Rails], goal: Goal, target: Target) -> Candidate:
        arms, segments = design.shape.arms, design.shape.segments
        model, noise = _model(device, arms, segments, goal), _noise(device, arms, goal)
        trials = np.hstack([trial_amplitudes(own, goal.time, segments)[0] for own in noise])
        start = trials[np.argmin(cost(*model(trials), target))]
        size = len(start)
        if segments == 1:
            # No mismatch is a stationary point, which the fit would never leave.
            start = np.concatenate([start, start * np.linspace(1, 0.8, size)])
        found = fit(model, start, _LEAST_AMPLITUDE, target)
        shape = replace(design.shape, written=found[:size], read=found[-size:])
        return Candidate(replace(design, shape=shape), self.guess(device, shape, goal))


SCHEME = MultiRail()
_SIZED = {each.name: each for each in map(MultiRail, SIZES)}


def scheme_for(code: object) -> MultiRail | None:
    """`multi-rail-N` has exactly N qubits."""
    return _SIZED.get(code.strip().lower()) if isinstance(code, str) else None
