"""The six-state mean of a layout to leading order, which ranks thousands of them in a moment.

Double dampings fall as 1/rounds, the cost of ZZ as 1/rounds², gate errors grow with rounds, and dephasing
stays. Every term is a mean over the arms. The decimal weights are rounded from a least-squares fit to the
exact evaluator, over 260 fitted designs on Heron snapshots and living chips, which they match to about 0.004.
"""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from qadcode.circuits.rounds import Layout
from qadcode.devices.model import Device
from qadcode.schemes.fitting import Real


class _Terms(NamedTuple):
    """The terms of one arm, if it held the code for the whole time in one round."""

    decay: float
    double: float
    dephasing: float
    scatter: float
    """The variance of the ZZ phase that a damping at an unknown time leaves."""
    wander: float
    """The variance of one qubit's phase from shot to shot."""
    gates: float
    false_flags: float


def _terms(device: Device, layout: Layout, arm: int, time: float) -> _Terms:
    home, near, far = layout.data(arm)
    places = layout.waiting(arm)
    waiting = [device.qubits[index] for index in places]
    a, b, c = (time / qubit.t1 for qubit in waiting)
    ab, ac, bc = (2 * math.pi * time * device.zz(*pair) for pair in combinations(places, 2))
    # When a qubit decays, |111> loses that qubit's ZZ for the rest of the round: a phase Z·u, with u even
    # over [0, 1]. A fitted decoder undoes its mean for each qubit, which leaves the variance <Z²>/12.
    lost = (ab + ac, ab + bc, ac + bc)
    # A round has 11 CZ on two couplers and about 30 pulses on three qubits. A seat takes 4 CZ and 8 pulses.
    gates = 5.5 * (device.links[home][near].error + device.links[near][far].error)
    gates += 10 * sum(device.qubits[index].sx.error for index in (home, near, far))
    # The decoder flags a syndrome qubit whose reset failed.
    false_flags = device.qubits[far].measure.error + (device.qubits[near].reset_error or 0.0)
    for qubit, seat in layout.seats:
        moving = 4 * (
            device.links[qubit][seat].error + device.qubits[qubit].sx.error + device.qubits[seat].sx.error
        )
        # The seat's own flag catches half of what would otherwise pass.
        gates += moving / 2
        false_flags += device.qubits[seat].measure.error + moving / 4
    return _Terms(
        decay=(a + b + c) / 3,
        # Half of the state is |111>. Two dampings there pass for W one time in three, and the logical flip
        # costs 2/3 on the mean: 1/2 · 1/3 · 2/3 = 1/9.
        double=(a * b + a * c + b * c) / 9,
        dephasing=time * sum(qubit.dephasing_rate for qubit in waiting) / 3,
        scatter=sum(each**2 for each in lost) / 36,
        wander=(2 * math.pi * time) ** 2 * sum(qubit.frequency_variance for qubit in waiting) / 3,
        gates=gates,
        false_flags=false_flags,
    )


class Guesser:
    """Layouts share their arms, within a protocol and among them."""

    def __init__(self, device: Device, time: float) -> None:
        self._device, self._time = device, time
        self._arms: dict[object, _Terms] = {}

    def _arm(self, layout: Layout, arm: int) -> _Terms:
        key = (layout.home, layout.arms[arm], layout.seats)
        if key not in self._arms:
            self._arms[key] = _terms(self._device, layout, arm, self._time)
        return self._arms[key]

    def _at_home(self, layout: Layout, paper: bool) -> tuple[float, ...]:
        """What the ancilla's gates and flag cost, the errors at either end, and what a readout costs."""
        device, home = self._device, self._device.qubits[layout.home]
        gates = false_flags = idle = between = 0.0
        if layout.ancilla is not None:
            gates = (4 if paper else 1) * device.links[layout.home][layout.ancilla].error
            false_flags = device.qubits[layout.ancilla].measure.error
        if len(layout.arms) == 1:
            # A bare qubit loses t/(6·T1) + t/(3·T2) during the readout. With `paper`, three qubits wait.
            readout = home.measure.duration + ((device.latency or 0.0) if paper else 0.0)
            between = readout * ((0.5 if paper else 1 / 6) / home.t1 + 1 / 3 / home.t2)
            idle = readout / max(self._time, readout, 1e-12)
        return gates, false_flags, home.measure.error + home.start_error, between, idle

    def table(self, layouts: Sequence[Layout], protocol: str, counts: Sequence[int]) -> tuple[Real, Real]:
        """Infidelity and success, with a row for each layout and a column for each number of rounds."""
        sizes, rounds = np.array([len(each.arms) for each in layouts]), np.array(counts)
        arms = np.array([self._arm(each, arm) for each in layouts for arm in range(len(each.arms))])
        means = np.add.reduceat(arms, np.cumsum(sizes) - sizes) / sizes[:, None]
        decay, double, dephasing, scatter, wander, gates, false_flags = means.T[..., None]
        at_home = np.array([self._at_home(each, protocol == "paper") for each in layouts])
        more_gates, more_flags, ends, between, idle = at_home.T[..., None]
        gates, false_flags = gates + more_gates, false_flags + more_flags
        waiting = np.maximum(1 - (rounds - 1) * idle, 0.0)
        # Three qubits suffer 3/2·dephasing Z errors. On the code, each is diag(1/3, -1): a logical Z with
        # weight 4/9, which costs 2/3 of that, and a rejection with weight 4/9. So about 0.4 and 0.6.
        errors = 1.3 * double * waiting**2 / rounds + 0.4 * dephasing * waiting + 1.5 * ends
        # A gate of error e goes wrong with probability 5e/4. Six in ten of those raise the flag or fall on
        # the syndrome, and the others are a hit half of the time: about e/4 in F, and e/2 in P.
        errors += rounds * (0.27 * gates + 1e-6) + (rounds - 1) * between
        # An accepted shot has about `decay` dampings, and each leaves a phase from ZZ and from the spread.
        blurred = -decay * np.expm1(-scatter / rounds**2 / 2)
        errors += (0.33 if protocol == "paper" else 0.25) * blurred + 0.18 * decay * wander / rounds**2
        # The qubits' phases add up to a logical one of variance 4/3·wander, which only the echo cancels.
        errors += 0 if protocol == "echo" else 2 / 9 * wander
        # A filter keeps (1-γ)² of the shots, and the echo 1-γ. Double dampings that pass add a little.
        loss = (1.1 if protocol == "echo" else 2) * decay * waiting - np.minimum(
            3.2 * double / rounds, decay / 3
        )
        # Phases that differ between the qubits take W out of the code.
        loss += 0.6 * dephasing * waiting + 0.2 * wander / rounds + 0.35 * blurred
        loss += rounds * (0.57 * gates + false_flags)
        # Rounds whose readouts alone outlast the storage time cannot run, and come last.
        fits = waiting > 0
        return np.where(fits, -np.expm1(-2 * errors) / 2, 1.0), fits * np.exp(-loss)
