"""The keys of a TOML device profile, and what each may hold."""

import datetime
import difflib
import math
import re
from decimal import Decimal
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, Strict, ValidationError, model_validator

from qadcode.devices.readers.checks import MAX_COUPLERS, MAX_QUBITS
from qadcode.errors import InputError
from qadcode.textfiles import clean_label, excerpt
from qadcode.units import HERTZ, SECONDS, parse_frequency, parse_probability, parse_time

MAX_SECONDS = 1e9
MAX_HERTZ = 1e8
"""Far above any detuning or ZZ, and far below a qubit's own frequency, which is the likely mistake."""

_ANGLE = re.compile(
    r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(°|deg|degrees?|rad|radians?)\s*", re.I | re.A
)

SAME_NAME = (
    *("detuning", "detuning_spread", "parity_beat", "reset_error", "init_error", "thermal_population"),
    *("readout_decay", "readout_phase", "readout_dephasing"),
)
"""The keys that are fields of a Qubit as they are."""
MEASURED = ("t1", "t2", *SAME_NAME, "readout_error", "prob_meas1_prep0", "prob_meas0_prep1")
"""The keys that may have an uncertainty."""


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


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class QubitKeys(Table):
    """`[qubits]`, for every qubit, and `[qubits.3]`, for one."""

    t1: PositiveTime | None = None
    t2: PositiveTime | None = None
    gate_error: Probability | None = None
    gate_duration: Time | None = None
    x_error: Probability | None = None
    x_duration: Time | None = None
    rx_error: Probability | None = None
    rx_duration: Time | None = None
    readout_error: Probability | None = None
    prob_meas1_prep0: Probability | None = None
    prob_meas0_prep1: Probability | None = None
    mean_readout_error: Probability | None = None
    readout_duration: Time | None = None
    mid_readout_error: Probability | None = None
    mid_readout_duration: Time | None = None
    has_reset: bool = True
    reset_duration: Time | None = None
    reset_gate_error: Probability | None = None
    mid_reset_duration: Time | None = None
    mid_reset_gate_error: Probability | None = None
    measure_reset_error: Probability | None = None
    measure_reset_duration: Time | None = None
    mid_measure_reset_error: Probability | None = None
    mid_measure_reset_duration: Time | None = None
    xslow_error: Probability | None = None
    xslow_duration: Time | None = None
    detuning: Frequency | None = None
    detuning_spread: Width | None = None
    parity_beat: Width | None = None
    reset_error: Probability | None = None
    init_error: Probability | None = None
    thermal_population: Annotated[Probability, Field(le=0.5)] | None = None
    calibrated_t1: PositiveTime | None = None
    calibrated_t2: PositiveTime | None = None
    readout_decay: Factor | None = None
    readout_phase: Angle | None = None
    readout_dephasing: Probability | None = None
    readout_decay_uncertainty: Factor | None = None
    readout_phase_uncertainty: Annotated[Angle, Field(ge=0)] | None = None
    readout_dephasing_uncertainty: Probability | None = None
    t1_uncertainty: Time | None = None
    t2_uncertainty: Time | None = None
    detuning_uncertainty: Width | None = None
    detuning_spread_uncertainty: Width | None = None
    parity_beat_uncertainty: Width | None = None
    reset_error_uncertainty: Probability | None = None
    init_error_uncertainty: Probability | None = None
    thermal_population_uncertainty: Probability | None = None
    readout_error_uncertainty: Probability | None = None
    prob_meas1_prep0_uncertainty: Probability | None = None
    prob_meas0_prep1_uncertainty: Probability | None = None
    operational: bool = True

    @model_validator(mode="after")
    def _one_form_of_readout(self) -> Self:
        if self.readout_error is not None and (self.prob_meas1_prep0, self.prob_meas0_prep1) != (None, None):
            raise ValueError("give readout_error, or prob_meas1_prep0 and prob_meas0_prep1, but not both")
        return self


class CouplerKeys(Table):
    """`[couplers]`, for every coupler, and `[couplers.1-2]`, for one."""

    gate: Annotated[Literal["cz", "ecr", "cx"], BeforeValidator(_gate)] = "cz"
    error: Probability | None = None
    duration: Time | None = None
    error_factor: Factor | None = None
    calibrated_error: Probability | None = None
    error_uncertainty: Probability | None = None
    rzz_error: Probability | None = None
    rzz_duration: Time | None = None
    zz: Frequency | None = None
    zz_signed: bool = True
    zz_uncertainty: Width | None = None
    operational: bool = True


class CouplerDefaults(CouplerKeys):
    pairs: Annotated[list[tuple[Index, Index]], Field(max_length=2 * MAX_COUPLERS)] = []
    directed: bool = False


class TimingKeys(Table):
    dt: PositiveTime
    granularity: Ticks = 1
    min_length: Ticks = 2
    pulse_alignment: Ticks = 1
    acquire_alignment: Ticks = 1


class Profile(Table):
    base: Annotated[str, BeforeValidator(_backend)] | None = None
    name: Label | None = None
    family: Label | None = None
    calibrated: Date | None = None
    characterised: Date | None = None
    num_qubits: Annotated[Whole, Field(ge=1, le=MAX_QUBITS)] | None = None
    has_reset: bool = True
    has_if_else: bool = True
    latency: Time | None = None
    coordinates: tuple[tuple[float, float], ...] | None = None
    qubits: dict[str, Any] = {}
    couplers: dict[str, Any] = {}
    timing: dict[str, Any] | None = None


_SECTIONS: dict[str, type[Table]] = {
    "above the first table": Profile,
    "under [qubits]": QubitKeys,
    "under [couplers]": CouplerDefaults,
    "under [timing]": TimingKeys,
}
T = TypeVar("T", bound=Table)


def validate(model: type[T], table: object, place: str) -> T:
    """Check one table, whose keys may be in any letter case. `place` starts every message."""
    if not isinstance(table, dict):
        raise InputError(f"{place}: expected a table of keys under this heading, not {excerpt(table)}.")
    values: dict[str, object] = {}
    for written, value in table.items():
        key = re.sub(r"[\s-]+", "_", written.strip().lower())
        if key not in model.model_fields:
            raise InputError(f"{place}: unknown key {excerpt(written)}. {_hint(key, model)}")
        if key in values:
            raise InputError(f"{place}: the key {key!r} is given twice. Keep one.")
        values[key] = value
    try:
        return model.model_validate(values)
    except ValidationError as failure:
        error = failure.errors()[0]
    steps = (f"key {step}" if isinstance(step, str) else f"item {step + 1}" for step in error["loc"])
    if error["type"] == "value_error":
        cause = str(error["ctx"]["error"]).removesuffix(".")
    elif error["type"] == "missing":
        cause = "this is missing. Add it"
    else:
        wanted = error["msg"].replace("Input", "this").replace("tuple", "list").replace("dictionary", "table")
        cause = f"{wanted[0].lower()}{wanted[1:]}, but is {excerpt(error['input'])}"
    raise InputError(f"{', '.join([place, *steps])}: {cause}.")


def _hint(key: str, model: type[Table]) -> str:
    homes = [home for home, section in _SECTIONS.items() if key in section.model_fields]
    nearest = difflib.get_close_matches(key, list(model.model_fields), n=1)
    guess = f"It belongs {homes[0]}. " if homes else f"Did you mean {nearest[0]!r}? " if nearest else ""
    keys = [name for name in model.model_fields if not name.endswith("_uncertainty")]
    return f"{guess}The keys here are: {', '.join(keys)}."
