"""IBM's documented limits, checked before sending because the client checks none of them."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from qadcode.circuits.program import MEASUREMENTS, RESETS, Op, Program, walk
from qadcode.devices.model import DEAD_ERROR, Device
from qadcode.devices.scheduling.native import calibration_of, duration, timed
from qadcode.errors import InputError
from qadcode.units import format_time

MAX_EXECUTIONS = 10_000_000
MAX_FEED_FORWARD = 2400
MAX_CONTROL_INSTRUCTIONS = 26_800_000
MAX_TWO_QUBIT_GATES = 5_000_000
MAX_CONDITION_BITS = 32
MAX_JOB_SECONDS = 3 * 3600
JOBS_PER_MINUTE = 5
MIN_REP_DELAY = 20e-6
"""Devices list a range from zero, but jobs with less than this have stalled and failed."""

_JOB_OVERHEAD, _SHOT_OVERHEAD = 2.0, 9e-6
"""In seconds, as fits the charges that users of Heron processors have published."""
_EXTRA_BIT = 7 / 59
"""A job has room for 2400 conditions on one bit, or for 300 on 60 bits."""
_INITIALISATION_WEIGHT = 50
_WEIGHTS = {"delay": 1, "rz": 1, "x": 2, "sx": 2, "barrier": 0}
_WEIGHTS |= dict.fromkeys(MEASUREMENTS, 10) | dict.fromkeys(RESETS, 17)


def _problems(device: Device, ops: Sequence[Op], *, in_branch: bool) -> Iterator[str]:
    timing = device.timing
    for start, _, op in timed(device, ops):
        where = f"{op.name} on qubits {list(op.qubits)}"
        ticks = round(start / timing.dt)
        if any(qubit not in device.usable for qubit in op.qubits):
            yield f"{where} uses a qubit that is faulty or has no calibration"
        elif op.branches:
            if not device.has_if_else:
                yield "it has no if_else"
            if in_branch or len(op.bits) > MAX_CONDITION_BITS:
                yield f"conditions may not be nested, or read more than {MAX_CONDITION_BITS} bits"
            for branch in op.branches:
                yield from _problems(device, branch, in_branch=True)
        elif op.name == "delay":
            length = op.params[0]
            if op.unit != "dt" or length % timing.granularity or length < timing.min_length:
                yield f"{where} must be {timing.min_length} dt or more, in steps of {timing.granularity} dt"
        elif op.name not in ("rz", "barrier"):
            if in_branch and op.name in (*MEASUREMENTS, *RESETS):
                yield f"{where} is inside a branch"
            if calibration_of(device, op.name, op.qubits).error >= DEAD_ERROR:
                yield f"{where} is faulty"
            if ticks % (timing.acquire_alignment if op.name in MEASUREMENTS else timing.pulse_alignment):
                yield f"{where} starts at {ticks} dt, which is not aligned"


def check_circuit(program: Program, device: Device) -> None:
    """Native gates on working, coupled qubits, aligned timing, and only the control flow that IBM runs."""
    try:
        problem = next(_problems(device, program.ops, in_branch=False), None)
    except InputError as error:
        problem = str(error).replace(device.name, "it", 1).split(". ")[0].rstrip(".")
    if problem:
        raise InputError(f"{device.name} cannot run this circuit: {problem}.")
    if sum(len(op.qubits) == 2 and op.name != "barrier" for op in walk(program.ops)) > MAX_TWO_QUBIT_GATES:
        raise InputError(
            f"A circuit holds at most {MAX_TWO_QUBIT_GATES:,} two-qubit gates. Use fewer rounds."
        )


def check_rep_delay(rep_delay: float, allowed: tuple[float, float] = (0.0, 1.0)) -> None:
    """`allowed` is the range that the device lists."""
    low, high = max(allowed[0], MIN_REP_DELAY), allowed[1]
    if not low - 1e-12 <= rep_delay <= high + 1e-12:
        raise InputError(
            f"rep_delay must lie between {format_time(low)} and {format_time(high)} here, "
            f"not {format_time(rep_delay)}."
        )


def shot_seconds(program: Program, device: Device, rep_delay: float) -> float:
    """One execution: the pause between shots, the initialisation, and the circuit."""
    return rep_delay + _SHOT_OVERHEAD + duration(device, program.ops)


class Load:
    """What some circuits take of a job's limits. Loads add up."""

    def __init__(self, amounts: Counter[str | int] | None = None, seconds: float = 0.0) -> None:
        self._amounts, self._seconds = amounts or Counter(), seconds

    @classmethod
    def of(cls, program: Program, device: Device, shots: int, rep_delay: float) -> "Load":
        amounts: Counter[str | int] = Counter({"circuits": 1, "executions": shots})
        amounts.update(dict.fromkeys(program.qubits, _INITIALISATION_WEIGHT))
        for op in walk(program.ops):
            if op.branches:
                amounts.update({"feed-forward": 1, "extra bits": len(op.bits) - 1})
            else:
                amounts.update(dict.fromkeys(op.qubits, _WEIGHTS.get(op.name, 5)))
        return cls(amounts, shots * shot_seconds(program, device, rep_delay))

    def __add__(self, other: "Load") -> "Load":
        return Load(self._amounts + other._amounts, self._seconds + other._seconds)

    @property
    def seconds(self) -> float:
        """The estimated QPU time of a job with this load."""
        return _JOB_OVERHEAD + self._seconds

    def excess(self, max_circuits: int) -> str | None:
        """The first limit that a job with this load would break."""
        busiest = max((amount for key, amount in self._amounts.items() if isinstance(key, int)), default=0)
        feed_forward = self._amounts["feed-forward"] + math.ceil(_EXTRA_BIT * self._amounts["extra bits"])
        for name, amount, limit in (
            ("circuits", self._amounts["circuits"], max_circuits),
            ("executions (circuits × shots)", self._amounts["executions"], MAX_EXECUTIONS),
            ("feed-forward operations", feed_forward, MAX_FEED_FORWARD),
            ("control instructions on one qubit", busiest, MAX_CONTROL_INSTRUCTIONS),
            ("QPU seconds", round(self.seconds), MAX_JOB_SECONDS),
        ):
            if amount > limit:
                return f"{amount:,} {name}, over the limit of {limit:,} a job"
        return None
