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
from qadcode.schemes.base import Design, Goal, Guess, Scheme, Shape, require_usable
from qadcode.schemes.dual_rail import SWAP
from qadcode.schemes.fitting import AIMS, MARGIN, Model, Real, cost, fit, must_echo, rates
from qadcode.schemes.multi_rail.arms import search, trial_amplitudes
from qadcode.schemes.multi_rail.model import arm_faults, outcome, passed, step_fault

ECHOES = {1: None, 2: SWAP, 4: "swap and mirror echo"}
"""The echo that goes with each number of segments, which are this scheme's rounds."""

SIZES = range(2, 7)

_FITTED = 10
_OFFERED = 3
_QUICK_SIZE = 4
_MODEL_ERROR = 0.003
"""Shapes that the model puts further apart than this need no exact comparison."""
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


def _fitted(device: Device, arms: tuple[Arm, Arm], segments: int, goal: Goal, aim: float = MARGIN) -> Rails:
    model, floor = _model(device, arms, segments, goal), goal.floor * aim
    noise = _noise(device, arms, goal)
    trials = np.hstack([trial_amplitudes(own, goal.time, segments)[0] for own in noise])
    start = trials[np.argmin(cost(*model(trials), floor))]
    size = len(start)
    if segments == 1:
        # No mismatch is a stationary point, which the fit would never leave.
        start = np.concatenate([start, start * np.linspace(1, 0.8, size)])
    found = fit(model, start, _LEAST_AMPLITUDE, floor)
    return Rails(
        qubits=goal.qubits or (*arms[0].qubits, *arms[1].qubits),
        echo=ECHOES[segments],
        variant="arms " + " | ".join(" ".join(map(str, arm.qubits)) for arm in arms),
        arms=arms,
        segments=segments,
        written=found[:size],
        read=found[-size:],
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

    def shapes(self, device: Device, goal: Goal) -> Sequence[Rails]:
        """The best few by the model, with their weights and echo."""
        require_usable(device, goal.qubits or ())
        sizes = range(len(goal.qubits), len(goal.qubits) + 1) if goal.qubits else self.sizes
        if sizes[0] not in self.sizes or (goal.qubits and len(set(goal.qubits)) < sizes[0]):
            count = " to ".join(map(str, sorted({self.sizes[0], self.sizes[-1]})))
            raise InputError(f"{self.name} takes {count} different qubits, with the home qubit first.")
        found = search(device, goal, _segments(goal), sizes, _FITTED)
        if not found:
            wanted = f"qubits {list(goal.qubits)}" if goal.qubits else f"{sizes[0]} qubits"
            raise InputError(f"{self.name} needs {wanted} of {device.name} to be joined by working couplers.")
        fitted = [_fitted(device, each.arms, each.segments, goal) for each in found[:_FITTED]]
        shapes = self._leaders(device, fitted, goal)
        # The model leaves out ZZ during gates, which is large on Eagle, so the best pair is always compared.
        pairs = [each for each in found if _is_pair(each.arms)]
        others = pairs[:1]
        if any(device.qubits[qubit].detuning for shape in shapes for qubit in shape.qubits):
            # It also takes a stated detuning as compensated, which one from a noise option is not.
            others += [each for each in found if each.segments == 4 and not shapes[0].echo][:1]
            others += [each for each in pairs if each.segments == 2][:1]
        shapes += [_fitted(device, each.arms, each.segments, goal) for each in others]
        return list(dict.fromkeys(shapes))

    def _leaders(self, device: Device, shapes: Iterable[Rails], goal: Goal) -> list[Rails]:
        """With an echo, a runner-up that is larger than the best is not worth its slow exact evaluation."""
        costs = {each: float(cost(*self.guess(device, each, goal)[:2], goal.floor)) for each in shapes}
        ranked = sorted(costs, key=costs.__getitem__)
        most, size = costs[ranked[0]] + _MODEL_ERROR, max(len(ranked[0].qubits), _QUICK_SIZE)
        close = [each for each in ranked if costs[each] <= most]
        return [each for each in close if not each.echo or len(each.qubits) <= size][:_OFFERED]

    def guess(self, device: Device, shape: Rails, goal: Goal) -> Guess:
        model = _model(device, shape.arms, shape.segments, goal)
        infidelity, success = model(np.array([shape.written + shape.read]))
        return Guess(float(infidelity[0]), float(success[0]), shape.segments)

    def program(self, device: Device, design: Design[Rails], time: float) -> Program:
        shape = design.shape
        qubits = [qubit for arm in shape.arms for qubit in arm.qubits]
        written, read = (
            dict(zip(qubits, np.square(each), strict=True)) for each in (shape.written, shape.read)
        )
        return multi_rail(shape.arms, written, read, shape.segments)

    def round_counts(self, device: Device, shape: Rails, goal: Goal) -> Sequence[int]:
        return (shape.segments,)

    def refits(self, device: Device, design: Design[Rails], goal: Goal) -> Iterable[Design[Rails]]:
        """The same arms, with the echo and the weights that suit this time and come closest to the floor."""
        arms, goal = design.shape.arms, replace(goal, qubits=design.shape.qubits)
        counts = [each for each in _segments(goal) if each != 4 or goal.rounds or not _is_pair(arms)]
        shapes = self._leaders(device, [_fitted(device, arms, each, goal) for each in counts], goal)
        if self.guess(device, shapes[0], goal).success < goal.floor * max(AIMS) and not _is_pair(arms):
            shapes += [_fitted(device, arms, shapes[0].segments, goal, aim) for aim in AIMS[1:]]
        if not goal.rounds and goal.time < _longest_echo(device, arms):
            shapes.append(_fitted(device, arms, 1, goal))
        return [replace(design, shape=shape, rounds=shape.segments) for shape in dict.fromkeys(shapes)]


def _longest_echo(device: Device, arms: tuple[Arm, Arm]) -> float:
    """A bound on the time of an echo's gates: it rotates on no coupler more than six times."""
    edges = [(arms[0].qubits[0], arms[1].qubits[0]), *arms[0].edges, *arms[1].edges]
    return 6 * sum(2 * device.links[a][b].duration + 6 * device.qubits[a].sx.duration for a, b in edges)


def _is_pair(arms: tuple[Arm, Arm]) -> bool:
    return not arms[0].parents and not arms[1].parents


SCHEME = MultiRail()
_SIZED = {each.name: each for each in map(MultiRail, SIZES)}


def scheme_for(code: object) -> MultiRail | None:
    """`multi-rail-N` has exactly N qubits."""
    return _SIZED.get(code.strip().lower()) if isinstance(code, str) else None
