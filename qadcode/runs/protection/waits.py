"""Finding a circuit's long waits: its delays, and the time that a qubit idles while others are delayed."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from statistics import median
from typing import NamedTuple

from qadcode.circuits.program import Op
from qadcode.devices.model import Device
from qadcode.devices.scheduling.native import seconds_of
from qadcode.errors import InputError
from qadcode.runs.protection.user_circuit import delay, worked_qubits
from qadcode.units import format_time

SHORTEST = 5e-6
"""A shorter wait loses less than encoding and decoding do."""
LONGEST = 0.1


class Timed(NamedTuple):
    ops: list[Op]
    """In order of time, so that gates which share a route do not hold each other up."""
    notes: list[str]
    """On the delays that are no long wait."""
    overlapping: bool
    """Whether a two-qubit gate runs in the middle of another qubit's wait."""


@dataclass
class _Gap:
    """What one qubit does between two operations. Seconds are listed by position in the circuit."""

    qubit: int
    start: float
    empty: bool
    """Whether the qubit is in |0>, which does not decay."""
    delays: dict[int, float] = field(default_factory=dict)
    idles: dict[int, float] = field(default_factory=dict)
    """Spent waiting for other qubits, at a barrier or at the operation that ends the gap."""
    barriers: list[int] = field(default_factory=list)
    read_later: bool = False

    @property
    def counted(self) -> dict[int, float]:
        """Short idles are left to the scheduler, as they depend on where the qubits will be."""
        return self.delays | (self.idles if sum(self.idles.values()) >= SHORTEST else {})

    @property
    def length(self) -> float:
        idle = sum(self.idles.values())
        return round(sum(self.delays.values()) + (round(idle, 6) if idle >= SHORTEST else 0.0), 12)

    @property
    def is_wait(self) -> bool:
        return self.read_later and not self.empty and self.length >= SHORTEST


def _typical_lengths(device: Device) -> dict[str, float]:
    qubits = device.usable.values()
    gate = median([each.duration for each in device.couplers] or [0.0])
    reset = median([each.reset.duration for each in qubits if each.reset] or [0.0])
    return {"cx": gate, "cz": gate, "reset": reset, "measure": median(q.measure.duration for q in qubits)}


def _gaps(ops: Sequence[Op], device: Device) -> tuple[list[_Gap], list[float]]:
    """The gaps and each operation's moment, if it begins as soon as it can. A delay's is its middle.

    A qubit's first one-qubit gates are played at the last moment instead, so it does not idle after them.
    """
    lengths, gaps, moments = _typical_lengths(device), list[_Gap](), list[float]()
    clock: dict[object, float] = defaultdict(float)
    current: dict[int, _Gap] = {}
    first_gates: dict[int, list[int]] = {qubit: [] for op in ops for qubit in op.qubits}
    for index, op in enumerate(ops):
        start, passive = max(clock[wire] for wire in (*op.qubits, *op.bits)), op.name in ("delay", "barrier")
        length = seconds_of(device, op) if op.name == "delay" else lengths.get(op.name, 0.0)
        moments.append(start + length / 2 * passive)
        for qubit in op.qubits:
            if qubit not in current:
                gaps.append(current.setdefault(qubit, _Gap(qubit, 0.0, empty=True)))
            gap = current[qubit]
            if start > clock[qubit] and (passive or qubit not in first_gates):
                gap.idles[index] = start - clock[qubit]
            clock[qubit] = start + length
            if op.name == "delay":
                gap.delays[index] = length
            elif op.name == "barrier":
                gap.barriers.append(index)
            else:
                gap.read_later = op.name != "reset"
                current[qubit] = _Gap(qubit, clock[qubit], empty=op.name == "reset")
                gaps.append(current[qubit])
            if op.name == "reset":
                first_gates[qubit] = []
            elif len(op.qubits) == 1 and not (passive or op.bits):
                first_gates.get(qubit, []).append(index)
            else:
                for earlier in first_gates.pop(qubit, []):
                    moments[earlier] = moments[earlier] if passive else start
        clock |= dict.fromkeys(op.bits, start + length)
    return gaps, moments


def _left_alone(gaps: Sequence[_Gap]) -> list[str]:
    reasons: dict[str, set[int]] = defaultdict(set)
    for gap in gaps:
        if gap.delays and not gap.is_wait:
            reason = f"protection would harm a wait of under {format_time(SHORTEST)}"
            if gap.empty:
                reason = "protection would harm a qubit in |0>, which does not decay"
            reasons[reason if gap.read_later else "nothing reads the qubit afterwards"].add(gap.qubit)
    return [
        f"A delay on qubit{'s' * (len(qubits) > 1)} {', '.join(map(str, sorted(qubits)))} stays as it was: "
        f"{reason}."
        for reason, qubits in reasons.items()
    ]


def with_waits(ops: Sequence[Op], device: Device) -> Timed:
    """The operations with one `wait` for each long wait, whose parameter is its seconds.

    A wait runs on through barriers, which then leave its qubit out. Qubits that only ever wait are dropped.
    """
    worked, (gaps, moments) = set(worked_qubits(ops)), _gaps(ops, device)
    if (longest := max(gap.length for gap in gaps)) > LONGEST:
        raise InputError(
            f"A wait may last {LONGEST * 1e3:g} ms, and the circuit has one of {longest:g} s. Check its unit."
        )
    gaps = [gap for gap in gaps if gap.qubit in worked]
    before: dict[int, list[tuple[float, Op]]] = defaultdict(list)
    absent: dict[int, set[int]] = defaultdict(set)
    for gap in (each for each in gaps if each.is_wait):
        first, last = min(gap.counted), max(gap.counted)
        earlier = [moments[each] for each in gap.barriers if each < first]
        middle = max([gap.start + gap.length / 2, *earlier])
        before[last].append((middle, Op("wait", (gap.qubit,), (gap.length,))))
        for index in (*gap.delays, *(each for each in gap.barriers if first <= each < last)):
            absent[index].add(gap.qubit)
    for gap in (each for each in gaps if not each.is_wait):
        for index in gap.idles.keys() & gap.barriers:
            # The qubit that it waited for may no longer be at this barrier.
            if absent[index] or not worked.issuperset(ops[index].qubits):
                idle = gap.idles[index]
                before[index].append((moments[index] - idle / 2, delay(device, gap.qubit, idle)))
    found = []
    for index, op in enumerate(ops):
        found += before[index]
        if qubits := tuple(each for each in op.qubits if each in worked and each not in absent[index]):
            found.append((moments[index], op._replace(qubits=qubits)))
    found.sort(key=itemgetter(0))
    gates = [moment for moment, op in found if len(op.qubits) > 1 and op.name != "barrier"]
    spans = ((gap.start + SHORTEST, gap.start + gap.length - SHORTEST) for gap in gaps)
    overlapping = any(bisect_right(gates, start) < bisect_right(gates, end) for start, end in spans)
    return Timed([op for _, op in found], _left_alone(gaps), overlapping)
