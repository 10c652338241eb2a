"""The axes of a dense state, and a map's matrix as it acts on them."""

import math
from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qadcode.backends.evaluator.steps import Map
from qadcode.devices.noise.channels import Real

Sizes = tuple[int, ...]

ENTRIES = {1: slice(1), 2: slice(None, None, 3), 4: slice(None)}
"""Which of I, X, Y and Z an axis of each size holds."""
_ROUNDING = 1e-14


class Layout(NamedTuple):
    sizes: Sizes
    """Those of all axes after the map."""
    inner: int
    """The product of the sizes that follow the map's axes."""
    gather: Sizes = ()
    """If other axes lie between the map's: the order that puts these first, the shape, and the way back."""
    gathered: Sizes = ()
    scatter: Sizes = ()


def in_line(groups: Sequence[tuple[int, ...]]) -> tuple[int, ...]:
    """An order of the qubits in which those of a group mostly lie next to each other."""
    near: dict[int, set[int]] = {qubit: set() for qubits in groups for qubit in qubits}
    for first, *others in set(groups):
        near[first].update(others)
        for other in others:
            near[other].add(first)
    order: list[int] = []
    waiting = sorted(near, key=lambda qubit: -len(near[qubit]))
    while waiting:
        if (qubit := waiting.pop()) not in order:
            order.append(qubit)
            waiting += sorted(near[qubit], key=lambda other: -len(near[other]))
    return tuple(order)


def cut(each: Map, sizes: Sizes, wanted: Sizes, order: Sizes, dtype: Any) -> tuple[NDArray[Any], Layout]:
    """The part of a map that leads from axes of these sizes to those wanted, or to smaller ones."""
    places = tuple(map(order.index, each.qubits))
    before, after = tuple([sizes[place] for place in places]), list(wanted)
    columns = _columns(before, places)
    stack = each.stack if columns is None else each.stack @ columns
    for axis, qubit in enumerate(each.qubits):
        if after[axis] == 4 > before[axis]:
            coherence = stack.reshape(len(stack), 4**axis, 4, -1)[:, :, 1:3]
            if qubit not in each.pulsed or abs(coherence).max() < _ROUNDING:
                after[axis] = 2
    rows, layout = _rows(tuple(after), places), _layout(sizes, places, tuple(after))
    stack = np.asarray(stack if rows is None else stack.take(rows, axis=1), dtype)
    count, height, width = stack.shape
    # Many tiny products are slow. One product with a matrix that takes in the last axes too is quicker.
    if 1 < (inner := layout.inner) <= 4 and max(height, width) * inner <= (32 if each.drifts else 64):
        wide = np.zeros((count, height, inner, width, inner), dtype)
        for index in range(inner):
            wide[:, :, index, :, index] = stack
        return wide.reshape(count, height * inner, -1), layout._replace(inner=1)
    return stack, layout


@lru_cache(maxsize=1024)
def _rows(sizes: Sizes, places: Sizes) -> NDArray[np.intp] | None:
    """The Paulis that axes of these sizes hold, in the order of their places. None for all, as they are."""
    indices = np.arange(4 ** len(sizes)).reshape((4,) * len(sizes))
    found = indices[tuple(ENTRIES[size] for size in sizes)].transpose(np.argsort(places)).ravel()
    return None if np.array_equal(found, indices.ravel()) else found


@lru_cache(maxsize=1024)
def _columns(sizes: Sizes, places: Sizes) -> Real | None:
    """The matrix that fills in all Paulis from those held. An axis of size 1 is |0>."""
    if (rows := _rows(sizes, places)) is None:
        return None
    ground = np.eye(4) + np.eye(4, k=-3)
    parts: list[Any] = [ground if size == 1 else np.eye(4) for size in sizes]
    return np.asarray(reduce(np.kron, parts)[:, rows])


@lru_cache(maxsize=4096)
def _layout(sizes: Sizes, places: Sizes, after: Sizes) -> Layout:
    changed = dict(zip(places, after, strict=True))
    new = tuple(changed.get(place, size) for place, size in enumerate(sizes))
    others = [place for place in range(len(sizes)) if place not in changed]
    if all(sizes[place] == 1 for place in others if min(places) < place < max(places)):
        return Layout(new, math.prod(sizes[max(places) + 1 :]))
    order = [*sorted(places), *others]
    gather, inner = (0, *(1 + place for place in order)), math.prod(sizes[place] for place in others)
    return Layout(new, inner, gather, (-1, *(new[place] for place in order)), tuple(np.argsort(gather)))
