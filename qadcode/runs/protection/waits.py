"""Finding a circuit's long waits: its delays, and the time that a qubit idles while others are delayed."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median

from qadcode.circuits.program import Op
from qadcode.devices.model import Device
from qadcode.devices.scheduling.native import seconds_of
from qadcode.errors import InputError
from qadcode.runs.protection.user_circuit import delay, worked_qubits
from qadcode.units import format_time

SHORTEST = 5e-6
"""A shorter wait loses less than encoding and decoding do."""
LONGEST = 0.1


@dataclass
class _Gap:
    """What one qubit does between two operations: for each position in the circuit, the seconds."""

    qubit: int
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


def _gaps(ops: Sequence[Op], device: Device) -> list[_Gap]:
    """When every operation begins as soon as it can."""
    lengths, gaps = _typical_lengths(device), []
    clock: dict[object, float] = defaultdict(float)
    current: dict[int, _Gap] = {}
    begun: set[int] = set()
    """A qubit's first one-qubit gates are played at the last moment, so it does not idle after them."""

    def gap_of(qubit: int, *, empty: bool = True) -> _Gap:
        if qubit not in current:
            gaps.append(current.setdefault(qubit, _Gap(qubit, empty)))
        return current[qubit]

    for index, op in enumerate(ops):
        start = max(clock[wire] for wire in (*op.qubits, *op.bits))
        length = seconds_of(device, op) if op.name == "delay" else lengths.get(op.name, 0.0)
        for qubit in op.qubits:
            gap = gap_of(qubit)
            if start > clock[qubit] and (qubit in begun or op.name == "barrier"):
                gap.idles[index] = start - clock[qubit]
            if op.name == "delay":
                gap.delays[index] = length
            elif op.name == "barrier":
                gap.barriers.append(index)
            else:
                current.pop(qubit).read_later = op.name != "reset"
                gap_of(qubit, empty=op.name == "reset")
            if op.name == "reset":
                begun.discard(qubit)
            elif len(op.qubits) > 1 or op.bits or op.name in ("delay", "barrier"):
                begun.add(qubit)
            clock[qubit] = start + length
        if op.name == "measure":
            clock[op.bits[0]] = start + length
    return gaps


def _left_alone(gaps: Sequence[_Gap]) -> list[str]:
    reasons: dict[str, set[int]] = defaultdict(set)
    for gap in gaps:
        if gap.delays and not gap.is_wait:
            if not gap.read_later:
                reasons["nothing reads the qubit afterwards"].add(gap.qubit)
            elif gap.empty:
                reasons["the qubit is in |0>, which does not decay, so protection would harm it"].add(
                    gap.qubit
                )
            else:
                reasons[f"protection would harm a wait of under {format_time(SHORTEST)}"].add(gap.qubit)
    return [
        f"A delay on qubit{'s' * (len(qubits) > 1)} {', '.join(map(str, sorted(qubits)))} stays as it was: "
        f"{reason}."
        for reason, qubits in reasons.items()
    ]


def with_waits(ops: Sequence[Op], device: Device) -> tuple[list[Op], list[str]]:
    """The operations with one `wait` for each long wait, and notes on the delays that are none.

    A `wait` has its seconds as its parameter. It runs on through barriers, which then leave its qubit out.
    Qubits that only ever wait are dropped.
    """
    worked = set(worked_qubits(ops))
    gaps = [gap for gap in _gaps(ops, device) if gap.qubit in worked]
    if (longest := max(gap.length for gap in gaps)) > LONGEST:
        raise InputError(
            f"A wait may last {LONGEST * 1e3:g} ms, and the circuit has one of {longest:g} s. Check its unit."
        )
    before: dict[int, list[Op]] = defaultdict(list)
    absent: dict[int, set[int]] = defaultdict(set)
    for gap in gaps:
        if gap.is_wait:
            first, last = min(gap.counted), max(gap.counted)
            before[last].append(Op("wait", (gap.qubit,), (gap.length,)))
            for index in (*gap.delays, *(each for each in gap.barriers if first <= each < last)):
                absent[index].add(gap.qubit)
    for gap in gaps:
        for index in () if gap.is_wait else gap.idles.keys() & gap.barriers:
            # The qubit that it waited for may no longer be at this barrier.
            if absent[index] or not worked.issuperset(ops[index].qubits):
                before[index].append(delay(device, gap.qubit, gap.idles[index]))
    found = []
    for index, op in enumerate(ops):
        found += before[index]
        if qubits := tuple(each for each in op.qubits if each in worked and each not in absent[index]):
            found.append(op._replace(qubits=qubits))
    return found, _left_alone(gaps)
