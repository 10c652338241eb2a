"""A made-up device whose qubits are all alike, for asking how good a processor must be."""

from qadcode.devices.model import Coupler, Device, Operation, Qubit
from qadcode.errors import InputError
from qadcode.units import Value, parse_lifetime, parse_probability

_EDGES = ((0, 1), (1, 2), (0, 3), (3, 4), (0, 5))


def uniform_device(*, t1: Value, t2: Value, gate_error: float, readout_error: float = 0.005) -> Device:
    """One heavy-hex junction of six qubits, with Heron's durations.

    Args:
        t1: Every qubit's T1, in seconds or as text such as "250us".
        t2: Every qubit's echoed T2, at most twice `t1`.
        gate_error: The average infidelity of a CZ. A one-qubit pulse has a tenth of it.
        readout_error: The chance that a measurement reports the wrong value.
    """
    t1, t2 = parse_lifetime(t1, "T1"), parse_lifetime(t2, "T2")
    if not 0 < t2 <= 2 * t1 * (1 + 1e-12):
        raise InputError("T2 must be longer than zero, and at most twice T1.")
    gate_error = parse_probability(gate_error, "gate error")
    pulse = Operation(error=gate_error / 10, duration=32e-9)
    measure = Operation(error=parse_probability(readout_error, "readout error"), duration=2.2e-6)
    qubit = Qubit(
        t1=t1, t2=min(t2, 2 * t1), sx=pulse, x=pulse, measure=measure, reset=Operation(duration=2.232e-6)
    )
    couplers = tuple(Coupler(qubits=pair, gate="cz", error=gate_error, duration=68e-9) for pair in _EDGES)
    return Device(
        name="a uniform device", num_qubits=6, qubits=dict.fromkeys(range(6), qubit), couplers=couplers
    )
