"""The experiment of `qadcode run`: a code with perfect gates under amplitude damping."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from os import PathLike
from pathlib import Path
from statistics import fmean
from typing import Any

from qadcode.backends.evaluator import MAX_QUBITS
from qadcode.circuits.code_circuits import CodeCircuits
from qadcode.circuits.experiments import experiment_program, get_circuits, rounds_for
from qadcode.circuits.rounds import THREE_QUBIT, parse_protocol
from qadcode.devices.noise.models import Damping
from qadcode.errors import InputError, warn
from qadcode.runs.execution.pieces import Progress
from qadcode.runs.execution.plan import Plan, Task, check_size, given
from qadcode.runs.execution.simulate import Out, Simulation
from qadcode.runs.results.result import Result
from qadcode.runs.store.records import Label
from qadcode.states import ENTANGLED, State, StateLike, parse_states
from qadcode.theory import Code
from qadcode.theory.catalogue import labelled_codes
from qadcode.theory.optimal import parse_success
from qadcode.theory.recovery import chosen_recoveries
from qadcode.units import (
    Value,
    Values,
    as_list,
    format_time,
    parse_gamma,
    parse_lifetime,
    parse_probability,
    parse_sweep,
    parse_time,
)


def _noises(
    gamma: Values | None,
    qubit_gammas: Sequence[Value] | None,
    t1: Value | Sequence[Value] | None,
    time: Values | None,
    readout_error: float,
) -> list[tuple[Damping, float | None]]:
    """Each noise of the sweep, with its time if it has one."""
    if sum(each is not None for each in (gamma, qubit_gammas, t1)) != 1 or (t1 is None) != (time is None):
        raise InputError(
            "Give the damping in one way: as gamma, as a gamma for each qubit, or as T1 with a time."
        )
    if t1 is not None and time is not None:
        times = parse_sweep(time, parse_time, "time")
        return [(Damping.from_t1(t1, each, readout_error=readout_error), each) for each in times]
    values = [qubit_gammas] if gamma is None else parse_sweep(gamma, parse_gamma, "gamma")
    return [(Damping(each, readout_error=readout_error), None) for each in values if each is not None]


def _schemes(specs: Sequence[Any], recoveries: Sequence[str], floors: Sequence[float]) -> list[CodeCircuits]:
    """Every code with every recovery, and the optimal one at every acceptance."""
    if not specs:
        raise InputError(f"Give at least one code, or leave the code out for {THREE_QUBIT}.")
    ready = [each for each in specs if isinstance(each, CodeCircuits)]
    codes: list[CodeCircuits | Code] = [*ready, *labelled_codes(each for each in specs if each not in ready)]
    return [
        get_circuits(each, name, floor)
        for each in codes
        for name in chosen_recoveries(recoveries, floored=bool(floors))
        for floor in (floors if floors and name == "optimal" else [None])
    ]


def _tasks(
    scheme: CodeCircuits,
    protocol: str,
    rounds: int,
    noises: Sequence[tuple[Damping, float | None]],
    inputs: Sequence[State | str],
    assumed: float | None,
) -> Iterator[Task]:
    size = scheme.encoder.num_qubits
    if assumed is not None and (protocol == "echo" or (scheme.recipe and not scheme.recipe.reads_gamma)):
        what = "The echo protocol" if protocol == "echo" else f"This recovery of {scheme.name}"
        warn(f"{what} has no filter, so the assumed gamma changes nothing.")
    for noise, duration in noises:
        unequal = noise.gamma if isinstance(noise.gamma, tuple) else None
        if unequal is not None and len(unequal) != size:
            raise InputError(
                f"{scheme.name} has {size} qubits, but {len(unequal)} values are given. Give {size}."
            )
        mean = noise.gamma if isinstance(noise.gamma, float) else fmean(unequal or ())
        for state in inputs:
            program = experiment_program(
                scheme, protocol, mean if assumed is None else assumed, state, rounds
            )
            if len(program.qubits) > MAX_QUBITS:
                raise InputError(
                    f"This needs {len(program.qubits)} qubits, over the limit of {MAX_QUBITS}. Use `theory`."
                )
            label = Label(
                **scheme.labels(protocol),
                state=state if isinstance(state, str) else state.label,
                gamma=mean,
                qubit_gammas=unequal,
                assumed_gamma=assumed,
                time=duration,
                rounds=rounds,
                logical_qubits=scheme.k if scheme.k > 1 else None,
            )
            yield Task(label, program, noise)


def _notes(schemes: Sequence[CodeCircuits], times: Sequence[float], rounds: int) -> Iterator[str]:
    if times and rounds > 1:
        total = " to ".join(format_time(rounds * time) for time in sorted({min(times), max(times)}))
        yield f"Each time is that of one round, so the {rounds} rounds store the state for {total} in all."
    for name, k in {scheme.name: scheme.k for scheme in schemes if scheme.k > 1}.items():
        yield f"{name} holds {k} logical qubits, and each named state is put on all of them."


def _one_or_all(values: Iterable[str]) -> str | list[str]:
    first, *others = dict.fromkeys(values)
    return [first, *others] if others else first


def run(
    gamma: Values | None = None,
    *,
    code: str | Path | Code | Iterable[str | Path | Code] = THREE_QUBIT,
    protocol: str = "paper",
    recovery: str | Iterable[str] | None = None,
    min_success: Values | None = None,
    states: StateLike | Iterable[StateLike] | None = None,
    rounds: int | None = None,
    assumed_gamma: float | None = None,
    qubit_gammas: Sequence[Value] | None = None,
    t1: Value | Sequence[Value] | None = None,
    time: Values | None = None,
    readout_error: float = 0.0,
    entanglement: bool | None = None,
    exact: bool = False,
    shots: int | None = None,
    seed: int | None = None,
    out: Out = None,
    export: str | Path | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Simulate codes with perfect gates under amplitude damping, on Aer or exactly.

    Args:
        gamma: The damping of each round: one value, several, or "START:STOP:COUNT".
        code: A name, a code file or a `Code`, or several.
        protocol: "paper", or for ad-3-1 also "filter" or "echo".
        recovery: One or several of those in `theory.recovery_operators`. By default each code's own.
        min_success: Use the optimal recovery that accepts a round with this probability. One or several.
        states: Names such as "+", or pairs (θ, φ). By default the six cardinal states.
        rounds: How often damping and recovery repeat. By default once, or twice for echo.
        assumed_gamma: What the recovery is set for. By default the mean of the qubits' true values.
        qubit_gammas: In place of `gamma`: one value for each qubit.
        t1: In place of `gamma`, with `time`: one T1, or one for each qubit. Then γ = 1 - exp(-time/T1).
        time: The time of each round: one value, several, or a range.
        readout_error: The chance that any measured bit is misread.
        entanglement: Whether to find the entanglement fidelity too. By default, unless `states` are given.
        exact: Evaluate the circuits exactly, and take no shots.
        shots: The shots of each circuit. By default 10,000.
        seed: Makes the shots repeatable. By default a new one is drawn and stored.
        out: A folder to store the run in. The same run there is resumed.
        export: A folder to write the circuits to, as circuits.qpy.
        executor: Does the work, in place of local processes.
        workers: The number of local processes. By default all cores, if that pays.
        progress: Is called with the pieces of work done and their total.
    """
    readout_error = parse_probability(readout_error, "readout error")
    noises = _noises(gamma, qubit_gammas, t1, time, readout_error)
    chosen = parse_states(states)
    count = rounds_for(parse_protocol(protocol), rounds)
    assumed = None if assumed_gamma is None else parse_gamma(assumed_gamma, "assumed gamma")
    simulation = Simulation(
        exact=exact,
        shots=shots,
        default_shots=10_000,
        seed=seed,
        out=out,
        export=export,
        executor=executor,
        workers=workers,
        progress=progress,
    )
    floors = [] if min_success is None else parse_sweep(min_success, parse_success, "min success")
    specs, recoveries = as_list(code), [] if recovery is None else list(map(str, as_list(recovery)))
    check_size(len(floors) * len(noises) * (len(chosen) + 1))
    schemes = _schemes(specs, recoveries, floors)
    check_size(len(schemes) * len(noises) * (len(chosen) + 1))
    inputs: Sequence[State | str] = (
        [*chosen, ENTANGLED] if (states is None if entanglement is None else entanglement) else chosen
    )
    tasks = [task for scheme in schemes for task in _tasks(scheme, protocol, count, noises, inputs, assumed)]
    times = [duration for _, duration in noises if duration is not None]
    settings = given(
        code=_one_or_all(str(each) if isinstance(each, (str, PathLike)) else each.name for each in specs),
        protocol=protocol,
        recovery=_one_or_all(recoveries) if recoveries else None,
        min_success=floors or None,
        gamma=None if gamma is None else [noise.gamma for noise, _ in noises],
        qubit_gammas=None if qubit_gammas is None else noises[0][0].gamma,
        t1=None if t1 is None else [parse_lifetime(each) for each in as_list(t1)],
        time=times or None,
        states=None if states is None else [state.label for state in chosen],
        rounds=rounds and count,
        assumed_gamma=assumed,
        readout_error=readout_error or None,
        entanglement=None if entanglement is None else bool(entanglement),
    )
    notes = list(_notes(schemes, times, count))
    if floors and (count > 1 or assumed is not None or readout_error or tasks[0].label.qubit_gammas):
        notes.append(
            "The min success is that of one round of equal damping, at the assumed gamma and with a perfect "
            "readout. This run departs from that, so its success probability differs."
        )
    return simulation.result(Plan(kind="run", settings=settings, tasks=tasks, notes=tuple(notes)))
