"""The one rule by which a design is selected from those that were evaluated."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qadcode.schemes.base import Design, Target

TIE = 0.001
MORE_SHOTS = 1.05
"""A design that is within `TIE` of the highest fidelity wins if it keeps this many times its shots."""


class Evaluated(NamedTuple):
    """A design with all its hits over all its accepted shots, and its share of those, over the six states."""

    design: Design[Any]
    fidelity: float
    success: float


@dataclass(frozen=True)
class Rule:
    """Among the designs that reach the floor, the highest fidelity, or the highest gain."""

    floor: float = 0.0
    aim: str = "fidelity"

    def merit(self, fidelity: Any, success: Any) -> Any:
        """Gains share their bare qubit, so the signal alone ranks them. It is scaled to rise as F does."""
        return (fidelity - 0.5) * np.sqrt(success) if self.aim == "gain" else fidelity

    def target(self, fidelity: float) -> Target:
        """What to fit a design of about this fidelity for."""
        return Target(self.floor, max(fidelity - 0.5, 0.0) / 2 if self.aim == "gain" else 0.0)

    def highest(self, found: Iterable[Evaluated]) -> Evaluated | None:
        able = [each for each in found if each.success >= self.floor]
        return max(able, key=lambda each: round(self.merit(*each[1:]), 9), default=None)

    def select(self, found: Iterable[Evaluated]) -> Evaluated | None:
        """The highest, but a near tie goes to the design that keeps clearly more shots."""
        found = list(found)
        if (best := self.highest(found)) is None or self.aim == "gain":
            return best
        tied = [each for each in found if each.fidelity >= best.fidelity - TIE]
        likeliest = max(tied, key=lambda each: each.success)
        return likeliest if likeliest.success >= MORE_SHOTS * best.success else best
