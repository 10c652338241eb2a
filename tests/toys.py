"""Small devices and checks that many tests share."""

import math

from qadcode.devices.model import Coupler, Device, Operation, Qubit, Timing

JUNCTION = ((0, 1), (1, 2), (0, 3), (3, 4), (0, 5))


def toy_device(edges=JUNCTION, *, t1=1e3, t2=None, gate="cz", error=0.0, reset=True, **fields):
    """Perfect unless told otherwise. `t1` is one value or one a qubit; operations are nearly instant."""
    size = 1 + max(max(edge) for edge in edges)
    lifetimes = t1 if isinstance(t1, list) else [t1] * size
    pulse, slow = Operation(error=error / 10, duration=8e-9), Operation(error=error, duration=16e-9)
    qubits = {
        index: Qubit(
            t1=each, t2=t2 or 2 * each, sx=pulse, x=pulse, measure=slow, reset=slow if reset else None
        )
        for index, each in enumerate(lifetimes)
    }
    couplers = tuple(Coupler(qubits=edge, gate=gate, error=error, duration=16e-9) for edge in edges)
    return Device(name="toy", num_qubits=size, qubits=qubits, couplers=couplers, timing=Timing(), **fields)


def registers(circuit):
    return {register.name: register.size for register in circuit.cregs}


def assert_sampled_from(successes, trials, probability):
    """Within 4.5 standard deviations, with a little room where almost nothing is expected."""
    spread = math.sqrt(trials * max(probability * (1 - probability), 0))
    assert abs(successes - trials * probability) <= 4.5 * spread + 2, (successes / trials, probability)


def assert_agree(sampled, exact):
    assert_sampled_from(sampled.accepted, sampled.shots, exact.success_probability)
    assert_sampled_from(sampled.hits, sampled.accepted, exact.fidelity)


def closed_form(gamma, theta):
    s = math.sin(theta / 2) ** 2
    return (1 + gamma**2 * s * (1 - s)) / (1 + gamma**2 * s), (1 - gamma) ** 2 * (1 + gamma**2 * s)
