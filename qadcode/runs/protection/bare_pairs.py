"""The candidates for the best two bare qubits that hold a Bell pair."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from heapq import nlargest
from itertools import product
from typing import Any

from qadcode.devices.model import Device
from qadcode.devices.scheduling.decoupling import Decoupling
from qadcode.errors import InputError
from qadcode.runs.protection.bell import joined
from qadcode.runs.protection.routes import Route, Traffic
from qadcode.runs.protection.sites import coherence
from qadcode.schemes.base import Design

_FINALISTS = 8


def likely_pairs(
    chip: Device, allowed: Collection[int], time: float, avoid: frozenset[int], *, echoed: bool
) -> list[tuple[int, int]]:
    """The best few of all pairs by a closed form, with their routes and their readout.

    Without pulses both qubits drift to |0>, and so still agree. That counts unless they must be `echoed`.
    """
    qubits = {index: chip.qubits[index] for index in sorted(allowed)}
    kept = {index: math.exp(-time / qubit.t1) for index, qubit in qubits.items()}
    plain, pulsed = (
        {i: coherence(q, time, echoed=echo) for i, q in qubits.items()} for echo in (False, True)
    )

    def guess(a: int, b: int, route: Route) -> float:
        unpulsed = 0.0 if echoed else 2 * plain[a] * plain[b] + (1 - kept[a]) * (1 - kept[b])
        signal = kept[a] * kept[b] + max(unpulsed, 2 * pulsed[a] * pulsed[b])
        wrong = 2 * min(chip.qubits[each].measure.error for each in route.qubits) + 4 / 3 * (
            qubits[a].start_error + qubits[b].start_error
        )
        return signal * math.exp(-wrong - 1.5 * route.cost)

    guesses = {
        (a, b): guess(a, b, route)
        for a in qubits
        for b, route in Traffic(avoid).routes(chip, a).items()
        if b > a and b in qubits
    }
    if not guesses:
        raise InputError(f"A Bell pair needs two qubits of {chip.name} that working couplers join.")
    return nlargest(_FINALISTS, guesses, key=guesses.__getitem__)


def with_pulses(
    known: Device, parts: Sequence[Design[Any]], time: float, avoid: frozenset[int], *, echoed: bool
) -> Iterator[Design[Any]]:
    """The pair with each qubit's own best pulses, the other's, or none; and with their ZZ undone."""
    options = dict.fromkeys([*(part.decoupling for part in parts), *[Decoupling()] * (not echoed)])
    phase = math.tau * known.zz(*(part.shape.qubits[0] for part in parts)) * time
    for pulses in product(options, repeat=2):
        pair = joined(
            known, [replace(x, decoupling=own) for x, own in zip(parts, pulses, strict=True)], avoid
        )
        # A qubit with pulses is excited for half of the time. Equal pulses on both cancel the phase.
        share = sum(own.sequence == "none" for own in pulses) / 2
        yield replace(pair, trim=math.remainder(share * phase, math.tau))
