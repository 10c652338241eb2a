"""Numbers as text, with the digits that mean something, and the table that holds them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from qadcode.analysis.estimates import Interval
from qadcode.runs.results.lifetimes import Lifetime
from qadcode.runs.results.points import Point

_ROUNDING = 1e-13


class Table(NamedTuple):
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]


def table_of(title: str, rows: Sequence[dict[str, str]]) -> Table:
    """Columns that are empty throughout are left out."""
    names = dict.fromkeys(name for row in rows for name in row)
    columns = [name for name in names if any(row.get(name) for row in rows)]
    return Table(title, columns, [[row.get(name, "") for name in columns] for row in rows])


def _decimals(size: float, least: int) -> int:
    """Enough to show two digits of `size`."""
    return max(least, 1 - math.floor(math.log10(size))) if size > _ROUNDING else least


def _outwards(interval: Interval, digits: int) -> tuple[str, str]:
    scale = 10.0**digits
    ends = math.floor(interval[0] * scale + 1e-6), math.ceil(interval[1] * scale - 1e-6)
    return f"{ends[0] / scale:.{max(digits, 0)}f}", f"{ends[1] / scale:.{max(digits, 0)}f}"


def number(value: float | None, digits: int = 3) -> str:
    """A fidelity or a probability. One that is near 0 or 1 gets the digits that tell it from there."""
    if value is None:
        return "none"
    if _ROUNDING < 1 - value < 5e-6:
        return f"1 - {1 - value:.1e}"
    if 0 < value < 1e-3:
        return f"{value:.2g}"
    gap = min(value, 1 - value)
    return f"{value:.{_decimals(gap, digits) if gap < 0.01 else digits}f}"


def with_interval(value: float | None, interval: Interval | None, digits: int = 4) -> str:
    """As many decimals as the interval warrants, with its ends rounded outwards. Without one, `digits`."""
    if value is None or interval is None:
        return number(value, digits)
    digits = _decimals(interval[1] - interval[0], 2)
    return "{:.{}f} [{}, {}]".format(value, digits, *_outwards(interval, digits))


def plus_minus(value: float | None, interval: Interval | None, digits: int = 3) -> str:
    """A shorter form, with the distance to the farther end of the interval."""
    if value is None or interval is None:
        return number(value, digits)
    reach = max(value - interval[0], interval[1] - value)
    digits = max(digits, _decimals(reach, 0) - 1)
    return f"{value:.{digits}f} ± {_outwards((0, reach), digits)[1]}"


def span_text(interval: Interval | None) -> str:
    return "{:.3f} to {:.3f}".format(*interval) if interval else ""


def microseconds(seconds: float | None, interval: Interval | None) -> str:
    """Three digits, or two if the interval is wide. An interval too narrow to show is left out."""
    if seconds is None:
        return "not resolved"
    value, low, high = (each * 1e6 for each in (seconds, *(interval or (seconds, seconds))))
    digits = 2 - math.floor(math.log10(value)) - (high - low > value / 2)
    text = f"{round(value, digits):.{max(digits, 0)}f}"
    return text if high - low < 10.0**-digits else "{} [{}, {}]".format(text, *_outwards((low, high), digits))


def lifetime_text(fit: Lifetime, *, brief: bool = False) -> str:
    """In microseconds: the value with its 95% interval, or a lower bound, or why there is neither."""
    if fit.lifetime:
        text = microseconds(fit.lifetime, fit.interval)
        return text.split()[0] if brief else text
    if fit.at_least:
        bound = fit.at_least * 1e6
        return f"> {_outwards((bound, bound), 1 - math.floor(math.log10(bound)))[0]}"
    return "none" if brief else f"none: {fit.reason}"


def least_success(fit: Lifetime) -> str:
    return _outwards((fit.least_success, 1), 2)[0]


def standing(judged: Point | Lifetime) -> str:
    return judged.verdict or (f"none: {judged.withheld}" if judged.withheld else "")


def qubit_list(qubits: Sequence[int] | None) -> str:
    return ", ".join(map(str, qubits or ()))


def ratio_text(value: float | None, interval: Interval | None = None) -> str:
    """Two decimals, or three where that would round to 1."""
    if value is None:
        return ""
    return with_interval(value, interval) if interval else f"{value:.{2 + (1e-9 < abs(value - 1) < 0.005)}f}"
