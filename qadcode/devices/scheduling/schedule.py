"""From gates and waits to what hardware accepts, with the storage time shared among the waits."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

from qadcode.circuits.program import Op, Program
from qadcode.devices.model import DEAD_ERROR, Device
from qadcode.devices.scheduling.decoupling import Decoupling
from qadcode.devices.scheduling.native import to_ticks, with_measured_latency
from qadcode.devices.scheduling.repeats import Period, Repeat, find_period, written_out
from qadcode.devices.scheduling.timeline import Timeline
from qadcode.errors import InputError
from qadcode.units import format_time


class TooShort(InputError):
    """The rounds themselves take longer than the storage time."""


def _waits(ops: Sequence[Op]) -> list[int]:
    return [index for index, op in enumerate(ops) if op.name == "wait"]


class _Layout:
    """Adds pieces, each of which ends with a wait of a given length, to a timeline. All times are in dt."""

    def __init__(self, timeline: Timeline, waits: Sequence[int], decoupling: Decoupling) -> None:
        self.timeline, self._waits, self._decoupling = timeline, waits, decoupling
        self._began = self._ended = 0
        self.repeat: Repeat | None = None

    @property
    def between(self) -> int:
        """The time between the waits."""
        return self._ended - self._began - sum(self._waits)

    def add_all(self, pieces: Sequence[Sequence[Op]], period: Period | None) -> Self:
        """Once a period leaves the timeline as it found it, the turns that follow are only counted."""
        index = 0
        while index < len(pieces):
            if not period or self.repeat or (turns := period.turns_from(index)) < 2:
                self._add(pieces, index, index := index + 1)
                continue
            timeline, ended = self.timeline, self._ended
            before, start = timeline.outlook(), len(timeline.ops)
            self._add(pieces, index, index := index + period.length)
            waits = self._waits[index - period.length : index + (turns - 1) * period.length]
            even = waits[period.length :] == waits[: -period.length]
            if even and timeline.outlook() == before and timeline.ops[start - 1].name == "barrier":
                self.repeat = Repeat(start, len(timeline.ops), period.bits[-turns:])
                self.timeline = timeline.moved(skipped := (turns - 1) * (self._ended - ended), timeline.ops)
                self._ended, index = self._ended + skipped, index + (turns - 1) * period.length
        return self

    def _add(self, pieces: Sequence[Sequence[Op]], start: int, stop: int) -> None:
        timeline = self.timeline
        for index in range(start, stop):
            for op in pieces[index]:
                if op.name != "wait":
                    timeline.add(op)
                    continue
                began = timeline.begin_wait(op.qubits)
                self._began, self._ended = self._began if index else began, began + self._waits[index]
                timeline.emit(Op("barrier", op.qubits), 0)
                if pulsed := self._decoupling.pulsed(timeline.device, op.qubits, timeline.in_use):
                    timeline.decouple(pulsed, began, self._ended, self._decoupling)
                for qubit in op.qubits:
                    timeline.idle_until(qubit, self._ended)
                timeline.emit(Op("barrier", op.qubits), 0)


def _shared_out(device: Device, shares: Sequence[float], ticks: int) -> list[int]:
    """Equal shares get equal times. The first wait, which no round repeats, gets what rounding leaves."""
    step, least = device.timing.step, to_ticks(device, device.timing.min_length * device.timing.dt)
    later = [int(share * ticks / step + 1e-6) * step for share in shares[1:]]
    later = [own if own >= least else 0 for own in later]
    first = max(ticks - sum(later), 0)
    return [first and max(first, least), *later]


def _balanced(head: Timeline, ops: Sequence[Op], time: float, decoupling: Decoupling) -> _Layout:
    """The layout in which every wait has its share.

    Work on other qubits hides behind a long wait and sticks out of a short one. So the time between the
    waits is taken from a trial with long ones, and if that was wrong, found by bisection.
    """
    device, total = head.device, to_ticks(head.device, time)
    ends = [index + 1 for index in _waits(ops)]
    pieces = [ops[start:stop] for start, stop in zip([0, *ends], [*ends, len(ops)], strict=True)]
    period, shares = find_period(pieces[:-1], pieces[-1]), [ops[end - 1].params[0] for end in ends]

    def attempt(waited: int, *, only_time: bool = True) -> _Layout:
        timeline = head.moved(0, [*head.ops])
        timeline.only_time = only_time
        waits = _shared_out(device, shares, waited)
        return _Layout(timeline, waits, Decoupling() if only_time else decoupling).add_all(pieces, period)

    waited = total - (attempt(total).between if len(ends) > 1 else 0)
    if waited >= 0 and (layout := attempt(waited, only_time=False)).between == total - waited:
        return layout
    if (busy := attempt(0).between) > total:
        raise TooShort(
            f"These rounds take {format_time(busy * device.timing.dt)} on {device.name}, more than the "
            f"storage time of {format_time(total * device.timing.dt)}. Ask for fewer rounds or a longer time."
        )
    step = device.timing.step
    steps = bisect_left(range(total // step), total, key=lambda n: n * step + attempt(n * step).between)
    return attempt(steps * step, only_time=False)


def store(head: Timeline, ops: Sequence[Op], time: float, decoupling: Decoupling) -> Timeline:
    """`head` and then `ops`, in which every wait has its share of `time`."""
    layout = _balanced(head, ops, time, decoupling)
    if layout.repeat:
        layout.timeline.ops = [*written_out([layout.timeline.ops], [0], layout.repeat, {})[0]]
    return layout.timeline


def with_fast_measure(program: Program, device: Device) -> Program:
    """With `measure_2` and `reset_2` in the middle of the circuit, where the device has them."""
    ops, last_wait = list(program.ops), _waits(program.ops)[-1]
    read = {bit for op in ops if op.branches for bit in op.bits}
    for index, op in enumerate(ops):
        if op.name == "reset" or (op.name == "measure" and (index < last_wait or op.bits[0] in read)):
            fast = getattr(device.qubits[op.qubits[0]], f"{op.name}_2")
            if fast and fast.error < DEAD_ERROR:
                ops[index] = op._replace(name=f"{op.name}_2")
    return replace(program, ops=ops)


def _together(
    programs: Sequence[Program], device: Device, time: float, decoupling: Decoupling
) -> list[Program] | None:
    """Lay out what the programs have in common only once. None if that would change any of them."""
    ops, waits = programs[0].ops, _waits(programs[0].ops)
    body = ops[waits[0] : waits[-1] + 1]
    if any(len(each.ops) != len(ops) or each.ops[waits[0] : waits[-1] + 1] != body for each in programs[1:]):
        return None
    outside = [*range(waits[0]), *range(waits[-1], len(ops))]
    differing = sorted({i for each in programs[1:] for i in outside if each.ops[i] != ops[i]})
    if any(program.ops[index].qubits != ops[index].qubits for index in differing for program in programs):
        return None
    own = max((index for index in differing if index < waits[0]), default=-1)
    stop = min((index for index in differing if index > waits[-1]), default=len(ops))
    in_use = programs[0].qubits
    first, *others = heads = [Timeline(device, in_use) for _ in programs]
    joined = 0
    while joined <= own or any(head.outlook() != first.outlook() for head in others):
        if joined > waits[0]:
            return None
        gate = next(i for i in range(joined, waits[0] + 1) if ops[i].name in ("cz", "cx", "wait"))
        for head, program in zip(heads, programs, strict=True):
            for op in program.ops[joined : gate + 1]:
                head.begin_wait(op.qubits) if op.name == "wait" else head.add(op)
        joined = gate + 1
    layout = _balanced(first, ops[min(joined, waits[0]) : stop], time, decoupling)
    whole, lists = layout.timeline, []
    if whole.ops[: len(first.ops)] != first.ops and others:
        return None
    for head, program in zip(heads, programs, strict=True):
        timeline = whole.moved(0, head.ops + whole.ops[len(first.ops) :] if others else whole.ops)
        for op in program.ops[stop:]:
            timeline.add(op)
        # All qubits end together, so that a scheduler that works backwards from the end moves nothing.
        timeline.pending.clear()
        timeline.meet(sorted(timeline.clock))
        lists.append(timeline.ops)
    offsets = [len(head.ops) - len(first.ops) for head in heads]
    found = written_out(lists, offsets, layout.repeat, programs[0].reject) if layout.repeat else lists
    return [replace(program, ops=each) for program, each in zip(programs, found, strict=True)]


def schedule(
    programs: Sequence[Program],
    device: Device,
    time: float,
    decoupling: Decoupling,
    *,
    fast_measure: bool = False,
) -> list[Program]:
    """Make programs native, with `time` seconds from the start of the first wait to the end of the last.

    So the first encoding and the last decoding come on top of the storage time. The programs differ only
    before and after that span. Feed-forward counts as storage, with the latency that the device states.
    `fast_measure` is for hardware: mid-circuit measurements and resets use the device's `measure_2` and
    `reset_2`, and a device that states no latency gets the measured one.
    """
    if fast_measure:
        device = with_measured_latency(device)
        programs = [with_fast_measure(program, device) for program in programs]
    if (found := _together(programs, device, time, decoupling)) is not None:
        return found
    return [each for program in programs for each in _together([program], device, time, decoupling) or ()]
