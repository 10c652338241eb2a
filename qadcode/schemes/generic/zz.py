"""Undoing the ZZ of a wait, for any code.

A coupler's phase is the same for all of a codeword, or else it moves the state out of the code. The first
kind is a logical RZ, which is free. The second takes two gates to undo, and gets them where that pays.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from qadcode.circuits.line_codes import Compensation, Decoder, LineCode
from qadcode.circuits.program import Op, Program
from qadcode.devices.model import Device
from qadcode.devices.scheduling.decoupling import Decoupling
from qadcode.theory.rounds import relaxed

_LEAST_PHASE = 0.05
"""A conditional is not spent on less. This many radians cost 4e-4 in fidelity."""


def compensation(
    circuits: LineCode, decoder: Decoder, device: Device, data: Sequence[int], wait: float, pulses: Decoupling
) -> Compensation | None:
    """What undoes the ZZ of one wait among the `data` qubits, if there is any to undo."""
    pulsed = pulses.sequence != "none" and pulses.on != "spectators"
    pairs = [pair for pair in combinations(range(len(data)), 2) if device.zz(*(data[i] for i in pair))]
    if not pairs or (pulsed and pulses.sequence.startswith("chadd")):
        return None
    # Pulses on all qubits at once turn ζ·n_a·n_b into ζ·(n_a - 1/2)(n_b - 1/2).
    offset, words = 0.5 * pulsed, circuits.recipe.code.codewords
    levels = np.array(np.unravel_index(np.arange(words.shape[1]), (2,) * len(data))) - offset
    ops: list[Op] = []
    gained, undone = np.zeros((2, words.shape[1]))
    for a, b in pairs:
        angle = math.tau * device.zz(data[a], data[b]) * wait
        phases = angle * levels[a] * levels[b]
        gained += phases
        leak = 1 - np.mean(abs(abs(words) ** 2 @ np.exp(1j * phases)) ** 2)
        coupler = device.links[data[a]].get(data[b])
        # A gate of error e goes wrong with probability 5e/4.
        if coupler and leak > 2 * 1.25 * coupler.error + 1e-12:
            undone += phases
            alone = [Op("rz", (qubit,), (angle * (0.5 - offset),)) for qubit in (a, b)]
            ops += [*alone, Op("cx", (a, b)), Op("rz", (b,), (-angle / 2,)), Op("cx", (a, b))]
    # What is left shows in the phase of |0_L><1_L|. A qubit that decays does so halfway, on average.
    gammas = [-math.expm1(-wait / device.qubits[qubit].t1) for qubit in data]
    first, second = np.exp(-0.5j * gained), np.exp(1j * (undone - gained / 2))
    coherence = relaxed(
        np.outer(first * words[0], (first * words[1]).conj()), gammas, np.sqrt(1 - np.array(gammas)).tolist()
    )
    ends = np.einsum(
        "rx,xy,ry->r", decoder.kraus[:, 0] * second, coherence, (decoder.kraus[:, 1] * second).conj()
    )
    if decoder.labels is None or not circuits.feed_forward:
        return Compensation(ops, float(np.angle(ends.sum())), {})
    further = np.angle(ends * ends[0].conj()) * (abs(ends) > 1e-3 * abs(ends[0]))
    angles = zip(decoder.labels, further.tolist(), strict=True)
    return Compensation(ops, float(np.angle(ends[0])), {r: a for r, a in angles if abs(a) > _LEAST_PHASE})


def staggered(program: Program) -> Program:
    """X on the odd qubits of the line after 1/4 and 3/4 of each wait, and on the even after 1/2 and 1.

    The sign of each Z, and of each ZZ between neighbours, is then negative for half of the time.
    """
    ops: list[Op] = []
    for op in program.ops:
        if op.name != "wait":
            ops.append(op)
            continue
        for first in (1, 0, 1, 0):
            ops += [op._replace(params=(op.params[0] / 4,)), *(Op("x", (q,)) for q in op.qubits[first::2])]
    return replace(program, ops=ops)
