"""Schemes over the whole range of acceptance, as the search selects them at a series of floors."""

from collections.abc import Iterator, Sequence
from typing import Any

from qadcode.analysis.breakeven import CLASSICAL_FIDELITY
from qadcode.runs.tuning.choices import rounded_down
from qadcode.runs.tuning.search import OutOfReach, Search
from qadcode.runs.tuning.selection import Evaluated, Rule
from qadcode.schemes.base import Scheme

Selections = dict[float, Evaluated]
"""Designs, each by a floor under which it is selected."""


def _selected(search: Search, scheme: Scheme[Any], time: float, rule: Rule) -> Evaluated | None:
    try:
        found = search.select(scheme, search.goal(time), rule)
    except OutOfReach:
        return None
    # Qubits that have all decayed may be accepted often, but store nothing.
    return None if rule.floor and found.fidelity <= CLASSICAL_FIDELITY else found


def tradeoff(search: Search, scheme: Scheme[Any], time: float) -> Selections:
    """From the most faithful design to the likeliest in steps of 30% or 0.05, and the best gain."""
    found: Selections = {}
    floor = 0.0
    while design := _selected(search, scheme, time, Rule(floor)):
        found[floor] = design
        if design.success >= 1:
            break
        step = min(0.3 * design.success, 0.05)
        floor = min(rounded_down(design.success + step, 2), 1.0) or 1e-9
    if gainful := _selected(search, scheme, time, Rule(aim="gain")):
        floor = 1.0 if gainful.success >= 1 else rounded_down(gainful.success / 1.002, 3)
        if (design := _selected(search, scheme, time, Rule(floor))) and design not in found.values():
            found[floor] = design
    return found


def _doubtful(own: Selections, rivals: Sequence[Evaluated]) -> Iterator[Evaluated]:
    """The unbeaten rivals that lie in a step of this scheme, where it may have a better design."""
    everything = [*own.values(), *rivals]
    for rival in rivals:
        beaten = any(
            x != rival and x.fidelity >= rival.fidelity and x.success >= rival.success for x in everything
        )
        if not beaten and any(each.fidelity > rival.fidelity for each in own.values()):
            yield rival


def fill_steps(search: Search, time: float, found: dict[Scheme[Any], Selections]) -> None:
    """Add what lies between a scheme's floors and beats a rival, so that none is wrongly unbeaten."""
    selected = [(scheme, design) for scheme, own in found.items() for design in own.values()]
    for scheme, own in found.items():
        for rival in list(_doubtful(own, [design for other, design in selected if other != scheme])):
            floor = rounded_down(rival.success * 1.001, 4)
            design = _selected(search, scheme, time, Rule(min(floor, 1.0)))
            if design and design.fidelity > rival.fidelity and design not in own.values():
                own[min(floor, 1.0)] = design
