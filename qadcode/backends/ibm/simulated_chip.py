"""Shots for circuits as wide as the chip, drawn from the exact probabilities of their parts.

Groups of qubits that no gate and no ZZ joins evolve apart, but for the readouts that they meet of each other.
"""

import contextlib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from qadcode.backends.evaluator import distributions, evaluate_all
from qadcode.backends.ibm.jobs import Shots
from qadcode.backends.unentangled import sample_unentangled
from qadcode.circuits.program import Op, Program
from qadcode.devices.model import Device
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.devices.scheduling.parts import parts_of
from qadcode.errors import InputError

Chances = Mapping[str, float]
"""The probability of each outcome, keyed as Qiskit keys counts."""


def _renamed(op: Op, names: Mapping[str, str]) -> Op:
    return op._replace(
        bits=tuple((names[name], index) for name, index in op.bits),
        branches=tuple(tuple(_renamed(inner, names) for inner in branch) for branch in op.branches),
    )


def _parts(program: Program, device: Device) -> Iterator[tuple[Program, dict[str, str]]]:
    """Each part as it would stand alone, with the name there of each of its registers."""
    for part in parts_of(program, device):
        names = {name: re.sub(r"^p\d+_", "", name) for name in part.registers}
        if len(set(names.values())) < len(names):
            names = {name: name for name in names}
        ops = [_renamed(op, names) if op.bits else op for op in part.ops]
        registers = {own: part.registers[name] for name, own in names.items()}
        reject = {names[name]: values for name, values in part.reject.items()}
        yield replace(part, ops=ops, registers=registers, reject=reject), names


def _key(program: Program, values: Mapping[str, int]) -> str:
    return " ".join(f"{values.get(name, 0):0{size}b}" for name, size in [*program.registers.items()][::-1])


def _three_outcomes(program: Program, accepted: float, hit: float) -> Chances:
    """A hit, a miss and a rejection. Following every pattern of flags would double the work each round."""
    passing = {name: min(set(range(len(bad) + 1)) - set(bad)) for name, bad in program.reject.items()}
    failing = [{name: 1} for name in program.registers if name.startswith("flag")]
    failing += [{name: bad[0]} for name, bad in program.reject.items() if bad]
    chances = {_key(program, passing): hit, _key(program, passing | {"out": 1}): accepted - hit}
    return chances | {_key(program, passing | each): 1 - accepted for each in failing[:1]}


def _registers(program: Program, keys: Sequence[str], rows: NDArray[np.intp]) -> Shots:
    """The shots whose outcomes are `keys[row]`."""
    text = np.frombuffer("".join(keys).replace(" ", "").encode(), dtype=np.uint8)
    bits = (text.reshape(len(keys), -1)[:, ::-1] == ord("1"))[rows]
    ends = np.cumsum(list(program.registers.values()))
    return dict(zip(program.registers, np.split(bits, ends[:-1], axis=1), strict=True))


class SimulatedChip:
    """A chip that runs circuits with every noise term that it states.

    Of a rejected shot it gives only that it was rejected, and not which flag was raised.
    """

    def __init__(self, device: Device) -> None:
        self.device, self._noise = device, DeviceNoise(device)

    def run(self, programs: Sequence[Program], shots: int, seeds: Sequence[int]) -> list[Shots]:
        """The shots of each program, which follow from its seed alone."""
        randoms = list(map(np.random.default_rng, seeds))
        results = [self._qubit_by_qubit(each, shots, r) for each, r in zip(programs, randoms, strict=True)]
        parts = [
            (index, part, names)
            for index, program in enumerate(programs)
            if not results[index]
            for part, names in _parts(program, self.device)
        ]
        for (index, part, names), chances in zip(parts, self._chances([p for _, p, _ in parts]), strict=True):
            weights = np.clip(list(chances.values()), 0, None)
            rows = randoms[index].choice(len(weights), size=shots, p=weights / weights.sum())
            drawn = _registers(part, list(chances), rows)
            # Parts that share a register each leave the others' bits at zero.
            results[index] |= {
                name: drawn[own] | results[index].get(name, False) for name, own in names.items()
            }
        return results

    def _qubit_by_qubit(self, program: Program, shots: int, random: np.random.Generator) -> Shots:
        """For a circuit that measures the chip, which has one wide register. Empty for any other."""
        if len(program.registers) > 1 or program.registers.get("out") == 1:
            return {}
        with contextlib.suppress(InputError):
            counts = sample_unentangled(program, self._noise, shots, int(random.integers(2**32)))
            rows = np.repeat(np.arange(len(counts)), list(counts.values()))
            return _registers(program, list(counts), random.permutation(rows))
        return {}

    def _chances(self, parts: Sequence[Program]) -> list[Chances]:
        """Parts that differ only in the state that they store are evaluated together."""
        found: dict[int, Chances] = {}
        families: dict[object, list[int]] = {}
        for index, part in enumerate(parts):
            if part.registers.get("out") == 1:
                waited = sum(op.params[0] for op in part.ops if op.name == "delay") * self.device.timing.dt
                family = (*part.qubits, *part.registers.items(), round(waited / len(part.qubits), 6))
                families.setdefault(family, []).append(index)
            else:
                (found[index],) = distributions([part], self._noise)
        for indices in families.values():
            exact = evaluate_all([parts[index] for index in indices], self._noise)
            found |= {i: _three_outcomes(parts[i], *each) for i, each in zip(indices, exact, strict=True)}
        return [found[index] for index in range(len(parts))]
