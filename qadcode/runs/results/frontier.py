"""Which of many ways to store a qubit are worth using: those that no other beats in both F and P."""

from dataclasses import dataclass
from typing import Any

from qadcode.analysis.breakeven import CLASSICAL_FIDELITY
from qadcode.runs.results.points import Point
from qadcode.runs.results.result import Result
from qadcode.states import AVERAGE

_TIE = 1e-9


def _fidelity(point: Point) -> float:
    return point.fidelity or 0.0


def _order(point: Point) -> tuple[float, float, bool]:
    """By falling P, then falling F. A scheme that does no more than the bare qubit comes after it."""
    return -round(point.success_probability, 9), -round(_fidelity(point), 9), point.baseline is None


@dataclass(frozen=True, repr=False)
class Frontier:
    """Every scheme, tuned over the range of acceptance for one device and one time."""

    result: Result
    """The run itself, with every state of every design."""

    @property
    def points(self) -> tuple[Point, ...]:
        """The six-state mean of each design. `memory` with its `code` and `min_success` gives it again."""
        return tuple(point for point in self.result.select(state=AVERAGE) if point.fidelity is not None)

    @property
    def optimal(self) -> tuple[Point, ...]:
        """The points on the frontier, by rising success probability."""
        kept: list[Point] = []
        for point in sorted(self.points, key=_order):
            if not kept or _fidelity(point) > _fidelity(kept[-1]) + _TIE:
                kept.append(point)
        return tuple(reversed(kept))

    @property
    def advice(self) -> dict[str, Point]:
        """The point to use for the "highest fidelity", for the "highest gain", and with "no rejection".

        A fidelity of 2/3 or less needs no quantum memory, and is never advised.
        """
        if not (optimal := [point for point in self.optimal if _fidelity(point) > CLASSICAL_FIDELITY]):
            return {}
        # Every gain has the same bare qubit beneath it, so the signal alone ranks them.
        advice = {
            "highest fidelity": optimal[0],
            "highest gain": max(optimal, key=lambda p: (2 * _fidelity(p) - 1) * p.success_probability**0.5),
        }
        return advice | ({"no rejection": optimal[-1]} if optimal[-1].success_probability > 1 - _TIE else {})

    def plot(self, ax: Any = None) -> Any:
        """Draw fidelity against success probability, with the frontier marked.

        Args:
            ax: Your own Matplotlib axes to draw on. Without them, a new figure is made and returned.
        """
        return self.result.plot(ax)

    def __repr__(self) -> str:
        lines = (
            f"\n  {purpose}: {point.code}, F = {_fidelity(point):.3f}, P = {point.success_probability:.2f}"
            for purpose, point in self.advice.items()
        )
        return f"Frontier of {len(self.points)} designs. {self.result.title}{''.join(lines)}"
