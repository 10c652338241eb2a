"""Exact outcome probabilities of a dynamic circuit.

Aer samples every mid-circuit measurement, so it cannot give an exact acceptance. Here every outcome is
followed: see `branching`. What differs from shot to shot is averaged in `averaging`.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from qiskit import QuantumCircuit

from qadcode.backends.evaluator.averaging import Average, averaged
from qadcode.backends.evaluator.branching import Ones, Pass, value_of
from qadcode.backends.evaluator.factored import FactoredState
from qadcode.backends.evaluator.fusion import Fusion
from qadcode.backends.evaluator.steps import Needs, Rules, maps_in
from qadcode.backends.intake import observed, taken_in
from qadcode.backends.order import NARROW, block_by_block, lost_correlation
from qadcode.circuits.program import MEASUREMENTS, Program, Rounds, is_flag, with_bits
from qadcode.devices.noise.models import Noise, Unfolded
from qadcode.errors import InputError

MAX_QUBITS = 13
"""With perfect gates."""


class Exact(NamedTuple):
    accepted: float
    hit: float
    error: float | None
    """The estimated error of both, as a share of `accepted`. None if nothing differs from shot to shot."""


_KNOWN: WeakKeyDictionary[Noise, dict[tuple[int, ...], tuple[list[Program], list[Exact]]]] = (
    WeakKeyDictionary()
)
"""Full results by the identity of their programs, which are held too. A search may find what a run needs."""
_KEPT_RESULTS = 256


def _shortened(program: Program, kept: Collection[str]) -> Program:
    ops = program.ops
    if isinstance(ops, Rounds) and ops.registers.isdisjoint(kept) and not program.other_readouts:
        return replace(program, ops=ops.short)
    return program


def _weights(
    programs: Sequence[Program], noise: Noise, kept: Collection[str], rules: Rules, *, rough: bool
) -> list[tuple[dict[Ones, float], float | None]]:
    """For each program, the probability of each outcome that is not rejected, and their error."""
    first = programs[0]
    short = [_shortened(each, kept) for each in programs] if noise.noisy_gates else programs
    unfolded = noise.unfold(short, rough=rough)
    if unfolded is None and short[0] is not first:
        unfolded = noise.unfold(programs, rough=rough)
    if unfolded is None:
        return [_weights([program], noise, kept, rules, rough=rough)[0] for program in programs]
    found, error = _average(unfolded, noise, Needs(kept, rules, first.registers), rough=rough)
    weights: list[dict[Ones, float]] = [{} for _ in programs]
    for (number, ones), weight in found.items():
        weights[number][ones] = max(weight, 0.0)
    return [(each, error) for each in weights]


def _average(unfolded: Unfolded, noise: Noise, needs: Needs, *, rough: bool) -> Average:
    ops = observed(unfolded.ops)
    ordered = block_by_block(ops) if noise.noisy_gates else ops
    steps = needs.pruned(Fusion(noise, needs.kept).steps(ordered), {})
    if noise.noisy_gates:
        weights, error = averaged(steps, needs.rules, unfolded.sources, rough=rough)
        lost = 0.0 if ordered is ops else lost_correlation(ordered, noise)
        return Average(weights, float(lost + (error or 0.0)) if lost else error)
    if (width := len({qubit for each, _ in maps_in(steps) for qubit in each.qubits})) > MAX_QUBITS:
        raise InputError(f"The exact evaluator takes {MAX_QUBITS} qubits, and this circuit uses {width}.")
    found = Pass(needs.rules, 0.0).outcomes(steps, FactoredState())
    return Average({key: float(np.sum(weight)) for key, weight in found.items()}, None)


def _alike(programs: Sequence[Program]) -> list[Sequence[Program]]:
    """The programs in groups that may share work."""
    if len(programs) > 1:
        first = programs[0]
        same = all((each.registers, each.reject) == (first.registers, first.reject) for each in programs)
        # Their shared part would end at one moment, at which all blocks of a wide circuit are held at once.
        entangled = {qubit for op in _shortened(first, ()).ops if len(op.qubits) == 2 for qubit in op.qubits}
        if same and len(entangled) <= NARROW:
            return [programs]
    return [[program] for program in programs]


def evaluate_with_errors(programs: Sequence[Program], noise: Noise, *, rough: bool = False) -> list[Exact]:
    """`evaluate_all`, with the error of each average."""
    known, key = _KNOWN.setdefault(noise, {}), tuple(map(id, programs))
    if key in known:
        return [*known[key][1]]
    results = []
    for group in _alike(programs):
        rejects = [_may_reject(program) for program in group]
        found = _weights(group, noise, {"out"}, group[0].reject, rough=rough)
        for may_reject, (weights, error) in zip(rejects, found, strict=True):
            accepted = min(sum(weights.values(), 0.0), 1.0) if may_reject else 1.0
            hit = sum((weight for ones, weight in weights.items() if not value_of(ones, "out")), 0.0)
            results.append(Exact(accepted, min(hit, accepted), error))
    if not rough and noise.noisy_gates and len(known) < _KEPT_RESULTS:
        known[key] = [*programs], [*results]
    return results


def evaluate_all(
    programs: Sequence[Program], noise: Noise, *, rough: bool = False
) -> list[tuple[float, float]]:
    """`exact` for each program. What they do alike, as when only the prepared state differs, is done once.

    `rough` is much quicker, and good to about 0.001.
    """
    return [each[:2] for each in evaluate_with_errors(programs, noise, rough=rough)]


def _may_reject(program: Program) -> bool:
    """Whether it has flags or rules, after checking that they and its registers make sense."""
    whole = not isinstance(program.ops, Rounds)
    written = [op.bits[0] for op in with_bits(_shortened(program, ()).ops) if op.name in MEASUREMENTS]
    flags = list(filter(is_flag, written))
    if len(flags) != len(set(flags)):
        raise InputError("A flag bit is measured twice. Give each flag measurement a bit of its own.")
    if "out" not in program.registers:
        raise InputError("The circuit needs a classical register named 'out', which reads zero for a hit.")
    if whole and (unwritten := program.reject.keys() - {name for name, _ in written}):
        raise InputError(f"Register {min(unwritten)!r} rejects shots, but nothing is measured into it.")
    return bool(flags or program.reject)


def evaluate(program: Program, noise: Noise) -> tuple[float, float]:
    """`exact`, for a circuit that is a Program already."""
    return evaluate_all([program], noise)[0]


def exact(circuit: QuantumCircuit, noise: Noise | None = None) -> tuple[float, float]:
    """The probability that a shot is accepted, and that it is a hit. The fidelity is their ratio.

    A shot is accepted if every register `flag*` reads zero, and is a hit if `out` does too.

    Args:
        circuit: Any circuit with a register `out`. Under a device's noise, it must be transpiled for it.
        noise: `Damping` or `DeviceNoise`. By default there is none.
    """
    return evaluate(*taken_in(circuit, noise))


def probabilities(circuit: QuantumCircuit, noise: Noise | None = None) -> dict[str, float]:
    """The exact probability of every outcome, rejected ones too, keyed like Qiskit's counts.

    Args:
        circuit: Any circuit. Under a device's noise, it must be transpiled for that device.
        noise: `Damping` or `DeviceNoise`. By default there is none.
    """
    program, noise = taken_in(circuit, noise)
    return distributions([program], noise)[0]


def distributions(
    programs: Sequence[Program], noise: Noise, kept: Collection[str] | None = None, *, rough: bool = False
) -> list[dict[str, float]]:
    """For each program, the probability of each outcome, keyed like Qiskit's counts.

    With `kept`, only accepted shots count, and the keys hold only those registers.
    """
    results = []
    for group in _alike(programs):
        first = group[0]
        sizes = {name: size for name, size in first.registers.items() if kept is None or name in kept}
        for weights, _ in _weights(group, noise, sizes, {} if kept is None else first.reject, rough=rough):
            results.append({_key(ones, sizes): weight for ones, weight in weights.items()})
    return results


def _key(ones: Ones, sizes: dict[str, int]) -> str:
    words = ("".join("01"[(name, i) in ones] for i in range(size)) for name, size in sizes.items())
    return " ".join(words)[::-1]
