"""The one figure that sums up a memory: the mean of six states, or a Bell pair's fidelity."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TypeVar

from qadcode.analysis.estimates import Estimate
from qadcode.states import AVERAGE, BELL, BELL_BASES, CARDINAL

Summed = TypeVar("Summed", bound=Estimate)

CLASSICAL_HIT_RATE = Fraction(2, 3)
"""What measuring and preparing again reaches, over the six states or a pair's three bases."""


def _scaled(estimate: Summed, factor: float) -> Summed:
    """With the distance of the fidelity from 1 multiplied by `factor`."""
    if factor == 1 or estimate.fidelity is None:
        return estimate
    value, *ends = (
        max(1 - factor * (1 - each), 0.0) for each in (estimate.fidelity, *(estimate.fidelity_interval or ()))
    )
    return replace(estimate, fidelity=value, fidelity_interval=(ends[0], ends[1]) if ends else None)


@dataclass(frozen=True)
class Headline:
    """A state whose fidelity follows from the hit rate h of several circuits: F = 1 - cost·(1 - h).

    Verdicts and gains are worked out on h, for which they are the same whatever is stored.
    """

    state: str
    name: str
    parts: tuple[str, ...]
    """The states of its circuits."""
    needs: str
    """Those, in words."""
    qubits: int = 1
    cost: Fraction = Fraction(1)

    @property
    def stored(self) -> str:
        return "qubit" if self.qubits == 1 else "pair"

    @property
    def classical(self) -> Fraction:
        """The fidelity of the best classical memory."""
        return 1 - self.cost * (1 - CLASSICAL_HIT_RATE)

    def from_hit_rate(self, pooled: Summed) -> Summed:
        return _scaled(pooled, float(self.cost))

    def to_hit_rate(self, summary: Summed) -> Summed:
        return _scaled(summary, float(1 / self.cost))


MEAN = Headline(AVERAGE, "six-state mean", tuple(CARDINAL), "all six states")
PAIR = Headline(BELL, "Bell pair", BELL_BASES, "all three bases", qubits=2, cost=Fraction(3, 2))
HEADLINES = {each.state: each for each in (MEAN, PAIR)}


def headline_of(states: Iterable[str]) -> Headline:
    """The headline to which these states belong, or would belong if the others had run."""
    return MEAN if set(states).isdisjoint((PAIR.state, *PAIR.parts)) else PAIR
