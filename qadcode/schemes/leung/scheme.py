"""The four-qubit Leung code on a chip: which line of five qubits, and how much to reject."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from heapq import nsmallest
from itertools import islice, pairwise, permutations, product

from qadcode.circuits.leung import Form, Line, Round, stored
from qadcode.circuits.program import Op, Program
from qadcode.devices.model import Device
from qadcode.errors import InputError
from qadcode.schemes.base import ROUNDS, Candidate, Design, Goal, Scheme, Shape, require_usable
from qadcode.schemes.leung.guess import Errors, Rules, folded_errors, folded_time, zz_across

ECHO = "XXXX echo"
KEPT, CHECKED = Rules(), Rules(True, 1.0, 1)
LADDER = (
    KEPT,
    *(Rules(True, until) for until in (0.0, 0.1, 0.25, 0.5, 0.75, 1.0)),
    *(Rules(True, 1.0, every) for every in (6, 4, 3, 2, 1)),
)
"""The rules that an automatic choice is made from."""

_BRANCHING = 6
"""How many neighbours of a qubit, and how many arms of an ancilla, are tried. Only dense maps have more."""
_LINES = 6
"""How many lines get the whole ladder, for each of its ends."""


@dataclass(frozen=True, kw_only=True)
class Lined(Shape):
    """`qubits` is the ancilla m, and then each pair outwards: m, b, a, c, d."""

    rules: Rules
    form: Form


def lined(device: Device, line: Line, rules: Rules, *, echo: bool = False) -> Lined:
    a, b, m, c, d = line
    rates = {"b": folded_errors(device.qubits[b]), "c": folded_errors(device.qubits[c])}
    turned = "".join(role for role, (plain, after) in rates.items() if after < plain)
    form = Form(line, rules.strict, turned)
    return Lined((m, b, a, c, d), echo=ECHO if echo else None, variant=str(rules), rules=rules, form=form)


def _all_lines(device: Device, time: float) -> list[Line]:
    """Lines of five working qubits, each way round. On a dense map, only those through good neighbours."""

    def cost(via: int, qubit: int) -> float:
        """Roughly a fifth of the dampings go unmended, and a run has ten gates on a coupler that count."""
        there = device.qubits[qubit]
        return time * (0.2 / there.t1 + there.dephasing_rate) + 10 * device.links[via][qubit].error

    near = {
        via: sorted(others, key=lambda qubit: cost(via, qubit))[:_BRANCHING]
        for via, others in device.links.items()
    }
    lines = set()
    for m in filter(lambda qubit: device.qubits[qubit].reset, sorted(near)):
        arms = [(inner, outer) for inner in near[m] for outer in near[inner] if outer != m]
        arms.sort(key=lambda arm: cost(m, arm[0]) + cost(*arm))
        for b, a in arms[:_BRANCHING]:
            for c, d in islice((arm for arm in arms if not {a, b} & set(arm)), _BRANCHING):
                lines |= {(a, b, m, c, d), (d, c, m, b, a)}
    return sorted(lines)


def _lines_on(device: Device, qubits: Sequence[int]) -> list[Line]:
    """The lines on exactly these qubits. Qubits that are given in a shape's own order keep their roles."""
    require_usable(device, qubits)
    if len(qubits) != 5 or len(set(qubits)) != 5:
        raise InputError(f"The Leung code needs five different qubits in a line, not {list(qubits)}.")
    fitting = [
        (a, b, m, c, d)
        for a, b, m, c, d in permutations(qubits)
        if device.qubits[m].reset and all(y in device.links[x] for x, y in pairwise((a, b, m, c, d)))
    ]
    m, b, a, c, d = qubits
    return [line for line in fitting if line == (a, b, m, c, d)] or fitting


def _lines(device: Device, goal: Goal) -> list[Line]:
    resets = any(qubit.reset for qubit in device.usable.values())
    needs = {"if_else (feed-forward)": device.has_if_else, "reset": resets}
    if lacking := [name for name, has in needs.items() if not has]:
        raise InputError(
            f"{device.name} has no {' and no '.join(lacking)}, which the Leung code needs. "
            "Use the code multi-rail or ad-3-1."
        )
    found = _all_lines(device, goal.time) if goal.qubits is None else _lines_on(device, goal.qubits)
    if lines := [line for line in found if goal.allows_home(line[2])]:
        return lines
    where = (
        f"Qubits {list(goal.qubits)} of {device.name} do not form" if goal.qubits else f"{device.name} lacks"
    )
    raise InputError(
        f"{where} a line of five qubits with working couplers and a reset in the middle, which the Leung "
        "code needs. Choose other qubits, or a smaller code."
    )


