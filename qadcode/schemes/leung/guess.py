"""A closed-form estimate of the Leung code's errors on one line of five qubits. It only ranks designs.

On the six-state mean, a logical Pauli error costs 2/3, and a lost bit or a lost phase costs half of that.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from qadcode.circuits.leung import Line
from qadcode.devices.model import Device, Qubit
from qadcode.devices.scheduling.native import CONDITIONAL_TIME
from qadcode.schemes.base import Guess


@dataclass(frozen=True)
class Rules:
    """What the rounds reject, for any number of them."""

    strict: bool = False
    """Whether two dampings in a round are rejected. If not, nothing is."""
    until: float = 0.0
    """The share of the rounds after which XXXX is checked for the last time. At 0 it never is."""
    every: int | None = None
    """How many rounds lie between checks. None means that there is only the last."""

    def checks(self, rounds: int) -> range:
        """The rounds that check XXXX, counted from 1, the last first."""
        last = math.ceil(self.until * rounds)
        return range(last, 0, -(self.every or rounds))

    def __str__(self) -> str:
        if not self.until:
            return "rejects two dampings" if self.strict else "every shot kept"
        if self.every:
            when = "in every round" if self.every == 1 else f"every {self.every} rounds"
        else:
            when = "at the end" if self.until == 1 else f"after {self.until:.0%} of the rounds"
        return f"rejects two dampings, checks XXXX {when}"


def folded_errors(qubit: Qubit) -> tuple[float, float]:
    """The rates of the errors on a folded qubit that XXXX misses: as it is, and after a Hadamard.

    XXXX misses an X. Damping is X and Y at 1/(4·T1) each, and a Hadamard makes an X of Z instead.
    """
    return 1 / (4 * qubit.t1), qubit.dephasing_rate / 2


def folded_time(device: Device, line: Line, checked: float, gates: int = 14) -> float:
    """The time between two waits, if this share of the rounds check XXXX.

    Every shot waits for the recoveries of both pairs, whether or not it needs them. They have `gates` CZ.
    """
    a, b, m, c, d = line
    links, pulse, latency = device.links, device.qubits[b].sx.duration, device.latency or 0.0
    fold = max(links[a][b].duration, links[c][d].duration) + 2 * pulse
    inner = (links[m][b].duration + links[m][c].duration + pulse) / 2
    readout = max(device.qubits[qubit].measure.duration for qubit in (a, d))
    feed_forward = latency + 2 * min(latency, CONDITIONAL_TIME) + gates * (inner + pulse / 2)
    return readout + feed_forward + 2 * fold + 2 * checked * inner


def zz_across(device: Device, line: Line) -> float:
    """The ZZ between the two pairs, which only a map with short loops has."""
    return sum(device.zz(x, y) for x in line[:2] for y in line[3:])


class _Cost(NamedTuple):
    infidelity: float
    rejection: float


class _Pair(NamedTuple):
    """The chances of what can befall a pair in one round."""

    damped: float
    twice: float
    """It goes from |11> to |00>: a logical flip that the parity misses, and XXXX sees half of the time."""
    dephased: float
    """A Z error from noise without memory, or from a gate."""
    tilted: float
    """A Z error from what stays the same for a shot, and so is undone by the next round."""


class Errors:
    def __init__(self, device: Device, line: Line) -> None:
        a, b, m, c, d = (device.qubits[qubit] for qubit in line)
        ab, bm, mc, cd = (device.links[line[index]][line[index + 1]].error for index in range(4))
        self._pairs = [self._rates(a, b), self._rates(d, c)]
        self.decay = sum(rates[0] for rates in self._pairs)
        # Each CZ comes with about two pulses. A gate of error e goes wrong with probability 5e/4.
        self._outer = 1.25 * (ab + cd + sum(qubit.sx.error for qubit in (a, a, b, c, d, d)))
        self._inner = 1.25 * (bm + mc + 2 * m.sx.error)
        self._misread, self._home = a.measure.error + d.measure.error, m.measure.error
        self._unclean = m.reset_error or 0.0
        self._gap = folded_time(device, line, 0.5)
        folded = [folded_errors(qubit) for qubit in (b, c)]
        self._missed = self._gap * sum(map(min, folded))
        self._seen = self._gap * sum(damping + max(damping, dephasing) for damping, dephasing in folded)
        self._across = math.tau * zz_across(device, line)

    @staticmethod
    def _rates(*pair: Qubit) -> tuple[float, float, float, float]:
        """The fields of `_Pair`, each as the factor of t or of t²."""
        first, second = (1 / qubit.t1 for qubit in pair)
        # A phase φ is a Z error with probability φ²/4. Not decaying shrinks |11> by (γ₁ + γ₂)/2, which is
        # a Z error with the square of half of that.
        drift = sum(qubit.frequency_variance for qubit in pair)
        tilt = math.pi**2 * drift + (first + second) ** 2 / 16
        return (first + second) / 2, first * second / 2, sum(q.dephasing_rate for q in pair) / 2, tilt

    def guess(self, rules: Rules, echo: bool, time: float, rounds: int) -> Guess:
        wait = max(time - (rounds - 1) * self._gap, 0.0) / rounds
        # Of the 15 Pauli errors of a fold, 4 are a Z error on the pair. A round has two, an echo two more.
        by_gates = (2 if echo else 1) * 4 / 15 * self._outer + self._seen / 2
        pairs = [
            _Pair(
                -math.expm1(-2 * decay * wait) / 2 + 1e-12,
                min(twice * wait**2, 0.5),
                dephasing * wait + by_gates,
                0.0 if echo else tilt * wait**2,
            )
            for decay, twice, dephasing, tilt in self._pairs
        ]
        checks = rules.checks(rounds)
        last, first = (checks[0], checks[-1]) if checks else (0, 0)
        stretches = [(1, first, True), (len(checks) - 1, rules.every or 0, True), (1, rounds - last, False)]
        infidelity, rejection = self._home + self._inner, 0.0
        for count, length, checked in stretches:
            if count > 0 and length:
                for cost in (
                    self._dampings(pairs, wait, length, checked, rules.strict, echo),
                    self._phases(pairs, length, checked),
                    self._operations(pairs, length, checked, echo),
                ):
                    infidelity, rejection = infidelity + count * cost[0], rejection + count * cost[1]
        return Guess(-math.expm1(-2 * infidelity) / 2, math.exp(-rejection) if rules.strict else 1.0)

    def _dampings(
        self, pairs: list[_Pair], wait: float, length: int, checked: bool, strict: bool, echo: bool
    ) -> _Cost:
        """Two dampings, in a stretch of rounds whose last may check XXXX."""
        rejecting = length if strict else 0
        both, twice = pairs[0].damped * pairs[1].damped, pairs[0].twice + pairs[1].twice
        # A damping in both pairs leaves a bit that is known without an echo, and is lost with one.
        wrong, rejected = (length - rejecting) * both / (2 if echo else 3), rejecting * both
        # An echo's parity shows the half of the double dampings that lie on either side of it.
        shown = rejecting * twice / 2 if echo else 0.0
        hidden = length * twice - shown
        caught = hidden / 2 * _lasting(pairs, length) if checked else 0.0
        # The moment of a damping is not known, so ZZ across the pairs leaves a phase of variance (ζt)²/12.
        blurred = length * (pairs[0].damped + pairs[1].damped) * (self._across * wait) ** 2 / 48
        return _Cost(wrong + 2 / 3 * (hidden - caught + blurred), rejected + shown + caught)

    @staticmethod
    def _phases(pairs: list[_Pair], length: int, checked: bool) -> _Cost:
        """A Z error on a pair is logical once the other pair decays, and harmless once its own does.

        Otherwise it lasts to the end of the stretch. A check rejects it, and the decoder heeds only c and d.
        """
        first, second = pairs
        damped, lasting = first.damped + second.damped, _lasting(pairs, length)
        # Rounds echo each other, so a tilt counts in every other one: from the first, until a damping.
        odd = (length + 1) // 2 / length
        cut = [(1 - lasting) * length * (pair.dephased + odd * pair.tilted) for pair in pairs]
        wrong = (cut[0] * second.damped + cut[1] * first.damped) / damped
        odd = 0.5 - (1 - damped) * (damped - 1) ** length / (2 - damped)
        left = [
            lasting * length * pair.dephased + max(odd, 0.0) * (1 - damped) * pair.tilted for pair in pairs
        ]
        if checked:
            return _Cost(2 / 3 * (wrong + left[0] * left[1]), sum(left))
        return _Cost(2 / 3 * (wrong + left[1]), 0.0)

    def _operations(self, pairs: list[_Pair], length: int, checked: bool, echo: bool) -> _Cost:
        """What gates and readout cost, apart from the Z errors that `_phases` follows."""
        damped, lasting = pairs[0].damped + pairs[1].damped, _lasting(pairs, length) if checked else 0.0
        # Of the 15 errors of a fold, 8 pass for a damping, which loses the bit, and 4 flip it: 2 unseen.
        wrong = 2 * (8 / 45 + 2 / 3 * (4 - 2 * lasting) / 15) * self._outer * (2 if echo else 1)
        # Half of what XXXX can see in a folded qubit is a Y, which is a flip too.
        wrong += 2 / 3 * (self._missed + (1 - lasting) * self._seen / 2) + (1 - lasting) * self._misread / 3
        # A recovery has 4 CZ, or 7 before a check, and half of their errors are logical.
        wrong += damped * (7 if checked else 4) / 4 * self._inner / 2 + (self._inner / 2 if echo else 0.0)
        rejected = lasting * self._misread + (self._home + self._unclean + self._inner / 2 if echo else 0.0)
        if not checked:
            return _Cost(length * wrong, length * rejected)
        # Of the 15 errors of a check's CZ, 8 raise the flag, and 4 of the others reach the code.
        flagged = (1 - damped) * (self._home + self._unclean + 8 / 15 * self._inner)
        return _Cost(length * wrong + 2 / 15 * self._inner, length * rejected + flagged)


def _lasting(pairs: list[_Pair], length: int) -> float:
    """The chance that no damping comes between an error in any of these rounds and the end of the last."""
    damped = min(pairs[0].damped + pairs[1].damped, 1.0)
    return (1 - damped) * (1 - (1 - damped) ** length) / (length * damped)
