"""A circuit as events in order of time, and the events that several circuits share.

Moments are in dt, where sums of durations are exact. A gate is one event, at its midpoint. A measurement
gives its value at its start, and a `readout` at its midpoint does all else that it does; a reset has one too.
A run of delays is two events: `relax` where it begins, and `hold` where it ends.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from operator import itemgetter
from typing import Generic, NamedTuple, TypeVar

from qadcode.circuits.program import RESETS, Op
from qadcode.devices.scheduling.native import Clock, Timetable

Event = tuple[float, Op]
T = TypeVar("T")

moment_of = itemgetter(0)


class Shared(NamedTuple, Generic[T]):
    """Several circuits as the start of each, the middle of all, and the ending of each."""

    starts: Sequence[Sequence[T]]
    middle: Sequence[T]
    endings: Sequence[Sequence[T]]


def shared_ops(circuits: Sequence[Sequence[Op]]) -> Shared[Op] | None:
    """The middle lies around each circuit's first barrier. None if they have no such thing in common."""
    if len(circuits) == 1:
        return Shared([()], circuits[0], [()])
    places = [next((i for i, op in enumerate(ops) if op.name == "barrier"), None) for ops in circuits]
    anchored = [(list(ops), place) for ops, place in zip(circuits, places, strict=True) if place is not None]
    if len(anchored) < len(circuits) or not (after := _in_common([ops[place:] for ops, place in anchored])):
        return None
    before = _in_common([ops[:place][::-1] for ops, place in anchored])
    starts = [ops[: place - before] for ops, place in anchored]
    ops, place = anchored[0]
    return Shared(
        starts, ops[place - before : place + after], [ops[place + after :] for ops, place in anchored]
    )


def _in_common(lists: Sequence[Sequence[object]]) -> int:
    """How many items all begin with."""
    first, count = lists[0], min(map(len, lists))
    for other in lists[1:]:
        if other[:count] != first[:count]:
            count = bisect_left(range(count), True, key=lambda n, own=other: own[: n + 1] != first[: n + 1])  # type: ignore[misc]
    return count


class _Walk:
    """When each qubit and bit is free, and when each run of delays ends so far."""

    def __init__(self, table: Timetable, earlier: "_Walk | None" = None) -> None:
        self._table = table
        self.clock: Clock = dict(earlier.clock) if earlier else {}
        self.relaxing: dict[tuple[int, ...], float] = dict(earlier.relaxing) if earlier else {}

    def through(self, ops: Sequence[Op]) -> list[Event]:
        """In the order of the operations."""
        events: list[Event] = []
        relaxing = self.relaxing
        for start, end, op in self._table.spans(ops, self.clock):
            name, qubits = op.name, op.qubits
            if name == "rz":
                events.append((start, op))
            elif name in ("delay", "stall"):
                if relaxing.get(qubits, start) < start:
                    events.append((relaxing.pop(qubits), Op("hold", qubits)))
                if qubits not in relaxing:
                    events.append((start, Op("relax", qubits)))
                relaxing[qubits] = end
            else:
                for own in (qubits,) if len(qubits) == 1 else zip(qubits, strict=True):
                    if own in relaxing and (name != "barrier" or relaxing[own] < start):
                        events.append((relaxing.pop(own), Op("hold", own)))
                events.append((start if op.bits else (start + end) / 2, op))
                if name in RESETS or (op.bits and not op.branches):
                    events.append(
                        ((start + end) / 2, Op("readout", qubits, (end - start,) if op.bits else ()))
                    )
        return events

    def to_the_end(self, ops: Sequence[Op]) -> list[Event]:
        events = self.through(ops)
        return sorted(events + [(end, Op("hold", own)) for own, end in self.relaxing.items()], key=moment_of)


def events_of(table: Timetable, ops: Sequence[Op]) -> list[Event]:
    return _Walk(table).to_the_end(ops)


def shared_events(table: Timetable, ops: Shared[Op], further: Sequence[Event]) -> Shared[Event] | None:
    """With `further` events in all. None if the circuits do not go through their middle alike."""
    first, *others = walks = [_Walk(table) for _ in ops.starts]
    starts = [walk.through(start) for walk, start in zip(walks, ops.starts, strict=True)]
    if any(walk.clock != first.clock for walk in others):
        return None
    alike = set(first.relaxing.items()).intersection(*(walk.relaxing.items() for walk in others))
    for walk, own in zip(walks, starts, strict=True):
        own += [(end, Op("hold", qubits)) for qubits, end in walk.relaxing.items() - alike]
    first.relaxing = dict(sorted(alike))
    middle = first.through(ops.middle)
    endings = [_Walk(table, first).to_the_end(ending) for ending in ops.endings]
    if not _even_at_marks([*middle, *endings[0]]):
        return None
    count = _in_common(endings)
    middle = sorted([*further, *middle, *endings[0][:count]], key=moment_of)
    if not others:
        return Shared([()], middle, [()])
    # The middle must lie between the starts and the endings in time, too.
    early = bisect_right(
        middle, max((moment for own in starts for moment, _ in own), default=-1), key=moment_of
    )
    late = bisect_right(
        middle, min((own[count][0] for own in endings if own[count:]), default=math.inf), key=moment_of
    )
    apart = [*middle[:early], *middle[late:], *(event for own in starts for event in own)]
    if early >= late or any(op.name == "barrier" and op.value for _, op in apart):
        return None
    ahead = len([event for event in further if event[0] <= 0])
    starts = [sorted([*middle[:ahead], *own, *middle[ahead:early]], key=moment_of) for own in starts]
    if any(op.bits for own in starts for _, op in own):
        return None
    return Shared(
        starts, middle[early:late], [sorted(middle[late:] + own[count:], key=moment_of) for own in endings]
    )


def _even_at_marks(events: Sequence[Event]) -> bool:
    """Whether the same events lie on the wrong side of both marked barriers, and none of them has a bit."""
    found = []
    for index in [index for index, (_, op) in enumerate(events) if op.value and op.name == "barrier"]:
        now = events[index][0]
        late = [(moment - now, op) for moment, op in events[:index] if moment > now]
        early = [(moment - now, op) for moment, op in events[index:] if moment < now]
        found.append(sorted(event for event in late + early if event[1].name != "relax"))
    return not found or (found[0] == found[1] and not any(op.bits for _, op in found[0]))
