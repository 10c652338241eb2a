"""From gates and waits to what hardware accepts, with the storage time shared among the waits."""

from collections.abc import Sequence
from dataclasses import replace

from qadcode.circuits.program import Op, Program
from qadcode.devices.model import DEAD_ERROR, Device
from qadcode.devices.scheduling.decoupling import Decoupling
from qadcode.devices.scheduling.native import to_ticks, with_measured_latency
from qadcode.devices.scheduling.timeline import Timeline
from qadcode.errors import InputError
from qadcode.units import format_time

_ATTEMPTS = 6


class TooShort(InputError):
    """The rounds themselves take longer than the storage time."""


def _waits(ops: Sequence[Op]) -> list[int]:
    return [index for index, op in enumerate(ops) if op.name == "wait"]


def _lay_out(
    timeline: Timeline, ops: Sequence[Op], total: int, busy: int, decoupling: Decoupling
) -> tuple[int, int]:
    """Add `ops`, sharing `total` - `busy` among the waits. The last gets whatever is left of `total`.

    Returns the time between the waits, and what was left. All are in dt.
    """
    device, timing, waits = timeline.device, timeline.device.timing, _waits(ops)
    began, waited, spent = 0, 0, 0
    for index, op in enumerate(ops):
        if op.name != "wait":
            timeline.add(op)
            continue
        # A qubit that has been emptied must not sit through the wait half way back to |0>.
        for qubit in sorted(timeline.pending.keys() - timeline.fresh - {*op.qubits}):
            timeline.meet((qubit,))
        start = timeline.meet(op.qubits)
        if index == waits[0]:
            began = start
        spent = start - began
        if index == waits[-1]:
            ticks = max(total - spent, 0)
        else:
            ticks = to_ticks(device, op.params[0] * (total - busy) * timing.dt)
        end = start + (ticks and max(ticks, to_ticks(device, timing.min_length * timing.dt)))
        waited += end - start if index != waits[-1] else 0
        timeline.emit(Op("barrier", op.qubits), 0)
        if pulsed := decoupling.pulsed(device, op.qubits, timeline.in_use):
            timeline.decouple(pulsed, start, end, decoupling)
        for qubit in op.qubits:
            timeline.idle_until(qubit, end)
        timeline.emit(Op("barrier", op.qubits), 0)
    return spent - waited, total - spent


def store(head: Timeline, ops: Sequence[Op], time: float, decoupling: Decoupling) -> Timeline:
    """`head` and then `ops`, in which every wait has its share of `time`.

    Work on other qubits hides behind a long wait and sticks out of a short one. So the time between the
    waits is found by trial, from long waits down.
    """

    def attempt(total: int, busy: int, decoupling: Decoupling) -> tuple[Timeline, int, int]:
        timeline = head.moved(0, [*head.ops])
        return timeline, *_lay_out(timeline, ops, total, busy, decoupling)

    timing, total = head.device.timing, to_ticks(head.device, time)
    busy = attempt(total, 0, Decoupling())[1] if len(_waits(ops)) > 1 else 0
    for _ in range(_ATTEMPTS):
        if busy > total:
            break
        timeline, found, left = attempt(total, busy, decoupling)
        if left >= 0 and abs(found - busy) <= 2 * (timing.step + timing.min_length):
            return timeline
        if found == busy:
            break
        busy = found
    busy = attempt(0, 0, Decoupling())[1]
    if busy > total:
        raise TooShort(
            f"These rounds take {format_time(busy * timing.dt)} on {head.device.name}, more than the "
            f"storage time of {format_time(total * timing.dt)}. Ask for fewer rounds or a longer time."
        )
    return attempt(total, busy, decoupling)[0]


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
) -> list[Timeline] | None:
    """Lay out what the programs have in common only once. None if that would change any of them.

    After a gate or two, programs that prepare different states differ only by a shift in time. That
    lengthens the first delay of each qubit that has not begun by then, and nothing else.
    """
    ops, waits = programs[0].ops, _waits(programs[0].ops)
    if any(len(program.ops) != len(ops) for program in programs):
        return None
    differing = [
        i
        for i, same in enumerate(zip(*(p.ops for p in programs), strict=True))
        if same.count(same[0]) < len(same)
    ]
    if any(waits[0] <= index <= waits[-1] for index in differing):
        return None
    own = max((index for index in differing if index < waits[0]), default=-1)
    stop = min((index for index in differing if index > waits[-1]), default=len(ops))
    in_use = programs[0].qubits
    if any(program.ops[index].qubits != ops[index].qubits for index in differing for program in programs):
        return None
    empty = Timeline(device)
    heads = [empty.blank(in_use) for _ in programs]
    for joined in range(waits[0]):
        for head, program in zip(heads, programs, strict=True):
            head.add(program.ops[joined])
        after_gate = joined >= own and ops[joined].name in ("cz", "cx")
        if after_gate and all(head.outlook() == heads[0].outlook() for head in heads[1:]):
            break
    else:
        return None
    ends = [max(head.clock.values()) for head in heads]
    first = heads[ends.index(min(ends))]
    whole = store(first, ops[joined + 1 : stop], time, decoupling)
    if whole.ops[: len(first.ops)] != first.ops:
        return None
    middle = whole.ops[len(first.ops) :]
    late = [
        next(i for i, op in enumerate(middle) if qubit in op.qubits)
        for qubit in whole.clock.keys() - first.clock.keys()
    ]
    slack = 2 * (device.timing.step + device.timing.min_length)
    if any(middle[index].name != "delay" or middle[index].params[0] <= slack for index in late):
        return None
    timelines = []
    for head, end, program in zip(heads, ends, programs, strict=True):
        shift, body = end - min(ends), [*middle]
        for index in late:
            body[index] = body[index]._replace(params=(body[index].params[0] + shift,))
        timelines.append(whole.moved(shift, head.ops + body))
        for op in program.ops[stop:]:
            timelines[-1].add(op)
    return timelines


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
    timelines = _together(programs, device, time, decoupling) if len(programs) > 1 else None
    if timelines is None:
        timelines = [store(Timeline(device, each.qubits), each.ops, time, decoupling) for each in programs]
    for timeline in timelines:
        # All qubits end together, so that a scheduler that works backwards from the end moves nothing.
        timeline.pending.clear()
        timeline.meet(sorted(timeline.clock))
    return [replace(program, ops=each.ops) for program, each in zip(programs, timelines, strict=True)]
