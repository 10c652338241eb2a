"""What `protect` returns: the circuit, what became of each wait, and the way back to the user's counts."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

from qiskit import QuantumCircuit
from qiskit.primitives import BitArray, PrimitiveResult
from qiskit.result import Result

from qadcode.analysis.estimates import Interval, binomial_interval
from qadcode.backends.evaluator import distributions
from qadcode.circuits.program import Program, to_program
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.devices.noise.models import Noise
from qadcode.errors import InputError
from qadcode.runs.protection.assembly import with_bits_renamed

KEY = "protection"
"""Under this key, a protected circuit's metadata names the user's `registers`, and that of the `flags`."""


@dataclass(frozen=True, kw_only=True)
class Wait:
    """One long wait of the user's circuit. Fidelities are predicted means over the six cardinal states.

    Attributes:
        qubit: Its qubit in the user's circuit.
        time: Its length in seconds.
        protected: Whether it is spent in the code. If not, it stays a delay.
        qubits: The device's qubits that hold it, home first.
        rounds: The code's rounds in it.
        fidelity: As it runs, if the shot is accepted.
        success_probability: The chance that it does not reject the shot.
        plain_fidelity: As a plain delay on its home qubit.
    """

    qubit: int
    time: float
    protected: bool
    qubits: tuple[int, ...]
    rounds: int
    fidelity: float
    success_probability: float
    plain_fidelity: float


@dataclass(frozen=True, kw_only=True)
class Selection:
    """The shots that were accepted.

    Attributes:
        counts: Over the user's own registers, keyed as Aer keys them: the last register first, with spaces.
        by_register: The counts of each of those registers alone.
        shots: All shots, rejected ones too.
        accepted: The sum of the counts.
        success_probability: Accepted shots over all.
        success_interval: Its 95% interval.
    """

    counts: dict[str, int]
    by_register: dict[str, dict[str, int]]
    shots: int
    accepted: int
    success_probability: float
    success_interval: Interval


@dataclass(frozen=True, kw_only=True)
class Predicted:
    """What a protected circuit gives under a device's noise, calculated exactly.

    Attributes:
        probabilities: Of each outcome among the accepted shots, keyed like `Selection.counts`.
        success_probability: The chance that a shot is accepted.
    """

    probabilities: dict[str, float]
    success_probability: float


@dataclass(frozen=True)
class Protected:
    """A circuit whose long waits are spent in a code. `Protected(circuit)` takes up one that was saved.

    Args:
        circuit: Scheduled for the device. Run it as it is, without transpiling.
        waits: What became of each long wait.
        qubits: For each qubit of the user's circuit, the device's qubits that hold it, home first.
        notes: What was left as it was and why, and anything else to know before running.
        noise: What `predict` assumes.
    """

    circuit: QuantumCircuit = field(repr=False)
    waits: tuple[Wait, ...] = ()
    qubits: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    noise: DeviceNoise | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.circuit, QuantumCircuit) or KEY not in self.circuit.metadata:
            raise InputError("This is no circuit that protect has made. Load the one in circuits.qpy.")

    @property
    def _sizes(self) -> dict[str, int]:
        return {register.name: register.size for register in self.circuit.cregs if register.size}

    def postselect(self, result: Any) -> Selection:
        """Keep the accepted shots, and count them over the user's own registers.

        Args:
            result: This circuit's result from a Sampler (`job.result()[0]`), from Aer, or as a dictionary
                of counts over all its registers.
        """
        about, sizes = self.circuit.metadata[KEY], self._sizes
        rules = self.circuit.metadata.get("reject", {})
        own = [name for name in about["registers"] if name in sizes]
        counts: Counter[str] = Counter()
        apart: dict[str, Counter[str]] = {name: Counter() for name in own}
        found = _joined_counts(result, sizes)
        for key, count in found.items():
            values, end = {}, len(key)
            for name, size in sizes.items():
                values[name], end = key[end - size : end], end - size
            refused = any(int(values[name], 2) in rejected for name, rejected in rules.items())
            if count and not refused and "1" not in values.get(about["flags"], ""):
                counts[" ".join(values[name] for name in reversed(own))] += count
                for name in own:
                    apart[name][values[name]] += count
        shots, accepted = found.total(), counts.total()
        return Selection(
            counts=dict(sorted(counts.items())),
            by_register={name: dict(sorted(each.items())) for name, each in apart.items()},
            shots=shots,
            accepted=accepted,
            success_probability=accepted / shots,
            success_interval=binomial_interval(accepted, shots),
        )

    def predict(self, backend: Any = None) -> Predicted:
        """The exact outcome under a device's noise. A circuit that is too large for that is an InputError.

        Args:
            backend: Another chip to run the same circuit on, or a `DeviceNoise`. By default, the noise that
                the circuit was planned for.
        """
        noise = self.noise if backend is None else backend
        if noise is None:
            raise InputError("A circuit that was loaded does not know its device. Give predict the backend.")
        about, program = self.circuit.metadata[KEY], to_program(self.circuit)
        # Only the flags may have a name that begins with "flag".
        names = {name: "flag" if name == about["flags"] else f"r_{name}" for name in program.registers}
        renamed = renamed_registers(program, names)
        kept = [names[name] for name in about["registers"] if name in self._sizes]
        noise = noise if isinstance(noise, Noise) else DeviceNoise(noise)
        try:
            (found,) = distributions([renamed], noise, kept)
        except InputError as error:
            raise InputError(f"{error} Each wait has a prediction of its own in `waits`.") from None
        success = sum(found.values())
        return Predicted(
            probabilities={key: found[key] / success for key in sorted(found) if found[key] > 0},
            success_probability=min(success, 1.0),
        )


def renamed_registers(program: Program, names: Mapping[str, str]) -> Program:
    """The same program, with each register under its new name."""
    return replace(
        program,
        ops=with_bits_renamed(program.ops, {old: (new, 0) for old, new in names.items()}),
        registers={names[name]: size for name, size in program.registers.items()},
        reject={names[name]: values for name, values in program.reject.items()},
    )


def _joined_counts(result: Any, sizes: dict[str, int]) -> Counter[str]:
    """Counts over all registers, the last one first, without spaces."""
    if isinstance(result, PrimitiveResult | Result):
        parts = result.results if isinstance(result, Result) else result
        if len(parts) != 1:
            raise InputError(
                f"This result holds {len(parts)} circuits. Give this circuit's own: result[i] from a "
                "Sampler, or result.get_counts(i) from Aer."
            )
        result = result.get_counts() if isinstance(result, Result) else result[0]
    if hasattr(result, "join_data"):
        held = {name: each.num_bits for name, each in result.data.items() if isinstance(each, BitArray)}
        if {name: size for name, size in held.items() if size} != sizes:
            raise InputError(
                f"This result has the registers {held}, and the protected circuit has {sizes}. Give the "
                "result of running `circuit` as it is."
            )
        result = result.join_data(list(sizes)).get_counts()
    if not isinstance(result, Mapping):
        raise InputError(
            f"Cannot post-select a {type(result).__name__}. Give job.result()[0] from a Sampler, or counts."
        )
    counts: Counter[str] = Counter()
    widths = list(sizes.values())[::-1]
    for key, count in result.items():
        parts = str(key).split()
        if str(key).strip("01 ") or list(map(len, parts)) not in (widths, [sum(widths)]):
            raise InputError(
                f"The outcome {key!r} does not fit the protected circuit's registers, {sizes}. Give the "
                "counts over all of them."
            )
        if not isinstance(count, Integral) or count < 0:
            raise InputError(f"A count is a whole number of shots, not {count!r}. Give the raw counts.")
        counts["".join(parts)] += int(count)
    if not counts.total():
        raise InputError("The result holds no shot.")
    return counts
