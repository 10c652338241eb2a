"""The circuits that measure what a calibration leaves out, with their waits and their shots."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from qadcode.backends.ibm.limits import Load, shot_seconds
from qadcode.circuits import characterisation as circuits
from qadcode.circuits.program import Program
from qadcode.devices.model import DEAD_ERROR, Device
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.devices.scheduling.native import to_ticks
from qadcode.errors import InputError
from qadcode.runs.execution.plan import Plan, Task, given
from qadcode.runs.results.characterisation import EXCITED, PROBE, READ
from qadcode.runs.store.records import Label
from qadcode.units import as_list, parse_count

QPU_SECONDS = 39.5
BRIEF_QPU_SECONDS = 20.0
"""Enough before an experiment: by then the chip has drifted by several times this measurement's errors."""
MOST_DEFAULT_SHOTS = 2000
MAX_SHOTS = 20_000
MAX_CIRCUITS = 300
"""What one job holds. A map that needs more would also leave too few shots for each circuit."""

_READOUT_COPIES = 4
# A decay says most about its lifetime near one lifetime. The short waits catch a qubit that has dropped.
_T1_WAITS, _THERMAL_WAIT = (0.08, 0.45, 0.9, 1.3, 1.8), 1.3
_ECHO_WAITS = (0.12, 0.4, 0.6, 0.8, 1.0, 1.2)
# Each wait is at most 3.7 times the last, which therefore counts its turns, and no two share a period.
_FIRST_RAMSEY, _RAMSEY_SHARES = 2.3e-6, (0.0, 0.019, 0.067, 0.16, 0.3, 0.47, 0.71, 1.0)
_FIRST_ZZ, _ZZ_WAITS = 0.83e-6, 5
_DECAY_READS, _CZ_CYCLES = 24, 16
# One readout of the neighbours counts whole turns, a few of all within two couplings give the phase, and
# many of the neighbours give the dephasing.
_TURN_READS, _PHASE_READS, _DEPHASING_READS = 1, 3, 16

Labelled = Iterator[tuple[Label, Program]]


class Planned(NamedTuple):
    plan: Plan
    shots: int
    qpu_seconds: float


def _chosen(device: Device, qubits: Sequence[int] | None) -> tuple[int, ...]:
    if qubits is None:
        return tuple(sorted(device.usable))
    chosen = sorted({parse_count(q, "A qubit", least=0, most=device.num_qubits - 1) for q in as_list(qubits)})
    if dead := [qubit for qubit in chosen if qubit not in device.usable]:
        raise InputError(f"Qubit {dead[0]} of {device.name} is out of use. Leave it out.")
    if not chosen:
        raise InputError("Give at least one qubit, or no list for the whole chip.")
    return tuple(chosen)


def _label(
    protocol: str,
    probes: tuple[int, ...],
    time: float,
    variant: str | None = None,
    *,
    excited: tuple[int, ...] = (),
    read: tuple[int, ...] = (),
    repeats: int | None = None,
) -> Label:
    """A circuit's time runs from the middle of its first pulse to the middle of its last."""
    return Label(
        code="characterise",
        protocol=protocol,
        state=PROBE * len(probes) + EXCITED * len(excited) + READ * len(read),
        qubits=probes + excited + read,
        time=time,
        rounds=repeats,
        variant=variant,
    )


def _ticks(device: Device, seconds: float) -> int:
    return to_ticks(device, max(seconds, device.timing.min_length * device.timing.dt))


def _pulse(device: Device, qubits: tuple[int, ...]) -> int:
    return to_ticks(
        device, max(max(device.qubits[q].sx.duration, device.qubits[q].x.duration) for q in qubits)
    )


def _readouts(device: Device, qubits: tuple[int, ...]) -> Labelled:
    """On hardware the codes use the faster readout and reset where there are any, so those are measured."""
    own, dt = {index: device.qubits[index] for index in qubits}, device.timing.dt
    resets = {i: "reset_2" if q.reset_2 else "reset" for i, q in own.items() if q.reset or q.reset_2}
    for copy in range(_READOUT_COPIES):
        yield _label("readout", qubits, 0.0, f"copy {copy + 1}"), circuits.readout(qubits, resets)
    faster = all(q.measure_2 and q.measure_2.error < DEAD_ERROR for q in device.usable.values())
    name = "measure_2" if faster else "measure"
    length = _ticks(device, max(getattr(qubit, name).duration for qubit in device.usable.values()))
    yield (
        _label("readout-decay", qubits, _DECAY_READS * length * dt, name, repeats=_DECAY_READS),
        circuits.repeated_readout(qubits, name, _DECAY_READS),
    )
    if not any(other in device.usable for qubit in qubits for other in device.within_two[qubit]):
        return
    for around, repeats in (
        (device.neighbours, _TURN_READS),
        (device.within_two, _PHASE_READS),
        (device.neighbours, _DEPHASING_READS),
    ):
        time = 2 * (repeats * length + _pulse(device, qubits)) * dt
        for probes in circuits.lone_groups(around, own):
            read = tuple(
                sorted({other for probe in probes for other in around[probe]} & device.usable.keys())
            )
            for quadrature in circuits.PHASES:
                yield (
                    _label("crosstalk", probes, time, quadrature, read=read, repeats=repeats),
                    circuits.crosstalk(probes, read, name, repeats, repeats * length, quadrature),
                )


