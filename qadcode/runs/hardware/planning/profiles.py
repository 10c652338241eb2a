"""Using what was measured of a chip earlier, on the device as it is now."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from qadcode.devices.model import Coupler, Device, Qubit
from qadcode.devices.readers.loading import PROFILE, is_file
from qadcode.errors import InputError
from qadcode.runs.store.identity import digest

FRESH_HOURS = 24
"""A chip moves within minutes, and a prediction allows for that. After this long it has moved much more."""

_MEASURED = (
    *("t1", "t2", "detuning", "detuning_spread", "parity_beat", "thermal_population"),
    *("reset_error", "init_error", "prob_meas1_prep0", "prob_meas0_prep1", "uncertainty"),
    *("readout_decay", "readout_phase", "readout_dephasing", "calibrated_t1", "calibrated_t2"),
)


def chip_settings(chip: Any, profile: Device) -> dict[str, str]:
    """How a run names its profile, and a fingerprint by which it knows the profile under any other path.

    That of a file is of its text, without comment lines: its values change whenever a live base does.
    """
    content: object = chip if isinstance(chip, str) else profile.model_dump_json(exclude_defaults=True)
    if is_file(chip):
        text = (Path(chip) / PROFILE if Path(chip).is_dir() else Path(chip)).read_bytes().decode("latin-1")
        content = [line for each in text.splitlines() if (line := each.strip()) and line[0] != "#"]
    name = str(Path(chip)) if isinstance(chip, (str, Path)) else profile.name
    return {"chip": name, "chip_fingerprint": digest(content)[:8]}


def _qubit(live: Qubit, measured: Qubit) -> Qubit:
    known = {name: value for name in _MEASURED if (value := getattr(measured, name)) is not None}
    readout = live.measure.model_copy(update={"error": measured.measure.error})
    return live.model_copy(update=known | {"measure": readout})


def _coupler(live: Coupler, measured: Coupler | None) -> Coupler:
    """A measured gate error is kept as a factor on the calibrated one, which may have changed since."""
    if measured and measured.calibrated_error:
        live = live.with_error_factor(measured.error / measured.calibrated_error)
        live = live.model_copy(update={"error_uncertainty": measured.error_uncertainty})
    if measured and measured.zz_signed and measured.zz is not None:
        live = live.model_copy(update=measured.model_dump(include={"zz", "zz_signed", "zz_uncertainty"}))
    return live


def overlaid(live: Device, profile: Device) -> Device:
    """What the profile measured, with today's gates and timing. A qubit must work in both to be used."""
    measured = {frozenset(each.qubits): each for each in profile.couplers}
    qubits = {q: _qubit(each, profile.qubits[q]) for q, each in live.usable.items() if q in profile.usable}
    if not qubits:
        raise InputError(
            f"No qubit of the profile {profile.name} works on {live.name}. Give another profile."
        )
    return live.with_fields(
        qubits=qubits,
        couplers=tuple(_coupler(each, measured.get(frozenset(each.qubits))) for each in live.couplers),
        latency=live.latency if profile.latency is None else profile.latency,
        characterised=profile.characterised,
    )


def _hours_since(date: str | None) -> float | None:
    try:
        then = datetime.fromisoformat(date or "")
    except ValueError:
        return None
    return (datetime.now(UTC) - (then if then.tzinfo else then.replace(tzinfo=UTC))).total_seconds() / 3600


def doubts(live: Device, profile: Device) -> list[str]:
    """Why the profile may not describe this device today. A wrong compensation is worse than none."""
    found = []
    if profile.name.split(",")[0] != live.name or live.num_qubits != profile.num_qubits:
        found.append(
            f"The chip's profile is of another device: its name is {profile.name}, not {live.name}. The "
            "circuits compensate errors that this one may not have, so the prediction may not hold."
        )
    if (hours := _hours_since(profile.characterised)) is None:
        found.append("The chip's profile does not say when it was measured, so it may be old.")
    elif hours > FRESH_HOURS:
        age = f"{hours:.0f} hours" if hours < 72 else f"{hours / 24:.0f} days"
        found.append(
            f"The chip's profile is {age} old. Detunings and T1 drift, so the prediction may not hold."
        )
    return found
