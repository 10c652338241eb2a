"""Noise options, and how they combine with what a device states of itself."""

from collections.abc import Collection, Sequence
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from qadcode.devices.model import Device
from qadcode.devices.readers.profile.schema import parse_angle
from qadcode.errors import InputError
from qadcode.units import parse_frequency, parse_time

_QUBIT_TERMS = {
    "detuning": "detuning",
    "detuning_spread": "detuning spread",
    "parity_beat": "parity beat",
    "reset_error": "reset error",
    "init_error": "preparation error",
    "thermal_population": "thermal population",
    "readout_decay": "decay during readout",
    "readout_phase": "readout phase",
    "readout_dephasing": "readout dephasing",
}

_NAMES = {"zz": "ZZ", **_QUBIT_TERMS, "latency": "feed-forward latency", "cz_error_factor": "excess CZ error"}


class NoiseTerms(BaseModel):
    """What `NoiseModel.from_backend` leaves out. A term that is given, even as zero, replaces the device's.

    Times are seconds and frequencies are hertz, or text with a unit. None is the same as leaving a term out.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    reset_error: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The chance that a reset, or the preparation at the start of a shot, leaves |1>."""
    asymmetric_readout: bool = False
    """Use the calibration's two readout errors, and not their mean."""
    latency: float = 0.0
    """The time from the end of a measurement until a conditional can use its result."""
    thermal_population: Annotated[float, Field(ge=0, le=0.5)] = 0.0
    """The population of |1> that qubits relax towards."""
    detuning: float | dict[int, float] = 0.0
    """How far a qubit's frequency lies above its drive's: one value for all, or one for each listed qubit."""
    detuning_spread: Annotated[float, Field(ge=0)] = 0.0
    """The standard deviation of a frequency error that is drawn for each qubit once a shot."""
    parity_beat: Annotated[float, Field(ge=0)] = 0.0
    """A frequency that is added or taken away, with equal chances, for each qubit once a shot."""
    zz: float = 0.0
    """How far a qubit's frequency rises when a neighbour goes from |0> to |1>."""
    zz_frame: Literal["mean", "ground"] = "mean"
    """Under `zz`, whether a qubit is driven midway between its frequencies, or as if neighbours were |0>."""
    over_rotation: Annotated[float, Field(ge=-0.5, le=0.5)] = 0.0
    """The fraction by which every one-qubit pulse turns too far."""
    readout_decay: Annotated[float, Field(ge=0)] = 0.0
    """How fast a qubit decays while it is read, over its idle rate."""
    readout_phase: float = 0.0
    """How far a qubit turns for each readout or reset within two couplings: radians, or text as "2deg"."""
    readout_dephasing: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The share of its coherence that a qubit loses for each readout or reset of a neighbour."""
    cz_error_factor: Annotated[float, Field(ge=0)] = 1.0
    """The error of every two-qubit gate, over its calibrated error."""

    def __init__(self, **terms: Any) -> None:
        given = {k: v for k, v in terms.items() if v is not None or k not in NoiseTerms.model_fields}
        try:
            super().__init__(**given)
        except ValidationError as error:
            first = error.errors()[0]
            cause = first.get("ctx", {}).get("error") or f"{first['msg'].lower()}, not {first['input']!r}."
            raise InputError(f"Noise term {first['loc'][0]}: {cause}") from None

    @field_validator("latency", mode="before")
    @classmethod
    def _seconds(cls, value: Any) -> float:
        return parse_time(value, "it")

    @field_validator("detuning", "detuning_spread", "parity_beat", "zz", mode="before")
    @classmethod
    def _hertz(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return {qubit: parse_frequency(each, "it") for qubit, each in value.items()}
        return parse_frequency(value, "it")

    @field_validator("readout_phase", mode="before")
    @classmethod
    def _radians(cls, value: Any) -> Any:
        return parse_angle(value) if isinstance(value, str) and value.strip() != "0" else value

    @property
    def coherent(self) -> bool:
        return bool(self.detuning or self.detuning_spread or self.parity_beat or self.zz)

    def given(self) -> dict[str, Any]:
        """The terms that were given, zeros too, as JSON. `NoiseTerms(**given)` makes the same terms again."""
        return self.model_dump(mode="json", exclude_unset=True)


def _replaced(terms: NoiseTerms, qubit: int) -> dict[str, float]:
    """The fields of a qubit that the terms replace, with their new values."""
    values = {name: getattr(terms, name) for name in _QUBIT_TERMS if name in terms.model_fields_set}
    if "reset_error" in values:
        values["init_error"] = terms.reset_error
    if isinstance(terms.detuning, dict):
        del values["detuning"]
        if qubit in terms.detuning:
            values["detuning"] = terms.detuning[qubit]
    return values


def folded(device: Device, terms: NoiseTerms, *, blank: bool = False) -> Device:
    """The device with the terms in place of its own values or, with `blank`, with those values not known."""
    given = terms.model_fields_set
    if given <= {"asymmetric_readout", "over_rotation", "zz_frame"}:
        return device
    qubits = {}
    for index, qubit in device.qubits.items():
        values = _replaced(terms, index)
        if terms.zz and terms.zz_frame == "mean" and not blank:
            # ζ·ZZ/4 = ζ·n_a·n_b - ζ·(n_a + n_b)/2, up to a constant.
            own = values.get("detuning", qubit.detuning or 0.0)
            values["detuning"] = own - terms.zz / 2 * len(device.neighbours[index])
        qubits[index] = qubit.model_copy(update=dict.fromkeys(values) if blank else values)
    changes: dict[str, Any] = {"qubits": qubits}
    if "zz" in given:
        update = {"zz": None if blank else terms.zz, "zz_signed": True, "zz_uncertainty": None}
        changes["couplers"] = tuple(coupler.model_copy(update=update) for coupler in device.couplers)
    if "cz_error_factor" in given and not blank:
        couplers = changes.get("couplers", device.couplers)
        changes["couplers"] = tuple(coupler.with_error_factor(terms.cz_error_factor) for coupler in couplers)
    if "latency" in given:
        changes["latency"] = None if blank else terms.latency
    return device.with_fields(**changes)


def _listed(names: Sequence[str], last: str) -> str:
    return f" {last} ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def summary(
    device: Device, terms: NoiseTerms, qubits: Collection[int] | None
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The names of the terms that act on `qubits`, and clauses that say which do not, and why."""
    chip = folded(device, terms.model_copy(update={"zz_frame": "ground"}))
    used = {index: qubit for index, qubit in chip.usable.items() if qubits is None or index in qubits}
    shifts: dict[frozenset[int], float | None] = {}
    for coupler in chip.couplers:
        pair = frozenset(coupler.qubits)
        if not pair.isdisjoint(used) and shifts.get(pair) is None:
            shifts[pair] = coupler.zz
    found = {"zz": list(shifts.values())}
    found |= {field: [getattr(qubit, field) for qubit in used.values()] for field in _QUBIT_TERMS}
    found["init_error"] = [q.reset_error if q.init_error is None else q.init_error for q in used.values()]
    found["latency"] = [chip.latency] if chip.has_if_else else []
    gates = {coupler for qubit in used for coupler in chip.links[qubit].values()}
    found["cz_error_factor"] = [
        None if each.calibrated_error is None else each.error - each.calibrated_error for each in gates
    ]
    had, lacked, off, unknown = [], [], [], []
    for field, name in _NAMES.items():
        values = found[field]
        stated = sum(value is not None for value in values)
        if any(values):
            had.append(name)
        elif stated and {"init_error": "reset_error"}.get(field, field) in terms.model_fields_set:
            off.append(name)
        elif values and not stated and field == "zz":
            elsewhere = any(coupler.zz is not None for coupler in chip.couplers)
            lacked.append("this calibration reports no ZZ" + " for these qubits" * elsewhere)
        elif values and not stated:
            unknown.append(name)
        if 0 < stated < len(values):
            things = "couplers" if field in ("zz", "cz_error_factor") else "qubits"
            lacked.append(f"{name} is known for only {stated} of {len(values)} {things}")
    had += ["asymmetric readout"] * terms.asymmetric_readout + ["over-rotation"] * bool(terms.over_rotation)
    if off:
        lacked.append(f"an option turns off {_listed(off, 'and')}")
    if unknown:
        lacked.append(f"nothing is known of {_listed(unknown, 'or')}")
    return tuple(had), tuple(lacked)