def _gates(device: Device, qubits: tuple[int, ...]) -> Labelled:
    links = (each for a in qubits for b, each in device.links[a].items() if a < b and b in qubits)
    for pairs in circuits.pair_groups(sorted(each.qubits for each in links if each.gate == "cz")):
        probes = tuple(qubit for pair in pairs for qubit in pair)
        yield _label("cz", probes, 0.0, repeats=_CZ_CYCLES), circuits.cz_cycles(pairs, _CZ_CYCLES)


def _waits(device: Device, qubits: tuple[int, ...]) -> Labelled:
    own = [device.qubits[index] for index in qubits]
    # The waits suit the better qubits, since those are the ones that will be chosen.
    t1 = float(np.clip(np.percentile([qubit.t1 for qubit in own], 65), 20e-6, 500e-6))
    t2 = float(np.clip(np.percentile([qubit.t2 for qubit in own], 65), 20e-6, 500e-6))
    longest = min(max(0.65 * t2, 40e-6), 220e-6)
    pulse, dt = _pulse(device, qubits), device.timing.dt

    def fringes(probes: tuple[int, ...], excited: tuple[int, ...], times: Any) -> Labelled:
        for wait in dict.fromkeys(_ticks(device, time) for time in times):
            for quadrature in circuits.PHASES:
                label = _label("ramsey", probes, (wait + pulse) * dt, quadrature, excited=excited)
                yield label, circuits.ramsey(probes, excited, wait, quadrature)

    for protocol, shares in (("t1", _T1_WAITS), ("thermal", (_THERMAL_WAIT,))):
        for wait in (_ticks(device, share * t1) for share in shares):
            yield (
                _label(protocol, qubits, wait * dt),
                circuits.relaxation(qubits, wait, excited=protocol == "t1"),
            )
    groups = circuits.lone_groups(device.neighbours, set(qubits))
    for probes in groups:
        for half in (_ticks(device, share * t2 / 2) for share in _ECHO_WAITS):
            yield _label("echo", probes, 2 * (half + pulse) * dt), circuits.echo(probes, half)
        yield from fringes(probes, (), _FIRST_RAMSEY + (longest - _FIRST_RAMSEY) * np.array(_RAMSEY_SHARES))
    for probes, excited in circuits.zz_groups(device.neighbours, groups):
        yield from fringes(probes, excited, np.geomspace(_FIRST_ZZ, 0.52 * longest, _ZZ_WAITS))


def plan_characterisation(
    device: Device,
    *,
    qubits: Sequence[int] | None = None,
    shots: int | None = None,
    rep_delay: float = 250e-6,
    seconds: float = QPU_SECONDS,
) -> Planned:
    """Circuits ready to send as one job.

    Args:
        device: The calibration, whose lifetimes set the waits.
        qubits: Those to measure. By default all that are usable.
        shots: For each circuit. By default as many as fit into `seconds`, from 100 to 2,000.
        rep_delay: The pause between shots, in seconds.
        seconds: The QPU time to spend if `shots` is not given.
    """
    if not device.usable:
        raise InputError(f"{device.name} has no usable qubit. Choose another backend.")
    chosen, noise, tasks = _chosen(device, qubits), DeviceNoise(device), []
    for label, program in itertools.chain(*(kind(device, chosen) for kind in (_readouts, _gates, _waits))):
        tasks.append(Task(label, program, noise))
        if len(tasks) > MAX_CIRCUITS:
            raise InputError(
                f"The qubits of {device.name} have so many neighbours that measuring them takes over "
                f"{MAX_CIRCUITS} circuits. Name fewer qubits."
            )
    overhead = Load().seconds
    # Variants last equally long, and timing a wide circuit is slow.
    kinds = [(task.label.protocol, task.label.time, task.label.qubits) for task in tasks]
    one_of = dict(zip(kinds, tasks, strict=True))
    lengths = {kind: shot_seconds(task.program, device, rep_delay) for kind, task in one_of.items()}
    each = sum(lengths[kind] for kind in kinds)
    if shots is None:
        shots = max(min(math.floor((seconds - overhead) / each), MOST_DEFAULT_SHOTS), 100)
    shots = parse_count(shots, "shots", least=100, most=MAX_SHOTS)
    settings = given(qubits=None if qubits is None else list(chosen))
    plan = Plan(kind="characterise", settings=settings, tasks=tasks, device=device)
    return Planned(plan, shots, overhead + shots * each)
