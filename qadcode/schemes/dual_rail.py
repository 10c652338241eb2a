"""One excitation on two neighbours, |01> and |10>. The shot is rejected if the excitation is lost.

Its echo is an iSWAP that exchanges the rails halfway. Unlike X pulses, that leaves |00> alone, so a loss is
still detected.
"""

import math
from collections.abc import Sequence

from qadcode.circuits.program import Op, Program
from qadcode.circuits.rounds import measure
from qadcode.devices.model import Device
from qadcode.errors import InputError
from qadcode.schemes.base import Design, Goal, Guess, Scheme, Shape, require_usable

SWAP = "swap echo"


class DualRail(Scheme[Shape]):
    name = "dual-rail"
    decouples = False

    def shapes(self, device: Device, goal: Goal) -> Sequence[Shape]:
        require_usable(device, goal.qubits or ())
        pairs = [(a, b) for a in device.links for b in device.links[a] if goal.qubits in (None, (a, b))]
        if not pairs:
            raise InputError(f"A dual rail needs two qubits of {device.name} with a working coupler.")
        echoes = [SWAP] if goal.blind else [None, SWAP]
        return [Shape(pair, echo=echo) for pair in pairs for echo in echoes]

    def guess(self, device: Device, shape: Shape, goal: Goal) -> Guess:
        """Lost coherence c costs c/2 on the four equatorial states, so c/3 on the mean.

        A frequency difference of standard deviation σ leaves the coherence exp(-(2πσt)²/2). Rails that decay
        at different rates tilt those states. The echo cancels both, for two more CZ. A lost excitation that
        the flag misreads is a hit half of the time.
        """
        a, b = (device.qubits[index] for index in shape.qubits)
        kept = math.exp(-goal.time / a.t1), math.exp(-goal.time / b.t1)
        success = math.sqrt(math.prod(kept)) if shape.echo else sum(kept) / 2
        variance = a.frequency_variance + b.frequency_variance
        wandered = 0.0 if shape.echo else (2 * math.pi * goal.time) ** 2 * variance / 2
        dephased = -math.expm1(-goal.time * (a.dephasing_rate + b.dephasing_rate) - wandered)
        lopsided = (
            0.0 if shape.echo else 1 - 1 / math.cosh(min(abs(goal.time / a.t1 - goal.time / b.t1) / 2, 50))
        )
        gate = device.links[shape.qubits[0]][shape.qubits[1]].error
        operations = a.measure.error + a.start_error + gate * (2 if shape.echo else 1)
        missed_loss = b.measure.error * (1 / max(success, 1e-9) - 1) / 2
        return Guess((dephased + lopsided / 2) / 3 + operations + missed_loss, success)

    def program(self, device: Device, design: Design[Shape], time: float) -> Program:
        a, b, swap = design.shape.qubits[:1], design.shape.qubits[1:], design.shape.echo
        copy, flip = Op("cx", a + b), Op("x", b)
        storing = [Op("wait", a + b, (0.5 if swap else 1.0,))]
        if swap:
            storing += [Op("s", a), Op("s", b), Op("h", a), copy, Op("cx", b + a), Op("h", b), *storing]
        ops = [flip, copy, *storing, copy, flip, measure(b[0], "flag"), *([Op("x", a)] if swap else [])]
        return Program(ops, {"flag": 1})

    def leaves_phase(self, design: Design[Shape]) -> bool:
        """One excitation meets no ZZ."""
        return False


SCHEME = DualRail()
