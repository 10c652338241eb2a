"""Settings as the command line that has them."""

import shlex
from collections.abc import Iterator, Mapping
from typing import Any

from qadcode.runs.results.provenance import SEVERAL
from qadcode.runs.store.records import StoredRun
from qadcode.states import BELL, is_bell
from qadcode.units import as_list

_UNITS = dict.fromkeys(("time", "t1", "dd_period", "rep_delay", "latency"), (1e6, "us"))
_UNITS |= dict.fromkeys(("detuning", "detuning_spread", "parity_beat", "zz"), (1.0, "Hz"))
_UNITS |= {"readout_phase": (1.0, "rad")}


def _flags(settings: Mapping[str, Any]) -> Iterator[str]:
    def text(name: str, value: Any) -> str:
        return f"{value * _UNITS[name][0]:.14g}{_UNITS[name][1]}" if name in _UNITS else str(value)

    for name, value in settings.items():
        flag = "--" + {"states": "state"}.get(name, name).replace("_", "-")
        if name == "noise":
            yield from _flags(value)
        elif isinstance(value, bool):
            yield flag if value else f"--no-{flag[2:]}"
        elif name in ("qubits", "qubit_gammas", "t1"):
            yield f"{flag}={','.join(text(name, each) for each in value)}"
        elif isinstance(value, dict):
            yield from (f"{flag}={qubit}:{text(name, each)}" for qubit, each in value.items())
        else:
            yield from (
                f"{flag}={text(name, each)}" for each in (value if isinstance(value, list) else [value])
            )


def command_line(command: str, settings: Mapping[str, Any]) -> str:
    """`settings` are as a run stores them, with any further options by their names in Python."""
    options = {name: value for name, value in settings.items() if name != "chip_fingerprint"}
    if is_bell(options.get("states", ())):
        options["states"] = BELL
    if (files := options.pop("code_files", None)) and "code" in options:
        options["code"] = [files.get(name, name) for name in as_list(options["code"])]
    return shlex.join(["qadcode", command, *_flags(options)])


def rerun_command(run: StoredRun) -> str:
    """The command that makes the run again. For imported counts, the one that makes its circuits."""
    if pooled := run.settings.get("pooled"):
        mixed = any(outcome.calibration == SEVERAL for outcome in run.outcomes)
        return shlex.join(["qadcode", "show", "--pool", *["--across-calibrations"] * mixed, *pooled])
    command = "submit" if run.submission or {"shots", "seconds"} & run.settings.keys() else run.kind
    if run.source == "rehearsal":
        settings = {name: value for name, value in run.settings.items() if name != "characterise"}
        return command_line("rehearse", settings | {"seed": run.seed})
    ending: dict[str, dict[str, Any]] = {
        "exact": {} if run.kind == "frontier" else {"exact": True},
        "aer": {"shots": run.shots, "seed": run.seed},
        "ibm": {"out": "NEW_FOLDER"},
        "imported": {"dry_run" if command == "submit" else "exact": True, "export": "NEW_FOLDER"},
    }
    return command_line(command, run.settings | ending[run.source])
