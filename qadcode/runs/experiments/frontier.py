"""The experiment of `qadcode frontier`: how should a qubit be stored on this chip, for this long?"""

from dataclasses import replace
from pathlib import Path
from typing import Any

from qadcode.devices.model import Device
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.devices.noise.terms import NoiseTerms
from qadcode.errors import InputError
from qadcode.runs.execution.pieces import Progress
from qadcode.runs.execution.plan import Plan, given
from qadcode.runs.execution.simulate import Out, Simulation
from qadcode.runs.execution.workers import one_thread
from qadcode.runs.experiments.memory_plan import Planner, terms_of
from qadcode.runs.experiments.request import Codes, Options, make_request, named_device, noise_terms
from qadcode.runs.results.frontier import Frontier
from qadcode.runs.store.records import BARE
from qadcode.runs.tuning.tradeoff import fill_steps, tradeoff
from qadcode.schemes import built_in
from qadcode.units import Value

_GENERIC = ("ad-5-1", "five-qubit")


@one_thread()
def frontier(
    backend: str | Path | Device | Any,
    time: Value,
    *,
    code: Codes | None = None,
    noise: NoiseTerms | None = None,
    out: Out = None,
    progress: Progress | None = None,
    **terms: Any,
) -> Frontier:
    """Find the designs that no other beats in both fidelity and success probability.

    Args:
        backend: The device, given as for `memory`.
        time: One storage time, in seconds or as text with a unit.
        code: The schemes to compare, by default all that are built in.
        noise: Noise in the place of the device's own values.
        out: The folder in which to store the run.
        progress: Called with the number of schemes that have been searched, and their total.
        **terms: Any field of `NoiseTerms`, as in `zz=0`.
    """
    request = make_request(Options(time=time, code=[*built_in(), *_GENERIC] if code is None else code))
    if len(request.times) > 1:
        raise InputError("A frontier is for one time. Give one, and run it again for another.")
    (duration,) = request.times
    simulation = Simulation(exact=True, out=out)
    name, device = named_device(backend)
    model = DeviceNoise(device, noise_terms(noise, terms))
    settings = given(backend=name, **request.settings, noise=model.terms.given() or None)
    if code is None:
        del settings["code"]
    simulation.folder_for("frontier", settings, device)
    # As a floor of the user's, each of these is firm, so `memory` selects the same design again.
    planner = Planner(replace(request, choices=replace(request.choices, min_success=0.0)), model)
    schemes = dict.fromkeys(x for each in request.schemes for x in each.alternatives() if x.name != BARE)
    found, notes = {}, []
    for done, scheme in enumerate(schemes):
        if progress:
            progress(done, len(schemes))
        try:
            found[scheme] = tradeoff(planner.search, scheme, duration)
        except InputError as error:
            notes.append(f"{scheme.name} is left out. {error}")
    fill_steps(planner.search, duration, found)
    tasks = [
        task
        for own in found.values()
        for floor in sorted(own)
        for task in planner.tasks(own[floor].design, duration, min_success=floor)
    ]
    tasks += planner.tasks(planner.search.best_bare(duration), duration, baseline="chip")
    plan = Plan(
        kind="frontier",
        settings=settings,
        tasks=tasks,
        device=device,
        terms=terms_of(model, tasks),
        notes=tuple(notes),
    )
    return Frontier(simulation.result(plan))
