"""The experiment of `qadcode memory`: a state stored on a device, beside its baselines."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any

from qadcode.circuits.rounds import THREE_QUBIT
from qadcode.devices.model import Device
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.devices.noise.terms import NoiseTerms
from qadcode.runs.execution.pieces import Progress
from qadcode.runs.execution.plan import given
from qadcode.runs.execution.simulate import Out, Simulation
from qadcode.runs.experiments.memory_plan import Planner, memory_settings
from qadcode.runs.experiments.request import Codes, Options, make_request, named_device, noise_terms
from qadcode.runs.results.result import Result
from qadcode.states import StateLike
from qadcode.units import Value, Values


def memory(
    backend: str | Path | Device | Any,
    time: Values,
    *,
    code: Codes = THREE_QUBIT,
    protocol: str | None = None,
    rounds: int | None = None,
    qubits: Sequence[int] | None = None,
    states: StateLike | Iterable[StateLike] | None = None,
    min_success: float | None = None,
    aim: str = "fidelity",
    dd: str | None = None,
    dd_on: str | None = None,
    dd_period: Value | None = None,
    baseline_dd: str | None = None,
    noise: NoiseTerms | None = None,
    actual: str | Path | Device | Any = None,
    baselines: bool = True,
    budget: bool = True,
    exact: bool = False,
    shots: int | None = None,
    seed: int | None = None,
    out: Out = None,
    export: str | Path | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    tuning_progress: Progress | None = None,
    **terms: Any,
) -> Result:
    """Simulate storing a state on a device, beside the best bare qubits and the best dual rail.

    Whatever is left as None is chosen by the search: among the designs that reach `min_success`, the one with
    the highest six-state mean fidelity.

    Args:
        backend: A snapshot (`fake_boston`), a live device whose calibration to fetch (`ibm_NAME`), a profile
            or calibration file, a `Device`, or one of Qiskit's objects.
        time: Seconds, or text with a unit: one value, several, or "START:STOP:COUNT".
        code: A scheme's name, a code or its file, or several to compare. "best" takes the best built-in one.
        protocol: For the 3-qubit code, "paper", "filter" or "echo".
        rounds: How many rounds of recovery.
        qubits: The qubits, in the order in which a result lists them.
        states: The states to store, by default all six. "bell" stores a Bell pair in two blocks.
        min_success: The least success probability. By default 0.45, or less where most qubits decay sooner.
        aim: "fidelity", or "gain" to charge for rejected shots, which needs no `min_success`.
        dd: The decoupling sequence: "none", "xx", "xy4", "chadd" or "chadd-r".
        dd_on: Which qubits get it: "data", "spectators" or "all".
        dd_period: The longest cycle of decoupling, by default 50 µs.
        baseline_dd: The decoupling sequence of the baselines, by default the best for each.
        noise: Noise in the place of the device's own values. Circuits do not compensate it.
        actual: Another chip, given as `backend` is. The circuits are planned for `backend` and run on this.
        baselines: Whether to run the bare qubits and dual rail too, without which there is no verdict.
        budget: Whether to work out what each source of noise costs.
        exact: Calculate the probabilities, and do not sample on Aer.
        shots: Shots for each circuit on Aer, by default 4,000.
        seed: The seed of those shots.
        out: The folder in which to store the run. More times, states or codes are added to a run there.
        export: A folder to which to write the scheduled circuits, as `circuits.qpy`.
        executor: An executor of your own to simulate on, such as a Dask client's.
        workers: How many processes to simulate in.
        progress: Called with the number of finished pieces of the simulation, and their total.
        tuning_progress: The same for the steps of the search.
        **terms: Any field of `NoiseTerms`, as in `zz=0`.
    """
    request = make_request(
        Options(
            time=time,
            states=states,
            code=code,
            protocol=protocol,
            rounds=rounds,
            qubits=qubits,
            min_success=min_success,
            aim=aim,
            dd=dd,
            dd_on=dd_on,
            dd_period=dd_period,
            baseline_dd=baseline_dd,
        )
    )
    simulation = Simulation(
        exact=exact,
        shots=shots,
        default_shots=4000,
        seed=seed,
        out=out,
        export=export,
        executor=executor,
        workers=workers,
        progress=progress,
    )
    added = noise_terms(noise, terms)
    name, device = named_device(backend)
    other, chip = (None, None) if actual is None else named_device(actual)
    model = DeviceNoise(device, added)
    settings = memory_settings(request, model, name, baselines=baselines, budget=budget) | given(actual=other)
    planner = Planner(request, model, simulation.folder_for("memory", settings, device))
    plan = planner.plan(name, baselines=baselines, budget=budget, actual=chip, progress=tuning_progress)
    return simulation.result(replace(plan, settings=settings))
