"""The error budget: what each source of noise costs, found by predicting the same design without it."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from qadcode.backends.evaluator import evaluate_all
from qadcode.devices.model import DEAD_ERROR, Device, Qubit
from qadcode.devices.noise.device_noise import DeviceNoise, NoiseTerms
from qadcode.runs.store.records import BudgetRow
from qadcode.runs.tuning.prediction import SIX, Predictor
from qadcode.schemes.base import Design, Goal, Target

_FOREVER = 1e6

_ALLOWED_FOR = ("damping", "zz", "latency")
"""A circuit's angles or timing may allow for these, so it is also built again for a chip that lacks them."""
_QUBIT_FIELDS = {
    "reset": ("reset_error", "init_error"),
    "heating": ("thermal_population",),
    "detuning": ("detuning", "detuning_spread", "parity_beat"),
    "readout's side effects": ("readout_decay", "readout_phase", "readout_dephasing"),
}


def _qubit_without(qubit: Qubit, source: str, known: Qubit) -> Qubit:
    """A phase that the circuit undoes is no error, and stays."""
    changes: dict[str, Any] = {
        name: getattr(known, name) if name in ("detuning", "readout_phase") else None
        for name in _QUBIT_FIELDS.get(source, ())
    }
    if source == "damping":
        changes |= {"t1": _FOREVER, "t2": 1 / (qubit.dephasing_rate + 0.5 / _FOREVER)}
    if source == "dephasing":
        changes["t2"] = 2 * qubit.t1
    if source == "readout":
        changes |= {"prob_meas1_prep0": 0.0, "prob_meas0_prep1": 0.0}
    for name in {"gates": ("sx", "x"), "readout": ("measure", "measure_2")}.get(source, ()):
        if (operation := getattr(qubit, name)) and operation.error < DEAD_ERROR:
            changes[name] = operation.model_copy(update={"error": 0.0})
    return qubit.model_copy(update=changes)


def without(noise: DeviceNoise, source: str, known: Device, among: Collection[int]) -> DeviceNoise:
    """The same chip less one source on the qubits `among`, for circuits that compensate what is `known`."""
    chip = noise.chip
    if source in ("zz", "latency"):
        return DeviceNoise(noise.device, NoiseTerms(**noise.terms.given() | {source: 0}))
    near = {other for qubit in among for other in (qubit, *chip.neighbours[qubit])} & chip.qubits.keys()
    qubits = chip.qubits | {
        q: _qubit_without(chip.qubits[q], source, known.qubits.get(q, chip.qubits[q])) for q in near
    }
    perfect = tuple(
        each.model_copy(update={"error": 0.0}) if each.error < DEAD_ERROR else each for each in chip.couplers
    )
    terms = NoiseTerms(
        asymmetric_readout=noise.terms.asymmetric_readout,
        over_rotation=0.0 if source == "gates" else noise.terms.over_rotation,
    )
    return DeviceNoise(
        chip.with_fields(qubits=qubits, couplers=perfect if source == "gates" else chip.couplers), terms
    )


def sources(noise: DeviceNoise, qubits: Collection[int], conditional: bool) -> list[str]:
    """Only what the model holds. A row of zeros for the rest would read as if it cost nothing."""
    # In the mean frame ZZ detunes every qubit, and that belongs to the row of ZZ.
    chip = DeviceNoise(noise.device, noise.terms.model_copy(update={"zz_frame": "ground"})).chip
    near = {other for qubit in qubits for other in chip.neighbours[qubit]}
    present = {
        source: any(getattr(chip.qubits[qubit], name) for qubit in qubits for name in names)
        for source, names in _QUBIT_FIELDS.items()
    }
    present["latency"] = bool(conditional and chip.latency)
    present["zz"] = any(chip.zz(qubit, other) for qubit in qubits for other in near)
    return ["damping", "dephasing", "gates", "readout", *(source for source, held in present.items() if held)]


def error_budget(
    predictor: Predictor, design: Design[Any], time: float, noise: DeviceNoise
) -> tuple[BudgetRow, ...]:
    """For the predictor's circuits under `noise`. Sources interact, so their costs need not add up."""
    known, qubits = predictor.known, design.shape.qubits
    programs = predictor.programs(design, time, predictor.states)
    actual = predictor.score(evaluate_all(programs, noise, rough=True))
    rows = []
    for source in sources(noise, qubits, any(op.branches for op in programs[0].ops)):
        circuits = [programs]
        if source in _ALLOWED_FOR and not design.parts:
            planner = Predictor(without(DeviceNoise(known), source, known, qubits), predictor.choices)
            again, keep = replace(design, trim=0.0), Target(actual.success)
            fitted = design.scheme.fitted(planner.known, again, Goal(time=time, qubits=qubits), keep)
            rebuilt = planner.programs(fitted.design if fitted else again, time, SIX)
            # Undoing a ZZ that is not there can only do harm.
            circuits = [rebuilt] if source == "zz" or rebuilt == programs else [programs, rebuilt]
        less = without(noise, source, known, qubits)
        better = max(predictor.score(evaluate_all(each, less, rough=True)) for each in circuits)
        costs = {
            "fidelity_cost": better.fidelity - actual.fidelity,
            "success_cost": better.success - actual.success,
        }
        rows.append(BudgetRow(code=design.scheme.name, source=source, time=time, **costs))
    return tuple(rows)
