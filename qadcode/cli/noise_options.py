"""The options that replace a device's own noise terms. One that is not given leaves the device's value."""

from typing import Annotated, Any

from typer import Option

from qadcode.cli.groups import Group
from qadcode.errors import InputError


def _detuning(values: list[str]) -> str | dict[int, str]:
    if len(values) == 1 and ":" not in values[0]:
        return values[0]
    parts = [value.partition(":") for value in values]
    by_qubit = {int(qubit): frequency for qubit, _, frequency in parts if qubit.isdecimal() and frequency}
    if len(by_qubit) < len(values):
        raise InputError("Give --detuning once for all qubits (5kHz), or once for each qubit (3:5kHz).")
    return by_qubit


def _noise(
    reset_error: Annotated[
        float | None, Option(metavar="P", help="The chance that a reset or a start leaves |1>.")
    ] = None,
    asymmetric_readout: Annotated[
        bool, Option("--asymmetric-readout", help="Use both of the calibration's readout errors.")
    ] = False,
    latency: Annotated[
        str | None, Option(metavar="T", help="The time from a measurement until feed-forward.")
    ] = None,
    thermal_population: Annotated[float | None, Option(metavar="P", help="|1> in equilibrium.")] = None,
    detuning: Annotated[
        list[str] | None,
        Option(metavar="[Q:]F", help="A qubit's frequency above its drive, as 5kHz or 3:5kHz. Repeats."),
    ] = None,
    detuning_spread: Annotated[
        str | None, Option(metavar="F", help="σ of the shot-to-shot detuning.")
    ] = None,
    parity_beat: Annotated[
        str | None, Option(metavar="F", help="A detuning whose sign is drawn for each shot.")
    ] = None,
    zz: Annotated[
        str | None, Option(metavar="F", help="ZZ between neighbours, as in 30kHz. 0 turns it off.")
    ] = None,
    zz_frame: Annotated[
        str | None,
        Option(metavar="FRAME", help="The drive's frame under --zz, mean (default) or ground."),
    ] = None,
    over_rotation: Annotated[
        float | None, Option(metavar="X", help="The fraction by which pulses overshoot.")
    ] = None,
    readout_decay: Annotated[
        float | None, Option(metavar="X", help="A qubit's decay while it is read, over its idle rate.")
    ] = None,
    readout_phase: Annotated[
        str | None, Option(metavar="ANGLE", help="The turn that a readout gives qubits nearby, as 2deg.")
    ] = None,
    readout_dephasing: Annotated[
        float | None, Option(metavar="P", help="The coherence that a readout costs each neighbour.")
    ] = None,
    cz_error_factor: Annotated[
        float | None, Option(metavar="X", help="Two-qubit gate errors, over the calibrated ones.")
    ] = None,
) -> Any:
    terms = dict(locals()) | {
        "detuning": _detuning(detuning) if detuning else None,
        "asymmetric_readout": asymmetric_readout or None,
    }
    from qadcode.devices.noise.terms import NoiseTerms

    return NoiseTerms(**terms)


Noise = Annotated[Any, Group(_noise)]
