"""One qubit that simply waits."""

import math
from collections.abc import Sequence

from qadcode.circuits.program import Op, Program
from qadcode.devices.model import Device
from qadcode.schemes.base import Design, Goal, Guess, Scheme, Shape, require_usable


class Bare(Scheme[Shape]):
    name = "bare"
    blind_sequence = "xy4"

    def shapes(self, device: Device, goal: Goal) -> Sequence[Shape]:
        """Any one of the goal's qubits."""
        require_usable(device, goal.qubits or ())
        return [Shape((qubit,)) for qubit in goal.qubits or device.usable]

    def guess(self, device: Device, shape: Shape, goal: Goal) -> Guess:
        """The mean is 1/2 + (the sum of the Bloch vector's three shrinking factors)/6.

        A readout error r shrinks all three by 1 - 2r, and a pulse of error e by 1 - 2e. The six states
        need 1.5 pulses on average. Only pulses cancel a spread.
        """
        qubit = device.qubits[shape.qubits[0]]
        unpulsed = goal.decoupling is not None and goal.decoupling.sequence == "none"
        wandered = unpulsed * qubit.frequency_variance * (math.tau * goal.time) ** 2 / 2
        memory = math.exp(-goal.time / qubit.t1) + 2 * math.exp(-goal.time / qubit.t2 - wandered)
        return Guess(0.5 - memory * (1 - 2 * qubit.measure.error) * (1 - 3 * qubit.sx.error) / 6, 1.0)

    def program(self, device: Device, design: Design[Shape], time: float) -> Program:
        return Program([Op("wait", design.shape.qubits, (1.0,))], {})


SCHEME = Bare()
