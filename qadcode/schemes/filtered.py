"""One qubit with a filter before and after its wait: a weak measurement, and its reversal.

The first filter shrinks |1>, so that there is less to decay. The last shrinks |0>, which restores the
balance. A filter turns a neighbour by an angle that depends on the qubit, and rejects the shot if the
neighbour then reads 1. Nothing here helps against dephasing. With an echo, the two states take turns as |1>,
and a third filter between the halves ends the one and begins the other.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from qadcode.circuits.program import Op, Program
from qadcode.circuits.rounds import measure
from qadcode.devices.model import Device
from qadcode.errors import InputError
from qadcode.schemes.base import Candidate, Design, Goal, Guess, Scheme, Shape, Target, require_usable
from qadcode.schemes.fitting import Real, behind, cost, fit, must_echo, rates

LEAST_SUCCESS = 0.01
"""Fidelity rises as the filters close, until hardly a shot is left. They close no further than this."""

ECHO = "x echo"

_GRIDS = {
    places: np.array(list(product(np.linspace(1, 0.1, steps), repeat=places)))
    for places, steps in {2: 16, 3: 10}.items()
}
_HOMES = 30
"""How many of the longest-lived qubits are tried, by each of their two lifetimes and by both."""
_NEAR = 0.01
_CHOICES_FITTED = 3


@dataclass(frozen=True, kw_only=True)
class Filters(Shape):
    strengths: tuple[float, ...]
    """The amplitude that each filter passes: before, between the halves of an echo, and after. 1 is none."""
    ancillas: tuple[int, ...]
    """The neighbour that each filter uses. Home stands in where there is no filter."""


def _errors(device: Device, home: int, ancilla: int) -> tuple[float, float]:
    """The chance that a filter reports wrongly, and that its entangling gate leaves both qubits mixed."""
    own = device.qubits[ancilla]
    return own.measure.error + 4 * own.sx.error + own.start_error, device.links[home][ancilla].error * 4 / 3


def _outcome(device: Device, home: int, ancillas: Sequence[int], rows: Real, goal: Goal) -> tuple[Real, Real]:
    """Infidelity and success for each row of strengths, with one ancilla for each place.

    This follows the populations of the inputs |0> and |1>, whose mean is that of the four other states, and
    the coherence of those.
    """
    own, waits = device.qubits[home], rows.shape[1] - 1
    decay, dephasing, variance = rates(device, home, goal.blind)
    lost, trials = -math.expm1(-decay * goal.time / waits), len(rows)
    low, high = np.array([[1.0], [0.0]]) * np.ones(trials), np.array([[0.0], [1.0]]) * np.ones(trials)
    coherence = math.exp(-(decay / 2 + dephasing) * goal.time - (waits == 1) * variance * goal.time**2 / 2)
    for place, (strength, ancilla) in enumerate(zip(rows.T, ancillas, strict=True)):
        if place:
            low, high = low + lost * high, (1 - lost) * high
        misread, mixed = np.outer(_errors(device, home, ancilla) if ancilla != home else (0, 0), strength < 1)
        whole = (1 - misread) * (1 - mixed)
        part = whole * strength**2 + misread * (1 - strength**2)
        noise = mixed * (low + high) / 4
        low, high = low * (part if place else whole) + noise, high * (whole if place else part) + noise
        coherence = coherence * whole * strength
        if waits == 2 and place:
            low, high = high, low
    success = np.maximum((low + high).mean(0), 1e-300)
    fidelity = 1 / 3 + (low[0] + high[1] + 2 * coherence) / (6 * success)
    contrast = (1 - 2 * own.measure.error) * (1 - 2 * own.start_error) * (1 - (1 + 2 * waits) * own.sx.error)
    return 0.5 - (fidelity - 0.5) * contrast, success


def _pool(device: Device, home: int, goal: Goal) -> list[int]:
    """The ancillas for up to three filters, from the strongest to the weakest.

    One that read 0 is in |0>, and can serve again. A reset is the sign that it can be read in mid-circuit.
    """
    given = list(goal.qubits or ())[1:]
    pool = given or sorted(device.links[home], key=lambda each: sum(_errors(device, home, each)))
    again = [each for each in pool if device.qubits[each].reset][:1] * 3
    return [*given, *again][:3] if again else pool[:3]


def _on_grid(device: Device, home: int, places: int, goal: Goal) -> tuple[Real, Real, Real]:
    """Rows of strengths with their infidelity and success, as if the first ancilla served every filter."""
    pool, rows = _pool(device, home, goal), _GRIDS[places]
    rows = rows[(rows < 1).sum(1) <= len(pool)]
    return rows, *_outcome(device, home, (pool or [home])[:1] * places, rows, goal)


def _shape(device: Device, home: int, strengths: Real, goal: Goal) -> Filters:
    used, ranks, pool = strengths < 1, strengths.argsort().argsort(), _pool(device, home, goal)
    passes = ", ".join(f"{each**2:.0%}" for each in strengths)
    return Filters(
        qubits=(home, *dict.fromkeys(pool[: used.sum()])),
        echo=ECHO if len(strengths) == 3 else None,
        variant=f"filters pass {passes}" if used.any() else "no filter",
        strengths=tuple(strengths.tolist()),
        ancillas=tuple(pool[rank] if there else home for rank, there in zip(ranks, used, strict=True)),
    )


def _fitted(device: Device, home: int, start: Real, goal: Goal, target: Target) -> Filters:
    """Only the filters that `start` has are fitted."""
    strengths, used, ancillas = start.copy(), start < 1, _shape(device, home, start, goal).ancillas

    def model(rows: Real) -> tuple[Real, Real]:
        whole = np.ones((len(rows), len(start)))
        whole[:, used] = np.minimum(rows, 0.999)
        return _outcome(device, home, ancillas, whole, goal)

    if used.any():
        strengths[used] = np.minimum(fit(model, start[used], 0.01, target), 0.999)
    return _shape(device, home, strengths, goal)


def _homes(device: Device, goal: Goal) -> list[int]:
    if goal.qubits:
        return [goal.qubits[0]]
    allowed = {index: qubit for index, qubit in device.usable.items() if goal.allows_home(index)}
    homes: list[int] = []
    for share in (0.0, 0.2, 1.0):
        rate = {index: share / q.t1 + (1 - share) * q.dephasing_rate for index, q in allowed.items()}
        homes += sorted(rate, key=rate.__getitem__)[:_HOMES]
    return sorted(set(homes))


def _filter(home: int, ancilla: int, strength: float, level: int) -> list[Op]:
    """The CZ makes the second turn undo the first for one level, and double it for the other."""
    angle = math.acos(strength)
    turns = [Op("ry", (ancilla,), (each,)) for each in (angle, -angle if level else angle)]
    return [turns[0], Op("cz", (home, ancilla)), turns[1]]


class Filtered(Scheme[Filters]):
    name = "filtered"
    decouples = False

    def candidates(self, device: Device, goal: Goal) -> Iterable[Candidate]:
        """Each qubit with an echo, and unless the goal is blind without. `fitted` closes the filters."""
        require_usable(device, goal.qubits or ())
        home, *ancillas = goal.qubits or (0,)
        if len(ancillas) > 3 or len(set(ancillas).intersection(device.links.get(home, ()))) < len(ancillas):
            raise InputError(
                "A filtered qubit takes the qubit itself, and then up to three different neighbours that "
                f"have a working coupler to it on {device.name}."
            )
        places = list(product(_homes(device, goal), (3,) if must_echo(goal) else (2, 3)))
        tables = [_on_grid(device, *place, goal)[1:] for place in places]
        infidelity, success = map(np.concatenate, zip(*tables, strict=True))
        owner = np.repeat(np.arange(len(places)), [len(each) for each, _ in tables])
        useful = np.concatenate([behind(*table) for table in tables]) == 0
        designs = [Design(self, _shape(device, home, np.ones(count), goal)) for home, count in places]
        for row in np.flatnonzero(useful & (behind(infidelity, success) < _NEAR)):
            yield Candidate(designs[owner[row]], Guess(infidelity[row], success[row]))

    def guess(self, device: Device, shape: Filters, goal: Goal) -> Guess:
        infidelity, success = _outcome(
            device, shape.qubits[0], shape.ancillas, np.array([shape.strengths]), goal
        )
        return Guess(float(infidelity[0]), float(success[0]))

    def program(self, device: Device, design: Design[Filters], time: float) -> Program:
        shape, home = design.shape, design.shape.qubits[0]
        ops, flags = [], 0
        for place, (strength, ancilla) in enumerate(zip(shape.strengths, shape.ancillas, strict=True)):
            if place:
                ops.append(Op("wait", (home,), (0.5 if shape.echo else 1.0,)))
            if strength < 1:
                ops += [*_filter(home, ancilla, strength, 0 if place else 1), measure(ancilla, "flag", flags)]
                flags += 1
            if place and shape.echo:
                ops.append(Op("x", (home,)))
        return Program(ops, {"flag": flags} if flags else {})

    def fitted(self, device: Device, design: Design[Filters], goal: Goal, target: Target) -> Candidate:
        """Leaving a filter out saves its errors too, so each choice of filters is fitted on its own."""
        home, target = design.shape.qubits[0], target._replace(floor=max(target.floor, LEAST_SUCCESS))
        rows, infidelity, success = _on_grid(device, home, len(design.shape.strengths), goal)
        starts: dict[bytes, Real] = {}
        for row in rows[np.argsort(cost(infidelity, success, target))]:
            starts.setdefault((row < 1).tobytes(), row)
            if len(starts) == _CHOICES_FITTED:
                break
        shapes = [_fitted(device, home, start, goal, target) for start in starts.values()]
        guesses = [self.guess(device, shape, goal) for shape in shapes]
        infidelity, success = np.array(guesses).T
        best = int(np.argmin(cost(infidelity, success, target)))
        return Candidate(replace(design, shape=shapes[best]), guesses[best])

    def leaves_phase(self, design: Design[Filters]) -> bool:
        """Its ancillas wait in |0>."""
        return False


SCHEME = Filtered()
