"""A scheme's candidates under the user's choices, and the order in which they are worth evaluating."""

import math
from collections.abc import Callable, Sequence
from statistics import fmean
from typing import Any

import numpy as np

from qadcode.devices.model import Device
from qadcode.errors import InputError
from qadcode.runs.tuning.selection import Evaluated, Rule
from qadcode.schemes.base import Candidate, Design, Goal, Scheme

_ROOM = np.array([0.002, 0.01])
"""How much further F and ln P may lie above their guess than they did for the designs that were evaluated."""
_EARLY_ROOM = np.array([0.01, 0.03])
"""More room, while few places have been evaluated."""
_FEW_PLACES = 3
"""Fewer may each have a flaw of their own, and do not show that all guesses are too high."""
_FAR_SHORT, _NO_MEMORY = 0.1, 0.53
"""Of designs so far below the floor in ln P, or with no more than this F, one is enough to evaluate."""


def _disobeyed(design: Design[Any], goal: Goal) -> str | None:
    """The fixed choice that a design does not keep to. It may add ancillas to given qubits, or spare some."""
    own, asked = set(design.shape.qubits), set(goal.qubits or ())
    if goal.rounds and design.rounds not in (0, goal.rounds):
        return f"{goal.rounds} round{'s' * (goal.rounds > 1)}"
    if goal.protocol and design.scheme.protocols and design.shape.protocol != goal.protocol:
        return f"the protocol {goal.protocol}"
    if goal.plain and design.shape.echo:
        return "no echo"
    if not (own <= asked or asked <= own):
        return f"the qubits {list(goal.qubits or ())}"
    return None if goal.allows_home(design.shape.qubits[0]) else "one of those qubits as its home"


def candidates(scheme: Scheme[Any], device: Device, goal: Goal) -> list[Candidate]:
    """All that the scheme offers and that obeys the goal. If nothing does, an InputError says why."""
    offered: list[Candidate] = []
    errors = []
    for each in scheme.alternatives():
        try:
            offered += each.candidates(device, goal)
        except InputError as error:
            errors.append(error)
    if goal.rounds and len(scheme.alternatives()) > 1:
        offered = [each for each in offered if each.design.rounds]
    if obedient := [each for each in offered if not _disobeyed(each.design, goal)]:
        return obedient
    if offered:
        raise InputError(
            f"{scheme.name} offers no design with {_disobeyed(offered[0].design, goal)} on {device.name}. "
            "Choose otherwise, or leave that choice out."
        )
    if cause := device.why_unlinked():
        raise InputError(f"{device.name} has no working coupler: {cause}. Choose another backend.")
    raise errors[0] if errors else InputError(f"{scheme.name} has no design that fits {device.name}.")


class Queue:
    """Candidates by how well they could yet do. Each evaluation corrects the guesses of its family.

    A family is a scheme with one protocol and one echo, whose guesses leave out the same things. A place is
    a family on one set of qubits.
    """

    def __init__(self, offered: Sequence[Candidate], rule: Rule) -> None:
        self._offered, self._rule = offered, rule
        self._fidelity = 1 - np.array([each.guess.infidelity for each in offered])
        self._success = np.array([each.guess.success for each in offered])
        self._design = _numbered(offered, id)
        self._family = _numbered(offered, _family)
        self._place = _numbered(offered, lambda design: (_family(design), design.shape.qubits))
        self._misses: dict[int, dict[int, list[tuple[float, float]]]] = {}
        self._room = np.tile(_ROOM + _EARLY_ROOM, (len(offered), 1))
        self._open = np.ones(len(offered), dtype=bool)
        self._last = 0

    def pop(self, rival: Evaluated | None) -> Candidate | None:
        """The most hopeful candidate, unless not even that one could beat the `rival`."""
        more_fidelity, more_success = self._room.T
        success = np.clip(self._success * np.exp(more_success), 1e-300, 1)
        hope = self._rule.merit(self._fidelity + more_fidelity, success)
        shortfall = np.log(np.maximum(self._rule.floor / success, 1))
        hope = np.where(self._open, hope - 10 * shortfall, -np.inf)
        self._last = best = int(np.argmax(hope))
        futile = shortfall[best] > _FAR_SHORT or self._fidelity[best] + more_fidelity[best] < _NO_MEMORY
        if not self._open[best] or (self._misses and futile):
            return None
        if rival and hope[best] < self._rule.merit(*rival[1:]):
            return None
        self._open &= self._design != self._design[self._last]
        return self._offered[self._last]

    def learn(self, found: Evaluated) -> None:
        """What the last candidate really gave."""
        last, family = self._last, self._family[self._last]
        ratio = found.success / max(self._success[last], 1e-300)
        places = self._misses.setdefault(family, {})
        miss = (found.fidelity - self._fidelity[last], math.log(ratio + 1e-300))
        places.setdefault(self._place[last], []).append(miss)
        own = {place: _hopeful(misses) for place, misses in places.items()}
        shared = np.maximum(_hopeful(list(own.values())), -np.inf if len(own) >= _FEW_PLACES else 0.0)
        self._room[self._family == family] = _ROOM + _EARLY_ROOM / (1 + len(own)) + shared
        for place, miss in own.items():
            self._room[self._place == place] = 2 * _ROOM + miss


def _hopeful(misses: Sequence[tuple[float, float]]) -> tuple[float, float]:
    """The best miss in F, and the mean one in ln P, which a fit for the floor would otherwise drive up."""
    in_fidelity, in_success = zip(*misses, strict=True)
    return max(in_fidelity), fmean(in_success)


def _family(design: Design[Any]) -> object:
    return design.scheme.name, design.shape.protocol, design.shape.echo


def _numbered(offered: Sequence[Candidate], key: Callable[[Design[Any]], object]) -> Any:
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(key(each.design), len(numbers)) for each in offered])
