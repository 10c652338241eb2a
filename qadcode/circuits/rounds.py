"""Storing one qubit through repeated rounds: which gates act on which qubits, with no device in mind.

Each program holds `wait` operations, whose parameter is that wait's share of the storage time.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache

from qadcode.circuits import three_qubit
from qadcode.circuits.program import Bit, Op, Program, to_program
from qadcode.errors import InputError, unknown
from qadcode.states import State
from qadcode.units import parse_count

THREE_QUBIT = "ad-3-1"
PROTOCOLS = ("paper", "filter", "echo")
MAX_ROUNDS = 1000


@dataclass(frozen=True)
class Layout:
    """Where the code lives. The decoded qubit is `home`; each arm is a neighbour of it and one beyond.

    Rounds take the arms in turn. With more than one, an arm is measured and reset while the next one holds
    the code, so the decoded qubit never waits. `ancilla` is another neighbour of `home`.
    """

    home: int
    arms: tuple[tuple[int, int], ...]
    ancilla: int | None = None
    seats: tuple[tuple[int, int], ...] = ()
    """With one arm: data qubits, each with the free neighbour that it moves to for the wait.

    Data that are no longer neighbours have no ZZ, and a qubit with good gates need not have a good memory.
    """

    @property
    def qubits(self) -> tuple[int, ...]:
        """Home, each arm outwards, then the ancilla. A seat follows its qubit."""
        line = (self.home, *(qubit for arm in self.arms for qubit in arm))
        if seats := dict(self.seats):
            line = tuple(each for qubit in line for each in (qubit, seats.get(qubit)) if each is not None)
        return line if self.ancilla is None else (*line, self.ancilla)

    def data(self, round_index: int) -> tuple[int, int, int]:
        return (self.home, *self.arms[round_index % len(self.arms)])

    def waiting(self, round_index: int) -> tuple[int, ...]:
        seats = dict(self.seats)
        return tuple(seats.get(qubit, qubit) for qubit in self.data(round_index))


def parse_protocol(protocol: str) -> str:
    if protocol not in PROTOCOLS:
        raise unknown("protocol", protocol, PROTOCOLS)
    return protocol


def parse_rounds(rounds: int, protocol: str | None) -> int:
    rounds = parse_count(rounds, "rounds", most=MAX_ROUNDS)
    if protocol == "echo" and rounds % 2:
        raise InputError(f"The echo protocol needs an even number of rounds, not {rounds}.")
    return rounds


def _upside_down(rounds: int, arms: int) -> list[bool]:
    """Arms damp differently, so where there are enough rounds, each arm is echoed against itself."""
    period = arms if rounds >= 2 * arms else 1
    return [bool(index // period % 2) for index in range(rounds)]


def time_shares(protocol: str, rounds: int, arm_weights: Sequence[float]) -> list[float]:
    """Each round's share of the storage time. An echo spends the same time each way up."""
    arms = len(arm_weights)
    weights = [arm_weights[index % arms] for index in range(rounds)]
    if protocol == "echo" and rounds < 2 * arms:
        weights = [1.0] * rounds
    elif protocol == "echo":
        kinds = [(index % arms, flipped) for index, flipped in enumerate(_upside_down(rounds, arms))]
        visits = Counter(kinds)
        weights = [weight / visits[kind] for weight, kind in zip(weights, kinds, strict=True)]
    total = sum(weights)
    return [weight / total for weight in weights]


def placed(ops: Iterable[Op], qubits: Sequence[int], bits: Mapping[Bit, Bit] | None = None) -> tuple[Op, ...]:
    """The same operations on other qubits and bits."""
    return tuple(
        op._replace(
            qubits=tuple(qubits[qubit] for qubit in op.qubits),
            bits=tuple((bits or {}).get(bit, bit) for bit in op.bits),
            branches=tuple(placed(branch, qubits, bits) for branch in op.branches),
        )
        for op in ops
    )


@cache
def _piece(name: str) -> Sequence[Op]:
    return to_program(getattr(three_qubit, name)()).ops


@lru_cache(maxsize=256)
def _placed_piece(name: str, qubits: tuple[int, ...]) -> Sequence[Op]:
    return placed(_piece(name), qubits)


@lru_cache(maxsize=256)
def _paper_round(gamma: float, encode_again: bool, turns: tuple[float, float]) -> Sequence[Op]:
    return to_program(three_qubit.turned_paper_round(gamma, encode_again, turns)).ops


@lru_cache(maxsize=256)
def _filter(gamma: float, qubits: tuple[int, ...]) -> Sequence[Op]:
    return placed(to_program(three_qubit.damping_filter(gamma)).ops, qubits)


