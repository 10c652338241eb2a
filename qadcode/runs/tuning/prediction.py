"""A design's circuits on a device, and their predicted result."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

from qadcode.backends.evaluator import evaluate_all
from qadcode.circuits.program import Op, Program
from qadcode.circuits.rounds import with_state
from qadcode.devices.model import Device
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.devices.scheduling.schedule import schedule
from qadcode.errors import InputError
from qadcode.runs.tuning.choices import Choices
from qadcode.runs.tuning.selection import Evaluated
from qadcode.schemes.base import Design
from qadcode.states import CARDINAL, State

SIX = tuple(CARDINAL.values())

_EQUATOR = [index for index, label in enumerate(CARDINAL) if label not in ("0", "1")]
_LEAST_TRIM = 0.005
"""A phase of this many radians costs 4e-6 in fidelity."""


class Prediction(NamedTuple):
    fidelity: float
    success: float


def mean_of(outcomes: Sequence[tuple[float, float]]) -> Prediction:
    """All hits over all accepted shots, from each state's chance of being accepted and of being a hit."""
    accepted, hits = map(sum, zip(*outcomes, strict=True))
    return Prediction(hits / accepted if accepted else 0.0, accepted / len(outcomes))


def _measured_only(device: Device) -> Device:
    """Compensating ZZ with the wrong sign is worse than leaving it, and a calibration's sign is not sure."""
    if all(each.zz_signed or not each.zz for each in device.couplers):
        return device
    couplers = (each if each.zz_signed else each.model_copy(update={"zz": None}) for each in device.couplers)
    return device.with_fields(couplers=tuple(couplers))


class Predictor:
    """Builds and evaluates designs under one noise model, each only once."""

    states = SIX
    score = staticmethod(mean_of)
    """The states by which a design is judged, and the result of their outcomes."""

    def __init__(self, noise: DeviceNoise, choices: Choices) -> None:
        if not noise.device.usable:
            raise InputError(f"{noise.device.name} has no working qubit with a complete calibration.")
        self.noise, self.choices = noise, choices
        self.known = _measured_only(noise.known) if choices.on_hardware else noise.known
        """The device as far as circuits may compensate it."""
        self._as_known = noise if self.known is noise.chip else DeviceNoise(self.known)
        self._rough = not (choices.qubits and choices.rounds)
        """Where little is left to choose, a prediction is made in full, and the run itself reuses it."""
        self._programs: dict[tuple[Design[Any], float, tuple[State, ...]], list[Program]] = {}
        self._predictions: dict[tuple[Design[Any], float], Prediction] = {}
        self._trims: dict[tuple[Design[Any], float], float] = {}

    def body(self, design: Design[Any], time: float) -> Program:
        """Encoding, storing and decoding, before it is scheduled."""
        program = design.scheme.program(self.known, design, time)
        return _turned(program, design, design.trim) if design.trim else program

    def programs(self, design: Design[Any], time: float, states: Sequence[State]) -> list[Program]:
        """The scheduled circuit for each state."""
        if (key := (design, time, tuple(states))) not in self._programs:
            body = self.body(design, time)
            self._programs[key] = self._scheduled(design, time, [(body, state) for state in states])
        return self._programs[key]

    def _scheduled(
        self, design: Design[Any], time: float, bodies: Sequence[tuple[Program, State]]
    ) -> list[Program]:
        whole = [with_state(body, state, design.shape.qubits[0]) for body, state in bodies]
        return schedule(whole, self.known, time, design.decoupling, fast_measure=self.choices.on_hardware)

    def predict(self, design: Design[Any], time: float) -> Prediction:
        """The six-state mean."""
        if (design, time) not in self._predictions:
            outcomes = evaluate_all(self.programs(design, time, self.states), self.noise, rough=self._rough)
            self._predictions[design, time] = self.score(outcomes)
        return self._predictions[design, time]

    def evaluate(self, design: Design[Any], time: float) -> Evaluated:
        """The design as it would run, and its prediction."""
        design = self.trimmed(design, time)
        return Evaluated(design, *self.predict(design, time))

    def trimmed(self, design: Design[Any], time: float) -> Design[Any]:
        """The design with a last RZ for the logical phase that its own compensation of ZZ leaves.

        A scheme knows its timing only roughly. With a trim t, half of the equator's accepted shots and
        a·cos(t) + b·sin(t) more are hits. So two trims give the best one, and its fidelity too.
        """
        pairs = combinations(design.shape.qubits, 2)
        if not (design.scheme.leaves_phase(design) and any(self.known.zz(*pair) for pair in pairs)):
            return design
        if (design, time) not in self._trims:
            body = design.scheme.program(self.known, design, time)
            plain, turned = (_turned(body, design, angle) for angle in (0.0, math.pi / 2))
            bodies = [*((plain, state) for state in SIX), *((turned, SIX[index]) for index in _EQUATOR)]
            outcomes = evaluate_all(self._scheduled(design, time, bodies), self._as_known, rough=True)
            equator = ([outcomes[index] for index in _EQUATOR], outcomes[6:])
            a, b = (sum(hit - accepted / 2 for accepted, hit in each) for each in equator)
            trim = round(math.atan2(b, a), 4)
            self._trims[design, time] = trim = trim if abs(trim) > _LEAST_TRIM else 0.0
            if self._as_known is self.noise:
                gained = a * math.cos(trim) + b * math.sin(trim) - a
                found = mean_of([(outcomes[0][0], outcomes[0][1] + gained), *outcomes[1:6]])
                self._predictions[replace(design, trim=trim), time] = found
        return replace(design, trim=self._trims[design, time])


def _turned(program: Program, design: Design[Any], angle: float) -> Program:
    return replace(program, ops=[*program.ops, Op("rz", design.shape.qubits[:1], (angle,))])
