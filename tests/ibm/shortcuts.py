"""Slow work that tests elsewhere look at is done here only once, or not at all."""

import json
import os
import ssl
import tempfile
from functools import cache
from pathlib import Path

import requests
import typer
from matplotlib.figure import Figure
from qiskit_ibm_runtime import ibm_backend

from qadcode import plots
from qadcode.files import write_file
from qadcode.plots import characterisation as chip_plots
from qadcode.runs.execution import plan as plans
from qadcode.runs.experiments import memory_plan
from qadcode.runs.hardware import measuring, two_steps
from qadcode.runs.hardware.planning import outlook, prediction
from qadcode.runs.hardware.planning.experiment import Experiment
from qadcode.runs.hardware.planning.packing import Packed
from qadcode.runs.results import characterisation


def _once(function, key):
    known = {}

    def remembered(*arguments, **options):
        if (found := key(*arguments, **options)) not in known:
            known[found] = function(*arguments, **options)
        return known[found]

    return remembered


def _values(device):
    """Two measurements with the same counts differ only in their date."""
    return device.model_dump_json(exclude={"characterised"})


def _plan_key(experiment, device, rep_delay, **options):
    routing = ("backend", "account", "instance")
    settings = {name: value for name, value in experiment.settings.items() if name not in routing}
    return repr((settings, rep_delay, options)), _values(device), bool(device.characterised)


def _draft_and_tuning(*arguments, draft=Experiment.draft, **options):
    with tempfile.TemporaryDirectory() as scratch:
        found = draft(*arguments, folder=Path(scratch), **options)
        return found, {each.name: each.read_bytes() for each in Path(scratch).glob("tuning/*")}


def _draft(*arguments, folder, once=_once(_draft_and_tuning, _plan_key), draft=Experiment.draft, **options):  # noqa: B008
    """Most tests send the same plan. Stored tuning gets no shortcut."""
    if folder and (folder / "tuning").exists():
        return draft(*arguments, folder=folder, **options)
    found, steps = once(*arguments, **options)
    for step, content in steps.items() if folder else ():
        write_file(folder / "tuning" / step, content)
    return found


def _savefig(figure, target, savefig=Figure.savefig, **options):
    """Laying a figure out is most of the time of saving it."""
    figure.set_layout_engine(None)
    return savefig(figure, target, **options | {"dpi": 40})


SHORTCUTS = [
    # The stand-in speaks plain HTTP, and reading the root certificates is most of the time of a log-in.
    (ssl.SSLContext, "load_verify_locations", lambda *_, **__: None),
    # No proxy is set, and looking for one is a fifth of the time of a request.
    (requests.sessions, "get_environ_proxies", lambda *_, **__: {}),
    # Only a power cut needs this.
    (os, "fsync", lambda _: None),
    (Figure, "savefig", _savefig),
    (typer.main, "get_command", cache(typer.main.get_command)),
    (plans, "version", cache(plans.version)),
    (memory_plan, "error_budget", lambda *_: ()),
    (outlook, "CHIPS", 1),
    (prediction, "FUTURES", 3),
    (Experiment, "draft", _draft),
    *(
        (owner, name, _once(getattr(owner, name), key))
        for owner, name, key in [
            (ibm_backend, "properties_from_server_data", lambda raw, **_: json.dumps(raw)),
            (Experiment, "estimate", _plan_key),
            (Packed, "circuits", lambda packed, _: (*(task.key for task in packed.tasks), *packed.shared)),
            (
                two_steps,
                "leads",
                lambda request, device, shots: (repr(request.settings), _values(device), shots),
            ),
            (measuring, "plan_characterisation", lambda device, **options: (_values(device), repr(options))),
            (characterisation, "ChipFits", lambda circuits, device: (repr(circuits), _values(device))),
        ]
    ),
]
BLANK_FIGURES = [
    (
        Figure,
        "savefig",
        lambda _, target, **options: _savefig(Figure(), target, **options | {"bbox_inches": None}),
    ),
    (plots, "figures", lambda _: {"fidelity": Figure()}),
    (chip_plots, "plot_characterisation", lambda _: Figure()),
]