def _usual_rounds(errors: Errors, goal: Goal) -> int:
    """About one damping in five rounds is best, with today's gates."""
    return goal.rounds or min(ROUNDS, key=lambda rounds: abs(rounds - 5 * errors.decay * goal.time))


def _promising(device: Device, goal: Goal, echoes: Sequence[bool]) -> dict[Line, Errors]:
    """The best lines at either end of the ladder."""
    lines = {line: Errors(device, line) for line in _lines(device, goal)}
    rounds = {line: _usual_rounds(errors, goal) for line, errors in lines.items()}

    def cost(line: Line, rules: Rules, echo: bool) -> float:
        """Along the ladder, a hundredth of the acceptance buys up to 0.002 of fidelity."""
        guess = lines[line].guess(rules, echo, goal.time, rounds[line])
        return guess.infidelity - 0.1 * math.log(guess.success + 1e-300)

    chosen: list[Line] = []
    for rules, echo in product((KEPT, CHECKED), echoes):
        chosen += nsmallest(_LINES, lines, key=partial(cost, rules=rules, echo=echo))
    return {line: lines[line] for line in chosen}


def _has_phases(device: Device) -> bool:
    qubits = device.usable.values()
    shifts = (qubit.detuning or qubit.detuning_spread or qubit.parity_beat for qubit in qubits)
    return any(shifts) or any(coupler.zz for coupler in device.couplers)


class Leung(Scheme[Lined]):
    name = "leung"
    decouples = False

    def candidates(self, device: Device, goal: Goal) -> Iterable[Candidate]:
        echoes = (True,) if goal.blind else (False, True) if _has_phases(device) else (False,)
        found: dict[object, Candidate] = {}
        for line, errors in _promising(device, goal, echoes).items():
            usual = _usual_rounds(errors, goal)
            counts = [usual] if goal.rounds else [n for n in ROUNDS if n <= 4 * usual]
            for echo, rules in product(echoes, reversed(LADDER)):
                shape = lined(device, line, rules, echo=echo)
                for rounds in counts:
                    # With few rounds, several rules check the same ones. Of mirror images the better serves.
                    key = (min(line, line[::-1]), echo, rounds, rules.strict, *rules.checks(rounds))
                    guess = errors.guess(rules, echo, goal.time, rounds)
                    if key not in found or guess.infidelity < found[key].guess.infidelity - 1e-9:
                        found[key] = Candidate(Design(self, shape, rounds), guess)
        return found.values()

    def round_counts(self, device: Device, shape: Lined, goal: Goal) -> Sequence[int]:
        return ROUNDS if goal.rounds is None else (goal.rounds,)

    def program(self, device: Device, design: Design[Lined], time: float) -> Program:
        shape, count = design.shape, design.rounds
        line, checks = shape.form.line, shape.rules.checks(count)
        # A recovery has 7 CZ if a check follows, and else 4.
        gates = round(8 + 6 * max(checks, default=0) / count) + 3 * shape.form.mends_both
        wait = max(time - (count - 1) * folded_time(device, line, len(checks) / count, gates), 0.0) / count
        # Within the code n_a·n_b = n_b, so a pair's ZZ is a phase on its inner qubit. ZZ across the pairs
        # is n_b·n_c = (n_b + n_c - b⊕c)/2. An echo cancels all but the last term, which is undone at the end.
        across = zz_across(device, line)
        if shape.echo:
            plain = Round((0.5 / count, 0.5 / count))
        else:
            on_b, on_c = (math.tau * wait * (device.zz(*pair) + across / 2) for pair in (line[:2], line[3:]))
            plain = Round((1 / count,), phases=(on_b, on_c))
        rounds = [plain._replace(checked=number in checks) for number in range(1, count + 1)]
        program = stored(shape.form, rounds)
        undo = [Op("rz", shape.qubits[:1], (-math.pi * across * wait * count,))] if across else []
        return replace(program, ops=[*program.ops, *undo])

    def variants(self, device: Device, design: Design[Lined], goal: Goal) -> Iterable[Design[Lined]]:
        """A third conditional mends a damping in both pairs, unless an echo has hidden its codeword."""
        shape = design.shape
        if not (shape.rules.strict or shape.echo):
            yield replace(design, shape=replace(shape, form=replace(shape.form, mends_both=True)))

    def remarks(self, device: Device, design: Design[Lined], time: float) -> Iterable[str]:
        if design.decoupling.sequence != "none" and design.decoupling.on != "spectators":
            yield (
                "Decoupling pulses keep the Leung code from correcting: a damping before a pulse becomes a "
                "logical error. Leave out --dd, and the code takes an echo of its own where that helps."
            )
        if device.latency is None:
            yield (
                "The Leung code is unprotected while it waits for feed-forward, in every round, and "
                f"{device.name} states no latency. IBM's is about 0.45 µs, which --latency 0.45us adds."
            )


SCHEME = Leung()
