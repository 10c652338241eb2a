"""Storing a qubit in the four-qubit code of Leung, Nielsen, Chuang and Yamamoto, with no device in mind.

Five qubits lie in a line, a-b-m-c-d. The code is on the pairs (a, b) and (c, d), and the ancilla m keeps
the pairs from being neighbours. CX b→a and CX c→d *fold* the code: a and d then hold the parities of the
pairs, b⊕c is the logical bit, and X_b·X_c is the stabilizer XXXX.

After a damping in (a, b), a is 1 and c alone holds the logical qubit, flipped. b holds only which of the
two decayed. A recovery moves that spare bit to m, and entangles b with c again.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from qadcode.circuits.program import Op, Program

_ROLES = "abmcd"
_MIRROR = str.maketrans(_ROLES, _ROLES[::-1])

# A circuit is a string of gates: "ab" is CX a→b, "Ha" is a Hadamard on a, and "Xa" a flip.
_ENCODE = "Hb Hc bm cm mb Hm"
_FOLD = "ba cd"
_FLIP_ALL = "Xa Xb Xc Xd"
_CHECK = "Hm mb mc Hm"
_PARITY = "ab dc bm cm ab dc"
_RECOVER = "Xa Xc Hm mc mb bm mb"
_RECOVER_WARILY = "Xa Xc Ha bm ab bm mc bm mb ba"
"""If a was misread, this leaves XXXX = -1, so that the next check rejects the shot."""
_RECOVER_BOTH = "Xa Xd bm cm mb"
"""Only |1111> can decay in both pairs, so the best guess is |0_L>."""

Line = tuple[int, int, int, int, int]


class Round(NamedTuple):
    """How a round waits, and whether it checks."""

    waits: tuple[float, ...]
    """Its share of the storage time. Two shares have an echo between them."""
    checked: bool = False
    """Measure XXXX, and reject -1. That catches dephasing. Only a strict form has checks."""
    phases: tuple[float, float] = (0.0, 0.0)
    """The angles of an RZ on b and on c after the wait."""


@dataclass(frozen=True)
class Form:
    """What all rounds have in common."""

    line: Line
    strict: bool = False
    """Reject a shot whose parities show two dampings in a round. Otherwise every shot is kept."""
    turned: str = ""
    """Those of b and c that wait for the readout after a Hadamard, so that XXXX shows their dampings."""
    mends_both: bool = False
    """Spend a third conditional on a damping in both pairs."""


@lru_cache(maxsize=4096)
def _gates(circuit: str, line: Line) -> tuple[Op, ...]:
    qubit = dict(zip(_ROLES, line, strict=True))
    return tuple(
        Op(first.lower(), (qubit[second],)) if first.isupper() else Op("cx", (qubit[first], qubit[second]))
        for first, second in map(tuple, circuit.split())
    )


def _mirrored(circuit: str) -> str:
    return circuit.translate(_MIRROR)


@lru_cache(maxsize=256)
def _rejected(readings: tuple[str, ...]) -> tuple[int, ...]:
    """The values of a round's register that reject the shot. `readings` names its bits, lowest first."""

    def rejects(value: int) -> bool:
        bit = {name: value >> place & 1 for place, name in enumerate(readings)}
        if bit["a"] and bit["d"]:
            return True
        if bit["a"] or bit["d"]:
            return any(bit[side] and not bit.get(f"{side} again", 1) for side in "ad")
        # An odd parity at the echo that is even again means a second damping in the same pair.
        return bool(bit.get("echo") or bit.get("m") or bit.get("b") != bit.get("c"))

    return tuple(filter(rejects, range(2 ** len(readings))))


