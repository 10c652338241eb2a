"""A multi-rail's six-state mean, from the sector of one excitation.

The arms meet independent noise, so each is summed up by how much of its W state passes the check, and how
much of that is still in phase. For one wait this is exact. Gates and readout enter to first order.
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from qadcode.circuits.multi_rail import Arm
from qadcode.devices.model import Device
from qadcode.schemes.fitting import Real


@cache
def _exponents(size: int, steps: int) -> Real:
    """How strongly each qubit's three rates damp the product of two paths, in phase and in all.

    A path is the qubit that holds the excitation in each step. Decay acts on each path alone. So does
    dephasing, on the part that stays in phase; in the whole it spares the steps in which the paths coincide.
    A spread acts on the difference between the times that the two paths spend on a qubit.
    """
    visits = np.eye(size)[list(product(range(size), repeat=steps))]
    one, other = visits[:, None], visits[None, :]
    both, drift = (one + other).sum(2), (one - other).sum(2) ** 2 / 2
    return np.array([np.stack([both / 2, lost, drift], -1) for lost in (both, abs(one - other).sum(2))])


def passed(noise: Real, written: Real, read: Real, time: float, segments: int) -> Real:
    """What an arm passes in phase, what it passes in all, and what it holds outside the code.

    That is after the whole time, or with an echo after half of it.

    `noise` is (arm, qubit, rate), and the amplitudes are (arm, trial, qubit). Without an echo the part in
    phase is the mean amplitude. With one it is the mean of its square, as the two codewords come in turn.
    """
    size, step = noise.shape[1], time / segments
    doses = noise * [step, step, step**2]
    paths = written * read
    if segments == 4:
        mirror = 2 * written[..., None] * written[..., None, :] - np.eye(size)
        paths = (written[..., None] * mirror * read[..., None, :]).reshape(*written.shape[:2], -1)
    damping = np.exp(-np.tensordot(doses, _exponents(size, 1 + (segments == 4)), axes=([1, 2], [3, 4])))
    found = np.einsum("awtq,atq->atw", paths[:, None] @ damping, paths)
    if segments == 1:
        found[..., 0] = (paths * np.exp(-doses @ [0.5, 1, 0.5])[:, None]).sum(-1)
    alive = (written * read * np.exp(-doses[..., 0] * max(segments // 2, 1))[:, None]).sum(-1)
    return np.dstack([found, alive - found[..., 1]])


def step_fault(device: Device, a: int, b: int) -> float:
    """The chance of an error in a step of two entangling gates, with about three pulses on each qubit.

    An average infidelity e is a Pauli error with probability 5e/4 on two qubits, and 3e/2 on one. No gate
    does better than its qubits' decoherence, which is a Pauli error at the rate 1/(4·T1) + 1/(2·T2).
    """
    coupler, ends = device.links[a][b], (device.qubits[a], device.qubits[b])
    decoherence = [0.25 / each.t1 + 0.5 / each.t2 for each in ends]
    pulses = (
        max(1.5 * each.sx.error, rate * each.sx.duration)
        for each, rate in zip(ends, decoherence, strict=True)
    )
    return 2 * max(1.25 * coupler.error, sum(decoherence) * coupler.duration) + 3 * sum(pulses)


class Faults(NamedTuple):
    """An arm's chances of error, apart from its waits."""

    spreading: float
    mirroring: float
    root_readout: float
    spare_readout: float
    unseen_copy: float
    """That a spare fails to show a flag that is copied from the root. Certain, if there is no spare."""
    root_start: float
    spare_start: float


def arm_faults(device: Device, arm: Arm) -> Faults:
    root, *spares = (device.qubits[qubit] for qubit in arm.qubits)
    steps = [step_fault(device, *edge) for edge in arm.edges]
    return Faults(
        spreading=sum(steps),
        mirroring=2 * sum(steps) - sum(steps[:1]),
        root_readout=root.measure.error,
        spare_readout=sum(each.measure.error for each in spares),
        unseen_copy=spares[0].measure.error + steps[0] / 4 if spares else 1.0,
        root_start=root.start_error,
        spare_start=sum(each.start_error for each in spares),
    )


def outcome(arms: Real, faults: Real, bridge: Real, segments: int) -> tuple[Real, Real]:
    """Infidelity and success, from each arm's `passed` and `arm_faults`, and the roots' `step_fault`.

    A fault is rejected, or spoils the shot, or revives an excitation that was lost. The decimal weights
    say how often. They are least-squares fits to the exact evaluator, over 300 designs on Heron snapshots
    and plausible chips at 30 to 300 µs, which they match to 0.002 in fidelity and 0.5% in success.
    """
    (phase_a, all_a, left_a), (phase_b, all_b, left_b) = np.moveaxis(arms, -1, 1)
    kept = np.maximum((all_a + all_b) / 2 if segments == 1 else all_a * all_b, 1e-200)
    # The poles cannot be confused, and the four other states lose half of the lost contrast.
    dephased = (1 - phase_a * phase_b / kept) / 3
    # What left the code in the first half comes back as readily in the second, but as the other codeword.
    flipped = (segments > 1) * (left_a**2 + left_b**2) / 2

    columns = np.moveaxis(faults, -1, 1)[..., None]
    home, partner, both = (Faults(*each) for each in (*columns, columns.sum(0)))
    bridge, spreading = bridge[..., None], both.spreading
    echoing = (segments > 1) * (bridge + 2 * spreading) + (segments == 4) * 2 * both.mirroring
    rejected = 0.3 * bridge + 1.7 * spreading + 0.73 * echoing + 0.9 * (partner.root_start + both.spare_start)
    spoilt = 0.39 * bridge + 0.23 * spreading + 0.07 * echoing + home.root_readout + home.root_start
    at_end = partner.root_readout * partner.unseen_copy + 0.2 * bridge + 0.4 * spreading
    midway = 0.7 * echoing + 1.2 * partner.root_start + 0.5 * both.spare_start
    revived = at_end * (1 - kept) + midway * (np.sqrt(kept) - kept)

    success = (kept + flipped + revived) * np.exp(-rejected - partner.root_readout - both.spare_readout)
    # A random state is wrong half of the time, and a flipped one in four of the six cases.
    mixed = (kept * dephased + 2 / 3 * flipped + revived / 2) / (kept + flipped + revived)
    return mixed + (1 - 2 * mixed) * np.minimum(spoilt, 0.5), success
