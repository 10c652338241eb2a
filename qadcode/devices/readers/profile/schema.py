"""The keys of a TOML device profile, and what each may hold."""

import difflib
import re
from typing import Annotated, Any, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from qadcode.devices.readers.checks import MAX_COUPLERS, MAX_QUBITS
from qadcode.devices.readers.profile.quantities import (
    Angle,
    Backend,
    Date,
    Factor,
    Frequency,
    Gate,
    Index,
    Label,
    PositiveTime,
    Probability,
    Ticks,
    Time,
    Whole,
    Width,
)
from qadcode.devices.readers.profile.quantities import parse_angle as parse_angle
from qadcode.errors import InputError
from qadcode.textfiles import excerpt

SAME_NAME = (
    *("detuning", "detuning_spread", "parity_beat", "reset_error", "init_error", "thermal_population"),
    *("readout_decay", "readout_phase", "readout_dephasing"),
)
"""The keys that are fields of a Qubit as they are."""
MEASURED = ("t1", "t2", *SAME_NAME, "readout_error", "prob_meas1_prep0", "prob_meas0_prep1")
"""The keys that may have an uncertainty."""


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

    gate: Gate = "cz"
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
    base: Backend | None = None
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
