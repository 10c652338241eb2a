"""Between a profile's keys and a qubit or a coupler, both ways, and how one table overrules another."""

from pathlib import Path
from typing import Any

from qadcode.devices.model import Coupler, Operation, Qubit
from qadcode.devices.readers.checks import assumed_reset
from qadcode.devices.readers.profile.schema import MEASURED, SAME_NAME
from qadcode.errors import InputError

Values = dict[str, Any]
"""Keys of a profile with their values in seconds, hertz and probabilities."""

_PLAIN = (*SAME_NAME, "calibrated_t1", "calibrated_t2")
_DIRECTED = ("prob_meas1_prep0", "prob_meas0_prep1")
_OVERRULES = {
    "readout_error": (*_DIRECTED, "mean_readout_error", *(f"{key}_uncertainty" for key in _DIRECTED)),
    **dict.fromkeys(_DIRECTED, ("mean_readout_error", "readout_error_uncertainty")),
    "gate_error": ("x_error",),
    "gate_duration": ("x_duration",),
    "zz": ("zz_signed",),
    "error": ("calibrated_error", "error_factor"),
}
_OPTIONAL = {
    "rx": "rx",
    "measure_2": "mid_readout",
    "measure_reset": "measure_reset",
    "measure_reset_2": "mid_measure_reset",
    "xslow": "xslow",
}
"""The operations that not every device has, and what their keys start with."""
_FALLBACKS = {"x_error": "gate_error", "x_duration": "gate_duration"}


def overruled(below: Values, above: Values) -> Values:
    """`above` on top of `below`. A new value also voids what only qualified the old one."""
    void = {other for key in above for other in (f"{key}_uncertainty", *_OVERRULES.get(key, ()))}
    return {key: value for key, value in below.items() if key not in void} | above


def _stated(values: Values) -> Values:
    return {key: value for key, value in values.items() if value is not None}


def _keys_of(operation: Operation | None, prefix: str) -> Values:
    return {f"{prefix}_{key}": value for key, value in operation or ()}


def _operation(values: Values, prefix: str, owner: str, tables: str) -> Operation:
    keys = {field: f"{prefix}_{field}".lstrip("_") for field in ("error", "duration")}
    return Operation(**{field: _need(values, key, owner, tables) for field, key in keys.items()})


def _optional(values: Values, prefix: str, owner: str, tables: str) -> Operation | None:
    stated = values.keys() & {f"{prefix}_error", f"{prefix}_duration"}
    return _operation(values, prefix, owner, tables) if stated else None


def _need(values: Values, key: str, owner: str, tables: str) -> Any:
    if key not in values:
        raise InputError(f"{owner} has no {key}. Give it under {tables}.")
    return values[key]


def qubit_values(qubit: Qubit) -> Values:
    values = {"t1": qubit.t1, "t2": qubit.t2} | {key: getattr(qubit, key) for key in _PLAIN}
    values |= _keys_of(qubit.sx, "gate") | _keys_of(qubit.x, "x")
    for field, prefix in _OPTIONAL.items():
        values |= _keys_of(getattr(qubit, field), prefix)
    for key, fallback in _FALLBACKS.items():
        if values[key] == values[fallback]:
            del values[key]
    values |= _keys_of(qubit.measure, "readout")
    if len(flips := _stated({key: getattr(qubit, key) for key in _DIRECTED})) == 2:
        mean = values.pop("readout_error")
        values |= flips | ({} if mean == sum(flips.values()) / 2 else {"mean_readout_error": mean})
    values["has_reset"] = qubit.reset is not None
    for prefix, reset in (("reset", qubit.reset), ("mid_reset", qubit.reset_2)):
        if reset:
            values |= {f"{prefix}_duration": reset.duration, f"{prefix}_gate_error": reset.error or None}
    values |= {f"{key}_uncertainty": (qubit.uncertainty or {}).get(key) for key in MEASURED}
    return _stated(values)


def make_qubit(values: Values, index: int, path: Path) -> Qubit:
    place = f"{path}: qubit {index}", f"[qubits] or [qubits.{index}]"
    t1, t2 = _need(values, "t1", *place), _need(values, "t2", *place)
    sx = _operation(values, "gate", *place)
    x = _operation({key: values[other] for key, other in _FALLBACKS.items()} | values, "x", *place)
    flips: Values = {}
    if values.keys() & _DIRECTED:
        both = {key: values["readout_error"] for key in _DIRECTED if "readout_error" in values}
        flips = {key: _need(both | values, key, *place) for key in _DIRECTED}
        values = values | {"readout_error": sum(flips.values()) / 2}
    if "mean_readout_error" in values:
        values = values | {"readout_error": values["mean_readout_error"]}
    measure = _operation(values, "readout", *place)

    def reset(prefix: str, usual: float | None) -> Operation | None:
        length = values.get(f"{prefix}_duration", usual)
        if length is None or not values["has_reset"]:
            return None
        return Operation(error=values.get(f"{prefix}_gate_error", 0.0), duration=length)

    optional: Values = {field: _optional(values, prefix, *place) for field, prefix in _OPTIONAL.items()}
    return Qubit(
        t1=t1,
        t2=t2,
        sx=sx,
        x=x,
        measure=measure,
        reset=reset("reset", assumed_reset(measure, x).duration),
        reset_2=reset("mid_reset", None),
        uncertainty=_stated({key: values.get(f"{key}_uncertainty") for key in MEASURED}) or None,
        **flips,
        **optional,
        **{key: values.get(key) for key in _PLAIN},
    )


def coupler_values(coupler: Coupler) -> Values:
    keys = ("gate", "error", "calibrated_error", "error_uncertainty", "duration", "zz", "zz_uncertainty")
    values = {key: getattr(coupler, key) for key in keys}
    return _stated(
        values | _keys_of(coupler.rzz, "rzz") | ({} if coupler.zz_signed else {"zz_signed": False})
    )


def make_coupler(values: Values, pair: tuple[int, int], path: Path) -> Coupler:
    name = f"{pair[0]}-{pair[1]}"
    place = f"{path}: coupler {name}", f"[couplers] or [couplers.{name}]"
    if not values.get("operational", True):
        values = {
            "duration": 0.0,
            **values,
            "error": 1.0,
            "calibrated_error": None,
            **({"rzz_error": 1.0} if "rzz_error" in values else {}),
        }
    coupler = Coupler(
        qubits=pair,
        gate=values.get("gate", "cz"),
        **dict(_operation(values, "", *place)),
        rzz=_optional(values, "rzz", *place),
        **{
            key: values[key]
            for key in ("calibrated_error", "error_uncertainty", "zz", "zz_signed", "zz_uncertainty")
            if key in values
        },
    )
    return coupler.with_error_factor(values["error_factor"]) if "error_factor" in values else coupler