class _Writer:
    """One round's operations, and the names of the bits that it measures into its register."""

    def __init__(self, form: Form, index: int) -> None:
        self.form, self.register = form, f"checks{index}"
        self.qubit = dict(zip(_ROLES, form.line, strict=True))
        # Detuning of turned qubits is a logical error, so every other round holds them upside down.
        turns = [gate + role for role in form.turned for gate in ("HX" if index % 2 else "H")]
        self.turn, self.back = " ".join(turns), " ".join(reversed(turns))
        self.ops: list[Op] = []
        self.readings: list[str] = []

    def play(self, *circuits: str) -> None:
        self.ops += _gates(" ".join(circuits), self.form.line)

    def on(self, name: str, roles: str, *params: float) -> None:
        self.ops.append(Op(name, tuple(self.qubit[role] for role in roles), params))

    def read(self, role: str, name: str | None = None) -> None:
        self.ops.append(Op("measure", (self.qubit[role],), bits=((self.register, len(self.readings)),)))
        self.readings.append(name or role)

    def when(self, readings: Sequence[str], value: int, taken: str, other: str = "") -> None:
        branches = tuple(_gates(circuit, self.form.line) for circuit in (taken, other))
        qubits = tuple(sorted({qubit for branch in branches for op in branch for qubit in op.qubits}))
        bits = tuple((self.register, self.readings.index(name)) for name in readings)
        self.ops.append(Op("if_else", qubits, bits=bits, value=value, branches=branches))

    def store(self, plan: Round) -> None:
        """Wait, fold, and measure the parities."""
        self.on("wait", "abcd", plan.waits[0])
        if len(plan.waits) > 1:
            # XXXX is a stabilizer, but after a damping it is a logical flip. So note whether one came first.
            self.play(_PARITY, _FLIP_ALL)
            self.read("m", "echo")
            self.on("reset", "m")
            self.on("wait", "abcd", plan.waits[1])
            self.when(["echo"], 1, _FLIP_ALL)
        for role, angle in zip("bc", plan.phases, strict=True):
            if angle:
                self.on("rz", role, angle)
        self.play(_FOLD, self.turn)
        self.read("a")
        self.read("d")

    def recover(self, plan: Round, check_follows: bool) -> None:
        """Mend any damping, and unfold. The ancilla is read and reset while the next wait runs."""
        first = _RECOVER_WARILY if check_follows else _RECOVER
        cases = [("a", 1, first), ("d", 1, _mirrored(first))]
        if self.form.mends_both:
            cases = [("ad", 1, first), ("ad", 2, _mirrored(first)), ("ad", 3, _RECOVER_BOTH)]
        for readings, value, circuit in cases:
            self.when(readings, value, f"{self.back} {circuit} {self.turn}")
        self.on("empty", "a")
        self.on("empty", "d")
        self.play(self.back, _CHECK if plan.checked else "")
        # Without an echo of its own, a round is echoed by the next. Folded, XXXX is X_b·X_c.
        self.play("Xb Xc" if len(plan.waits) == 1 else "", _FOLD)
        if plan.checked:
            self.read("m")
        self.on("reset", "m")

    def decode(self, plan: Round) -> None:
        """Leave the logical qubit on m. A pair that decayed was in |11>, so it counts as 1."""
        self.play(self.back)
        self.when("a", 1, "Xm", "bm")
        self.when("d", 1, "Xm mb", "cm mc")
        if plan.checked:
            self.play("Hb Hc")
            self.read("b")
            self.read("c")
            self.read("a", "a again")
            self.read("d", "d again")


def encoder(line: Line) -> tuple[Op, ...]:
    """From a state on m, and |0> elsewhere, to the code. It leaves m in |0>."""
    return _gates(f"{_ENCODE} {_FOLD}", line)


def stored(form: Form, rounds: Sequence[Round]) -> Program:
    """Encode the qubit m, protect it for these rounds, and leave it decoded there.

    Round k measures into the register `checks{k}`.
    """
    ops, registers, reject = [*encoder(form.line), Op("empty", form.line[2:3])], {}, {}
    for index, plan in enumerate(rounds):
        writer = _Writer(form, index)
        writer.store(plan)
        if following := rounds[index + 1 :]:
            writer.recover(plan, any(later.checked for later in following))
        else:
            writer.decode(plan)
        ops += writer.ops
        registers[writer.register] = len(writer.readings)
        if form.strict:
            reject[writer.register] = _rejected(tuple(writer.readings))
    return Program(ops, registers, reject)
