"""What a simulator asks of a noise model, and the simplest one: amplitude damping alone."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from qadcode.circuits.program import Op, Program, walk
from qadcode.devices.noise.channels import Channel, amplitude_damping
from qadcode.devices.noise.drift import Source
from qadcode.errors import InputError, warn
from qadcode.units import (
    SECONDS,
    Value,
    as_list,
    is_many,
    parse_gamma,
    parse_lifetime,
    parse_probability,
    parse_time,
)

INITIAL, AFTER_READING = 1, 2
"""Mark the resets that are no instruction: the start of a shot, and the end of a `measure_reset`."""

_MARKERS = {(1, "us"), (1, "dt")}
"""The delay that marks damping in an experiment, as built and as QPY brings it back."""


class Unfolded(NamedTuple):
    """What a simulator runs for some programs."""

    ops: Sequence[Op]
    """For several, it begins with `starts` and ends with `endings`, with a branch for each program."""
    sources: Mapping[int, Sequence[Source]] = {}
    """What causes each qubit's `drift`."""


class Noise:
    """No noise at all. Subclasses add some, for the exact evaluator and Aer alike."""

    noisy_gates = False

    def after(self, op: Op) -> Channel | None:
        """For the simulators: the channel that follows an operation, if any does.

        Args:
            op: A gate, a delay or a reset.
        """
        return None

    def readout(self, op: Op) -> tuple[float, float]:
        """For the simulators: the chances of reading 1 from |0>, and of reading 0 from |1>.

        Args:
            op: A measurement.
        """
        return 0.0, 0.0

    def check(self, program: Program, *, marked: bool) -> None:
        """For the simulators: warn if a circuit means something else by its delays than this model does.

        Args:
            program: A user's circuit.
            marked: Whether it was built with delays that only mark where damping acts.
        """

    def dress(self, program: Program) -> Unfolded:
        """For Aer: add the terms that depend on when things happen, as further operations.

        Args:
            program: The circuit.
        """
        return Unfolded(program.ops)

    def unfold(self, programs: Sequence[Program], *, rough: bool = False) -> Unfolded | None:
        """The same for the exact evaluator. None if the programs must be taken singly, or in full.

        Args:
            programs: Circuits that differ only at their start and their end.
            rough: Whether small phases may be put off, which costs up to 0.001.
        """
        return Unfolded(programs[0].ops) if len(programs) == 1 else None


class Damping(Noise):
    """Amplitude damping of strength `gamma` at every `delay`, whatever its length. Gates are perfect.

    Args:
        gamma: The chance that |1> decays: one number, or one for each qubit from qubit 0 on.
        readout_error: The chance that a measurement reports the wrong value.
    """

    def __init__(self, gamma: Value | Iterable[Value], *, readout_error: float = 0.0) -> None:
        values = tuple(map(parse_gamma, as_list(gamma)))
        self.gamma = values if is_many(gamma) else values[0]
        self.readout_error = parse_probability(readout_error, "readout error")
        self._time: float | None = None
        self._channels = [amplitude_damping(value) for value in values]

    @classmethod
    def from_t1(cls, t1: Value | Sequence[Value], time: Value, *, readout_error: float = 0.0) -> "Damping":
        """γ = 1 - exp(-time/T1) at every delay.

        Args:
            t1: One T1, or one for each qubit, in seconds or with a unit.
            time: How long each delay is taken to be.
            readout_error: The chance that a measurement reports the wrong value.
        """
        lifetimes = _lifetimes(t1)
        gammas = [-math.expm1(-parse_time(time) / lifetime) for lifetime in lifetimes]
        if 1 in gammas:
            raise InputError(
                f"A time of {time} is so far beyond T1 that nothing is left. Choose a shorter one."
            )
        damping = cls(gammas if is_many(t1) else gammas[0], readout_error=readout_error)
        damping._time = parse_time(time)
        return damping

    @staticmethod
    def by_duration(
        t1: Value | Sequence[Value], *, dt: Value | None = None, readout_error: float = 0.0
    ) -> Noise:
        """γ = 1 - exp(-t/T1) at a delay of length t.

        Args:
            t1: One T1, or one for each qubit, in seconds or with a unit.
            dt: The device's clock period, if any delay is counted in it.
            readout_error: The chance that a measurement reports the wrong value.
        """
        return _TimedDamping(t1, dt, readout_error)

    def check(self, program: Program, *, marked: bool) -> None:
        lengths = {(op.params[0], op.unit) for op in walk(program.ops) if op.name == "delay"}
        if lengths <= _MARKERS or (marked and len(lengths) == 1):
            return
        (length, unit), *others = lengths
        elsewhere = self._time is not None and not math.isclose(length * SECONDS.get(unit, 0), self._time)
        if others or elsewhere or not length or _in_a_row(program.ops):
            warn(
                "Damping applies its whole gamma at every delay, whatever its length, and this circuit's "
                "delays seem to be real waits or a scheduler's padding. Leave the circuit unscheduled, or "
                "damp each delay by its length with Damping.by_duration(t1)."
            )

    def after(self, op: Op) -> Channel | None:
        if op.name != "delay":
            return None
        index = op.qubits[0] if isinstance(self.gamma, tuple) else 0
        if index >= len(self._channels):
            raise InputError(
                f"Qubit {index} waits, but only {len(self._channels)} values of gamma are given."
            )
        return self._channels[index]

    def readout(self, op: Op) -> tuple[float, float]:
        return self.readout_error, self.readout_error


class _TimedDamping(Noise):
    def __init__(self, t1: Value | Sequence[Value], dt: Value | None, readout_error: float) -> None:
        self._lifetimes, self._shared = _lifetimes(t1), not is_many(t1)
        self._units = {"ps": 1e-12, **SECONDS} | ({} if dt is None else {"dt": parse_time(dt, "dt")})
        if not all(self._units.values()):
            raise InputError("dt must be longer than zero.")
        self._readout_error = parse_probability(readout_error, "readout error")
        self._channels: dict[Op, Channel] = {}

    def after(self, op: Op) -> Channel | None:
        if op.name != "delay":
            return None
        index = 0 if self._shared else op.qubits[0]
        if index >= len(self._lifetimes):
            raise InputError(f"Qubit {index} waits, but only {len(self._lifetimes)} values of T1 are given.")
        if op.unit not in self._units:
            raise InputError("This circuit counts its delays in dt. Give by_duration(t1, dt=backend.dt).")
        if op not in self._channels:
            decay = op.params[0] * self._units[op.unit] / self._lifetimes[index]
            self._channels[op] = amplitude_damping(-math.expm1(-decay))
        return self._channels[op]

    def readout(self, op: Op) -> tuple[float, float]:
        return self._readout_error, self._readout_error

    def check(self, program: Program, *, marked: bool) -> None:
        if marked:
            warn_of_markers()


def warn_of_markers() -> None:
    warn(
        "This experiment's delays only mark where Damping acts, and last 1 µs whatever its gamma, so this "
        "noise hardly damps it. Use Damping(gamma), or qadcode.memory to store a qubit on a device."
    )


def _lifetimes(t1: Value | Sequence[Value]) -> list[float]:
    lifetimes = [parse_lifetime(value) for value in as_list(t1)]
    if not all(lifetimes):
        raise InputError("T1 must be longer than zero.")
    return lifetimes


def _in_a_row(ops: Sequence[Op]) -> bool:
    """Whether some qubit has one delay straight after another."""
    last: dict[int, str] = {}
    for op in ops:
        if op.name == "delay" == last.get(op.qubits[0]):
            return True
        if op.name != "barrier":
            last |= dict.fromkeys(op.qubits, op.name)
    return False
