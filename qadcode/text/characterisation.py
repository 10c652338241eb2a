"""A characterisation in words, and as a table of how its values are spread over the chip."""

import math
from statistics import median

import numpy as np

from qadcode.devices.readers.checks import qubit_list
from qadcode.devices.readers.profile.schema import MEASURED
from qadcode.runs.results.characterisation import Characterisation

QUANTITIES = {
    "t1": ("T1 (µs)", 1e6, 0),
    "t2": ("Echoed T2 (µs)", 1e6, 0),
    "detuning": ("Detuning (kHz)", 1e-3, 2),
    "detuning_spread": ("Spread (kHz)", 1e-3, 2),
    "parity_beat": ("Parity beat (kHz)", 1e-3, 2),
    "zz": ("ZZ (kHz)", 1e-3, 2),
    "error_factor": ("CZ error (× calibrated)", 1, 2),
    "readout_error": ("Readout error (%)", 100, 2),
    "init_error": ("Preparation error (%)", 100, 2),
    "reset_error": ("Reset error (%)", 100, 2),
    "thermal_population": ("Thermal population (%)", 100, 2),
    "readout_phase": ("Phase per nearby readout (°)", 180 / math.pi, 2),
    "readout_dephasing": ("Dephasing per neighbour's readout (%)", 100, 2),
    "readout_decay": ("Decay in readout (× idle)", 1, 2),
}
"""For each, its name with its unit, the factor to that unit, and the decimals to show."""
_MAIN = ("t1", "t2", "detuning", "detuning_spread", "zz", "error_factor", "readout_phase", "reset_error")
_FAR_BELOW = 0.5

Table = tuple[str, list[str], list[list[str]]]
"""A title, headings and rows."""


def cost(found: Characterisation) -> str:
    seconds = "" if found.qpu_seconds is None else f", about {found.qpu_seconds:.1f} QPU s"
    return f"{found.circuits} circuits of {found.shots:,} shots{seconds}"


def summary_lines(found: Characterisation) -> list[str]:
    """How many qubits can be used, and how far the calibration was off."""
    before = found.fits.calibration
    ratios = {index: qubit.t1 / before.qubits[index].t1 for index, qubit in found.device.qubits.items()}
    low, middle, high = np.percentile(list(ratios.values()), [10, 50, 90])
    dropped = [index for index, ratio in ratios.items() if ratio < _FAR_BELOW]
    return [
        f"{found.title}: {len(ratios)} of {before.num_qubits} qubits measured and usable.",
        f"T1 is {middle:.2f} times the calibration's (mostly {low:.2f} to {high:.2f})."
        + (f" It is below half on {qubit_list(dropped)}." if dropped else ""),
        f"It took {cost(found)}.",
    ]


def _cell(name: str, number: float) -> str:
    _, factor, decimals = QUANTITIES[name]
    return f"{round(number * factor, decimals) + 0.0:.{decimals}f}"


def summary_table(found: Characterisation, *, details: bool = False) -> Table:
    """How the values are spread over the chip: those that shape a circuit most, or with `details` all."""
    rows = []
    for name in QUANTITIES if details else _MAIN:
        if measured := list(found.values(name).values()):
            errors = [error for _, error in measured if error is not None]
            cells = [
                _cell(name, each) for each in np.percentile([value for value, _ in measured], [10, 50, 90])
            ]
            rows.append([QUANTITIES[name][0], *cells, _cell(name, median(errors)) if errors else "none seen"])
    title = f"Over {len(found.device.qubits)} qubit(s) and {len(found.values('zz'))} coupler(s)"
    return title, ["", "10%", "median", "90%", "standard error"], rows


def qubit_table(found: Characterisation) -> Table:
    """Each qubit's main values."""
    columns = {name: found.values(name) for name in _MAIN if name in MEASURED}
    rows = [
        [str(index), *(_cell(name, own[index][0]) if index in own else "" for name, own in columns.items())]
        for index in found.device.qubits
    ]
    return "Each qubit", ["Qubit", *(QUANTITIES[name][0] for name in columns)], rows
