"""A circuit as events in order of time, and the events that several circuits share.

Moments are in dt, where sums of durations are exact. A gate is one event, at its midpoint. A measurement
gives its value at its start, and a `readout` at its midpoint does all else that it does; a reset has one too.
A run of delays is two events: `relax` where it begins, and `hold` where it ends.
"""

from bisect import bisect_right
from collections.abc import Sequence
from operator import itemgetter

from qadcode.circuits.program import RESETS, Op
from qadcode.devices.model import Device
from qadcode.devices.scheduling.native import Clock, Timetable

Event = tuple[float, Op]


class Events(Timetable):
    def __init__(self, device: Device) -> None:
        super().__init__(device)
        self._marks = [(Op("relax", (each,)), Op("hold", (each,))) for each in range(device.num_qubits)]

    def events(self, ops: Sequence[Op]) -> list[Event]:
        relaxing: dict[int, float] = {}
        return self._closed(self._added(ops, 0.0, {}, relaxing), relaxing)

    def crosses_marks(self, ops: Sequence[Op]) -> bool:
        """Whether anything but a delay runs across a marked barrier, or on its wrong side."""
        marks = [index for index, op in enumerate(ops) if op.value and op.name == "barrier"]
        spans = [each for each in self.spans(ops) if each[2].name not in ("delay", "stall")] if marks else []
        return any(
            any(end > moment for _, end, _ in spans[:index]) or any(s < moment for s, _, _ in spans[index:])
            for index, (moment, _, op) in enumerate(spans)
            if op.value and op.name == "barrier"
        )

    def _closed(self, events: list[Event], relaxing: dict[int, float]) -> list[Event]:
        events += [(end, self._marks[qubit][1]) for qubit, end in relaxing.items()]
        events.sort(key=itemgetter(0))
        return events

    def _added(
        self, ops: Sequence[Op], origin: float, clock: Clock, relaxing: dict[int, float]
    ) -> list[Event]:
        """`clock` has when each qubit and bit is free, and `relaxing` when each run of delays ends so far."""
        events: list[Event] = []
        for start, end, op in self.spans(ops, clock, origin):
            name, qubits = op.name, op.qubits
            if name == "rz":
                events.append((start, op))
                continue
            idles = name in ("delay", "stall")
            for qubit in qubits:
                if qubit in relaxing and (not (idles or name == "barrier") or relaxing[qubit] < start):
                    events.append((relaxing.pop(qubit), self._marks[qubit][1]))
            if idles:
                if qubits[0] not in relaxing:
                    events.append((start, self._marks[qubits[0]][0]))
                relaxing[qubits[0]] = end
                continue
            events.append((start if op.bits else (start + end) / 2, op))
            if name in RESETS or (op.bits and not op.branches):
                events.append(((start + end) / 2, Op("readout", qubits, (end - start,) if op.bits else ())))
        return events

    def aligned(self, circuits: Sequence[list[Op]]) -> list[tuple[float, list[Event]]] | None:
        """Each circuit's start and events, counted from its first barrier. None if one has no barrier.

        The operations that all have in common up to their last barrier are timed only once.
        """
        barriers = [[index for index, op in enumerate(ops) if op.name == "barrier"] for ops in circuits]
        if not all(barriers):
            return None
        size = _in_common([ops[own[-1] :: -1] for ops, own in zip(circuits, barriers, strict=True)])
        common = circuits[0][barriers[0][-1] + 1 - size : barriers[0][-1] + 1]
        touched = sorted({qubit for op in common for qubit in op.qubits})
        known: dict[object, tuple[list[Event], Clock, dict[int, float]]] = {}
        result = []
        for ops, own in zip(circuits, barriers, strict=True):
            origin = -self._added(ops[: own[0] + 1], 0.0, {}, {})[-1][0]
            clock: Clock = {}
            relaxing: dict[int, float] = {}
            before = self._added(ops[: own[-1] + 1 - size], origin, clock, relaxing)
            inner: Clock = {qubit: clock.get(qubit, origin) for qubit in touched}
            inner |= {bit: moment for bit, moment in clock.items() if not isinstance(bit, int)}
            idle = {qubit: relaxing.pop(qubit) for qubit in touched if qubit in relaxing}
            key = (*inner.items(), None, *idle.items())
            if key not in known:
                known[key] = self._added(common, origin, inner, idle), inner, idle
            during, inner, idle = known[key]
            relaxing |= idle
            after = self._added(ops[own[-1] + 1 :], origin, clock | inner, relaxing)
            result.append((origin, self._closed([*before, *during, *after], relaxing)))
        return result


def shared(
    circuits: Sequence[list[Event]],
) -> tuple[list[list[Event]], list[Event], list[list[Event]]] | None:
    """Each circuit's own first events, those that all share around the moment zero, and its own last.

    None if they share none, or cannot go on from the same state.
    """
    anchors = [bisect_right(events, 0.0, key=itemgetter(0)) for events in circuits]
    before = _in_common([events[:anchor][::-1] for events, anchor in zip(circuits, anchors, strict=True)])
    after = _in_common([events[anchor:] for events, anchor in zip(circuits, anchors, strict=True)])
    starts = [events[: anchor - before] for events, anchor in zip(circuits, anchors, strict=True)]
    if (
        not after
        or len(set(map(_relaxing, starts))) > 1
        or any(op.bits for start in starts for _, op in start)
    ):
        return None
    endings = [events[anchor + after :] for events, anchor in zip(circuits, anchors, strict=True)]
    return starts, circuits[0][anchors[0] - before : anchors[0] + after], endings


def _relaxing(events: Sequence[Event]) -> frozenset[tuple[int, ...]]:
    last = {op.qubits: op.name for _, op in events if op.name in ("relax", "hold")}
    return frozenset(qubits for qubits, name in last.items() if name == "relax")


def _in_common(lists: Sequence[Sequence[object]]) -> int:
    """How many items all begin with."""
    first, count = lists[0], min(map(len, lists))
    for other in lists[1:]:
        if other[:count] != first[:count]:
            count = next(index for index in range(count) if other[index] != first[index])
    return count
