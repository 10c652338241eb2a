"""The kinds of value in a profile, as people write them: times, frequencies, angles, labels and so on."""

import datetime
import math
import re
from decimal import Decimal
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, Strict

from qadcode.devices.readers.checks import MAX_QUBITS
from qadcode.textfiles import clean_label, excerpt
from qadcode.units import HERTZ, SECONDS, parse_frequency, parse_probability, parse_time

MAX_SECONDS = 1e9
MAX_HERTZ = 1e8
"""Far above any detuning or ZZ, and far below a qubit's own frequency, which is the likely mistake."""

_ANGLE = re.compile(
    r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(°|deg|degrees?|rad|radians?)\s*", re.I | re.A
)


def _all_digits(text: str, parsed: float, units: dict[str, float]) -> float:
    """The parsers round to 14 digits, but a written profile must come back exactly."""
    number, unit = re.findall(r"\s*(.*[\d.])\s*(\D*?)\s*$", text.lower())[0]
    return float(Decimal(number) * Decimal(repr(units[unit]))) if parsed else 0.0


def _time(value: object) -> float:
    if not isinstance(value, str):
        if value == 0 and not isinstance(value, bool):
            return 0.0
        raise ValueError(f'{excerpt(value)} has no unit. Write a time such as "200us" or "32ns"')
    if len(value) > 50:
        raise ValueError(f'{excerpt(value)} is not a time. Write one such as "200us"')
    seconds = _all_digits(value, parse_time(value, "a time"), SECONDS)
    if seconds and not 1e-15 <= seconds <= MAX_SECONDS:
        raise ValueError(f"{excerpt(value)} is out of range. Give a time from 1e-15 s to {MAX_SECONDS:g} s")
    return seconds


def _positive_time(value: object) -> float:
    if seconds := _time(value):
        return seconds
    raise ValueError("this time cannot be zero. Give a longer one")


def _frequency(value: object) -> float:
    if value == 0 and not isinstance(value, bool):
        return 0.0
    if not isinstance(value, str) or len(value) > 50:
        raise ValueError(f'{excerpt(value)} is not a frequency with a unit. Write one such as "4kHz"')
    hertz = _all_digits(value, parse_frequency(value, "a frequency"), HERTZ)
    if abs(hertz) > MAX_HERTZ:
        raise ValueError(f"{excerpt(value)} is out of range. This is a small shift, typically some kHz")
    return hertz


def _width(value: object) -> float:
    if (hertz := _frequency(value)) < 0:
        raise ValueError(f"this cannot be negative, but is {excerpt(value)}. Give its size")
    return hertz


def parse_angle(value: object) -> float:
    """Radians, from text with a unit. Anything else is a ValueError."""
    if value == 0 and not isinstance(value, bool):
        return 0.0
    match = _ANGLE.fullmatch(value) if isinstance(value, str) and len(value) <= 50 else None
    if not match:
        raise ValueError(f'{excerpt(value)} is not an angle with a unit. Write one such as "2.5deg" (or rad)')
    radians = float(match[1]) if match[2].lower().startswith("rad") else math.radians(float(match[1]))
    if abs(radians) > 2 * math.pi:
        raise ValueError(f"{excerpt(value)} is more than a full turn. This is typically a few degrees")
    return radians


def _probability(value: object) -> float:
    if isinstance(value, str) and re.fullmatch(r"\s*\d+(\.\d+)?\s*%\s*", value):
        value = f"{value.strip().rstrip('%').strip()}e-2"
    if isinstance(value, (str, float)) or value in (0, 1):
        parsed = parse_probability(value, "a probability")
        return value if isinstance(value, float) and 0 <= value <= 1 else parsed
    raise ValueError(f"a probability must lie between 0 and 1, not {excerpt(value)}")


def _factor(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"give a number such as 1.3, not {excerpt(value)}")
    return value


def _label(value: object) -> str:
    if label := clean_label(value):
        return label
    raise ValueError(f"give 1 to 80 printable characters in quotes, not {excerpt(value)}")


def _backend(value: object) -> str:
    if isinstance(value, str) and value.strip() and value.isprintable() and len(value) <= 250:
        return value.strip()
    raise ValueError(f'give a backend or a file in quotes, such as "fake_boston", not {excerpt(value)}')


def _date(value: object) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()
    try:
        datetime.datetime.fromisoformat(str(value).strip())
    except ValueError:
        raise ValueError(f"give a date such as 2026-01-31, not {excerpt(value)}") from None
    return str(value).strip()


def _gate(value: object) -> object:
    return value.strip().lower().replace("cnot", "cx") if isinstance(value, str) else value


def _unquoted(value: object) -> object:
    return int(value) if isinstance(value, str) and re.fullmatch(r"\s*[0-9]{1,9}\s*", value) else value


Whole = Annotated[int, Strict(), BeforeValidator(_unquoted)]
Time = Annotated[float, BeforeValidator(_time)]
PositiveTime = Annotated[float, BeforeValidator(_positive_time)]
Probability = Annotated[float, BeforeValidator(_probability)]
Frequency = Annotated[float, BeforeValidator(_frequency)]
Width = Annotated[float, BeforeValidator(_width)]
Angle = Annotated[float, BeforeValidator(parse_angle)]
Factor = Annotated[float, BeforeValidator(_factor), Field(ge=0, le=1000)]
Date = Annotated[str, BeforeValidator(_date)]
Label = Annotated[str, BeforeValidator(_label)]
Index = Annotated[Whole, Field(ge=0, lt=MAX_QUBITS)]
Ticks = Annotated[Whole, Field(ge=1, le=4096)]
Gate = Annotated[Literal["cz", "ecr", "cx"], BeforeValidator(_gate)]
Backend = Annotated[str, BeforeValidator(_backend)]
