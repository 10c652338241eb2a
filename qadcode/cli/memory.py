"""The command that simulates storing a state on a device."""

from functools import partial
from typing import Annotated

from typer import Option

from qadcode.cli import memory_options, noise_options, options


def memory(
    backend: memory_options.Backend,
    time: options.Times,
    design: memory_options.Design,
    noise: noise_options.Noise,
    simulator: options.Simulator,
    actual: Annotated[
        str | None, Option(metavar="FILE", help="Plan for the backend, but simulate on this chip.")
    ] = None,
    baselines: Annotated[bool, Option(help="Also run bare qubits and dual rail.")] = True,
    budget: Annotated[bool, Option(help="Also work out the error budget.")] = True,
    shots: Annotated[int | None, Option(metavar="N", help="Shots a circuit.", show_default="4000")] = None,
    csv: options.Csv = None,
    as_json: options.AsJson = False,
    details: options.Details = False,
) -> None:
    """Simulate storing a state on a device, against bare qubits and dual rail."""
    from qadcode.cli.display import show, simulating
    from qadcode.runs.experiments.memory import memory

    with simulating(simulator, csv) as how:
        result = memory(
            backend,
            time or [],
            noise=noise,
            actual=actual,
            tuning_progress=partial(how["progress"], label="Tuning"),
            baselines=baselines,
            budget=budget,
            shots=shots,
            **design,
            **how,
        )
    show(result, as_json=as_json, csv=csv, details=details)