def prepare(state: State, qubit: int) -> Op:
    return Op("u", (qubit,), (state.theta, state.phi, 0.0))


def unprepare(state: State, qubit: int) -> Op:
    return Op("u", (qubit,), (-state.theta, 0.0, -state.phi))


def measure(qubit: int, register: str, index: int = 0) -> Op:
    return Op("measure", (qubit,), bits=((register, index),))


def _move(source: int, target: int) -> list[Op]:
    """Move a state to a qubit in |0>, and leave |0> behind."""
    return [Op("cx", (source, target)), Op("cx", (target, source))]


def _controlled_turn(control: int, target: int, angle: float) -> list[Op]:
    flip = Op("cx", (control, target))
    return [Op("rz", (target,), (angle / 2,)), flip, Op("rz", (target,), (-angle / 2,)), flip]


def logical_rounds(
    protocol: str,
    layout: Layout,
    shares: Sequence[float],
    gammas: Sequence[float],
    turns: Sequence[tuple[float, float]] = (),
    decoders: Sequence[three_qubit.Piece] = (),
) -> Program:
    """Encode the qubit `layout.home`, protect it for one round a share, and leave it decoded there.

    `gammas` is the damping that each round's filter undoes; the echo needs none. `turns` is the angle of a
    logical RZ after each round, and a further angle where the syndrome shows a damping. `decoders`, one an
    arm, take the place of the exact decoder and of that further angle.
    """
    home, count = layout.home, len(shares)
    flipped = [*_upside_down(count, len(layout.arms)), False]
    ancilla = [] if layout.ancilla is None else [layout.ancilla]
    own_flags = 2 if protocol == "filter" else 1
    flags = own_flags + len(layout.seats)
    ops: list[Op] = []

    @cache
    def waiting(arm: int, share: float) -> list[Op]:
        moves = [op for qubit, seat in layout.seats for op in (*_move(qubit, seat), Op("empty", (qubit,)))]
        return [*moves, Op("wait", layout.waiting(arm), (share,))]

    @cache
    def decoding(arm: int) -> Sequence[Op]:
        data = layout.data(arm)
        return decoders[arm].ops(data) if decoders else _placed_piece("decoder", data)

    for index, (share, gamma) in enumerate(zip(shares, gammas, strict=True)):
        turn, turn_if_damped = turns[index] if turns else (0.0, 0.0)
        arm, data, flag = index % len(layout.arms), layout.data(index), flags * index
        if protocol != "paper" or index == 0:
            ops += _placed_piece("encoder", data)
        ops += waiting(arm, share)
        for bit, (qubit, seat) in enumerate(layout.seats, start=flag + own_flags):
            # A seat that is not empty again shows a gate error, and would spoil the next round too.
            ops += [*_move(seat, qubit), measure(seat, "flag", bit)]
        if protocol == "paper":
            bits = {("syndrome", 0): ("syndrome", index), ("flag", 0): ("flag", flag)}
            one_round = _paper_round(gamma, index < count - 1, (turn, turn + turn_if_damped))
            ops += placed(one_round, (*data, *ancilla), bits)
            continue
        # A flag that reads 0 has left its qubit in |0>. Only the syndrome qubit needs a reset.
        ops += [*decoding(arm), measure(data[2], "flag", flag)]
        if turn_if_damped and not decoders:
            ops += _controlled_turn(data[1], home, turn_if_damped)
        if turn:
            ops.append(Op("rz", (home,), (turn,)))
        if index + len(layout.arms) < count:
            ops.append(Op("reset", (data[1],)))
        if protocol == "filter":
            ops += [*_filter(gamma, (home, *ancilla)), measure(ancilla[0], "flag", flag + 1)]
        elif flipped[index] != flipped[index + 1]:
            ops.append(Op("x", (home,)))
    return Program(ops, ({"syndrome": count} if protocol == "paper" else {}) | {"flag": flags * count})


def with_state(program: Program, state: State, qubit: int) -> Program:
    """Prepare `state` on `qubit` first, and at the end undo that and measure, so that 0 is a hit."""
    ops = [prepare(state, qubit), *program.ops, unprepare(state, qubit), measure(qubit, "out")]
    return replace(program, ops=ops, registers={**program.registers, "out": 1})


def damping_over(time: float, t1s: Sequence[float]) -> float:
    """The γ of qubits with these T1 values, by their mean decay rate."""
    return min(-math.expm1(-time * sum(1 / t1 for t1 in t1s) / len(t1s)), 1 - 1e-9)
