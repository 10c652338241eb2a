"""How long each round waits, and the damping and the ZZ phases that the recovery must undo."""

import cmath
import math
from functools import cache
from itertools import combinations
from typing import NamedTuple

from qadcode.circuits.rounds import damping_over, time_shares
from qadcode.devices.model import Device
from qadcode.schemes.three_qubit.shapes import Placed


class Timed(NamedTuple):
    share: float
    gamma: float
    turns: tuple[float, float]
    wait: float
    idle: float
    """How long the decoded qubit then waits alone."""


def _total_zz(device: Device, qubits: tuple[int, ...]) -> float:
    return 2 * math.pi * sum(device.zz(*pair) for pair in combinations(qubits, 2))


def damped_phase(device: Device, qubits: tuple[int, ...], wait: float) -> float:
    """The mean phase that |1_L> gains on |0_L> in a wait with a damping, beside one without.

    If qubit k decays at time s, its ZZ with the others, Z_k, is missing for the rest of the wait. The
    coherence is then the sum over k of Γ_k·∫exp(-Γs)·exp(i·Z_k·(wait - s))ds, with Γ the mean decay rate.
    """
    rates = [1 / device.qubits[qubit].t1 for qubit in qubits]
    mean = sum(rates) / len(rates)
    shifts = [2j * math.pi * sum(device.zz(qubit, other) for other in qubits) for qubit in qubits]
    parts = ((cmath.exp(z * wait) - math.exp(-mean * wait)) / (z + mean) for z in shifts)
    return (
        cmath.phase(sum(rate * part for rate, part in zip(rates, parts, strict=True))) if any(shifts) else 0.0
    )


def timed_rounds(device: Device, shape: Placed, rounds: int, time: float) -> list[Timed]:
    """The times are estimates, good to about a microsecond. The search trims the phase that this leaves."""
    layout, paper = shape.layout, shape.protocol == "paper"
    weights = [shape.first_arm_weight, *[1.0] * (len(layout.arms) - 1)]
    home, (near, far) = device.qubits[layout.home], layout.arms[0]
    # A CZ comes with one or two pulses. The code is spread over the line for about half of its gates.
    gate = device.links[layout.home][near].duration + 1.5 * home.sx.duration
    gates = gate * ((18 if paper else 11) + 4 * bool(layout.seats))
    readout = device.qubits[far].measure.duration
    idle = readout if not paper and len(layout.arms) == 1 else 0.0
    on_line = readout + (device.latency or 0.0) if paper else 0.0
    waiting = max(time - (rounds - 1) * (gates + idle + on_line), 0.0)

    @cache
    def timed(arm: int, share: float) -> Timed:
        places, line, wait = layout.waiting(arm), layout.data(arm), share * waiting
        kept = _total_zz(device, places) * wait + _total_zz(device, line) * (on_line + gates / 2)
        gamma = damping_over(share * time, [device.qubits[qubit].t1 for qubit in places])
        damped = damped_phase(device, places, wait + on_line)
        # Undoing that phase costs two CZ, or 0.6 of a CZ's error, and leaving it costs γ·phase²/6.
        if not paper and gamma * damped**2 / 6 < 0.6 * device.links[layout.home][line[1]].error:
            damped = 0.0
        return Timed(share, gamma, (kept, -damped), wait, idle)

    shares = time_shares(shape.protocol, rounds, weights)
    return [timed(index % len(weights), share) for index, share in enumerate(shares)]
