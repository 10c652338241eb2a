"""Exact outcome probabilities of a dynamic circuit.

Aer samples every mid-circuit measurement, so it cannot give an exact acceptance. Here every outcome is
followed: see `branching`. What differs from shot to shot is averaged in `ensemble`.
"""

import math
from collections.abc import Collection, Sequence

from qiskit import QuantumCircuit

from qadcode.backends.evaluator.branching import Evaluation, Rules, Weights, value_of
from qadcode.backends.evaluator.dense import DenseState
from qadcode.backends.evaluator.averaging import ensembles
from qadcode.backends.evaluator.factored import FactoredState
from qadcode.backends.evaluator.fusion import Fusion
from qadcode.backends.intake import observed, taken_in
from qadcode.circuits.program import (
    MEASUREMENTS,
    Bit,
    Op,
    Program,
    is_flag,
    walk,
    with_bits,
)
from qadcode.devices.noise.coherent import DIAGONAL
from qadcode.devices.noise.models import Noise, Unfolded
from qadcode.errors import InputError

MAX_QUBITS = 13
MAX_NOISY_QUBITS = 10
"""With noisy gates; qubits that never hold a superposition count half."""

_KEEPS_Z_BASIS = {*DIAGONAL, "x", "zz", "drift", "decay", "dephase"}


def _size(ops: Sequence[Op], noisy: bool) -> int:
    """How many numbers a dense state can take. Past the limit, an InputError."""
    uses = {op[:2] for op in walk(ops) if not op.branches}
    width = len({qubit for _, qubits in uses for qubit in qubits})
    coherent = len({qubit for name, qubits in uses if name not in _KEEPS_Z_BASIS for qubit in qubits})
    size, limit = ((width + coherent) / 2, MAX_NOISY_QUBITS) if noisy else (width, MAX_QUBITS)
    if size > limit:
        raise InputError(f"The exact evaluator takes {limit} qubits, and this circuit uses {width}.")
    return 1 << width + coherent


def _outcomes(
    unfolded: Unfolded, noise: Noise, kept: Collection[str], rules: Rules, rough: bool
) -> list[Weights]:
    ops = observed(unfolded.ops)
    count = len(ops[0].branches) if ops and ops[0].name == "heads" else 1
    before = None
    for ensemble, agreement in ensembles(
        ops, unfolded.sources, _size(ops, noise.noisy_gates) * count, rough=rough
    ):
        fusion = Fusion(noise)
        steps = fusion.of(ensemble.ops) if noise.noisy_gates else ops
        totals: list[Weights] = [{} for _ in range(count)]
        for share, mixings in ensemble.batches():
            ground = DenseState(ensemble.members) if noise.noisy_gates else FactoredState()
            found = Evaluation(noise, kept, rules, fusion.transfers, mixings).outcomes(steps, ground, rough)
            for total, weights in zip(totals, found, strict=True):
                total |= {ones: total.get(ones, 0.0) + share * weight for ones, weight in weights.items()}
        if agreement == math.inf or (before and max(map(_distance, totals, before)) < agreement):
            return totals
        before = totals
    raise InputError(
        "The exact evaluator cannot average so much drift, or so many excited neighbours, over this many "
        "qubits. Sample shots on Aer, or use fewer qubits or a shorter time."
    )


def _distance(weights: Weights, others: Weights) -> float:
    gaps = [abs(weights.get(ones, 0.0) - others.get(ones, 0.0)) for ones in {*weights, *others}]
    return max(gaps, default=0.0) / max(sum(weights.values()), 1e-300)


def evaluate_all(
    programs: Sequence[Program], noise: Noise, *, rough: bool = False
) -> list[tuple[float, float]]:
    """`exact` for each program. What they do alike, as when only the prepared state differs, is done once.

    `rough` averages what differs from shot to shot more coarsely, to about 0.002.
    """
    if not programs:
        return []
    first = programs[0]
    alike = all((each.registers, each.reject) == (first.registers, first.reject) for each in programs)
    unfolded = noise.unfold(programs, rough=rough) if alike else None
    if unfolded is None:
        return [evaluate_all([program], noise, rough=rough)[0] for program in programs]
    rejecting = [_may_reject(program) for program in programs]
    results = []
    for rejects, weights in zip(
        rejecting, _outcomes(unfolded, noise, {"out"}, first.reject, rough), strict=True
    ):
        accepted = min(sum(weights.values(), 0.0), 1.0) if rejects else 1.0
        hit = sum(weight for ones, weight in weights.items() if not value_of(ones, "out"))
        results.append((accepted, min(float(hit), accepted)))
    return results


def _may_reject(program: Program) -> bool:
    """Whether it has flags or rules, after checking that they and its registers make sense."""
    written = [op.bits[0] for op in with_bits(program.ops) if op.name in MEASUREMENTS]
    flags = list(filter(is_flag, written))
    if len(flags) != len(set(flags)):
        raise InputError("A flag bit is measured twice. Give each flag measurement a bit of its own.")
    if "out" not in program.registers:
        raise InputError("The circuit needs a classical register named 'out', which reads zero for a hit.")
    if unwritten := program.reject.keys() - {name for name, _ in written}:
        raise InputError(f"Register {min(unwritten)!r} rejects shots, but nothing is measured into it.")
    return bool(flags or program.reject)


def evaluate(program: Program, noise: Noise) -> tuple[float, float]:
    """`exact`, for a circuit that is a Program already."""
    return evaluate_all([program], noise)[0]


def exact(circuit: QuantumCircuit, noise: Noise | None = None) -> tuple[float, float]:
    """The probability that a shot is accepted, and that it is a hit. The fidelity is their ratio.

    A shot is accepted if every register `flag*` reads zero, and is a hit if `out` does too.
    """
    return evaluate(*taken_in(circuit, noise))


def probabilities(circuit: QuantumCircuit, noise: Noise | None = None) -> dict[str, float]:
    """The exact probability of every outcome, rejected ones too, keyed like Qiskit's counts."""
    program, noise = taken_in(circuit, noise)
    return distributions([program], noise)[0]


def distributions(
    programs: Sequence[Program], noise: Noise, kept: Collection[str] | None = None, *, rough: bool = False
) -> list[dict[str, float]]:
    """For each program, the probability of each outcome, keyed like Qiskit's counts.

    With `kept`, only accepted shots count, and the keys hold only those registers.
    """
    first = programs[0]
    alike = all((each.registers, each.reject) == (first.registers, first.reject) for each in programs)
    unfolded = noise.unfold(programs, rough=rough) if alike else None
    if unfolded is None:
        return [distributions([program], noise, kept, rough=rough)[0] for program in programs]
    sizes = {name: size for name, size in first.registers.items() if kept is None or name in kept}

    def key(ones: frozenset[Bit]) -> str:
        words = ("".join("01"[(name, i) in ones] for i in range(size)) for name, size in sizes.items())
        return " ".join(words)[::-1]

    found = _outcomes(unfolded, noise, sizes, {} if kept is None else first.reject, rough)
    return [{key(ones): weight for ones, weight in weights.items()} for weights in found]
