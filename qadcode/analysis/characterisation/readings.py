"""The counts of wide circuits, sorted by qubit."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qadcode.devices.model import Device

Real = NDArray[np.float64]
Rows = NDArray[Any] | list[int]
"""Which rows to take: their numbers, or a mask."""


class Circuit(NamedTuple):
    """What one circuit did, and what it gave."""

    protocol: str
    """readout, t1, thermal, readout-decay, cz, echo, ramsey or crosstalk."""
    time: float
    variant: str | None
    """A fringe's quadrature, or the name of the measurement that is repeated."""
    probes: tuple[int, ...]
    excited: tuple[int, ...]
    counts: Mapping[str, int]
    read: tuple[int, ...] = ()
    """The other qubits that are read while the probes wait."""
    repeats: int = 0


@dataclass(frozen=True)
class Series:
    """Results in one kind of circuit, with a column for each circuit and a row for each qubit or coupler."""

    times: Real
    phases: Real
    ones: Real
    shots: Real

    def __getitem__(self, rows: Rows) -> "Series":
        return Series(self.times, self.phases, self.ones[rows], self.shots[rows])


class Readings:
    def __init__(self, circuits: Iterable[Circuit], device: Device) -> None:
        self.patterns: dict[int, Any] = defaultdict(int)
        """For each qubit, how often its reads in the readout circuit spelt each number, lowest bit first."""
        self.reads_nearby: dict[int, list[tuple[int, int]]] = defaultdict(list)
        """For each qubit and crosstalk circuit, the readouts within two couplings, and within one."""
        self.seconds_read: dict[int, float] = {}
        """For how long each qubit is read in the readout-decay circuit."""
        self.cycles: dict[tuple[int, int], tuple[int, Any]] = {}
        """For each coupler, its number of CZ gates, and how often the pair then read 00, 01, 10 and 11."""
        self._rows: dict[tuple[str, int, int | None], list[tuple[float, ...]]] = defaultdict(list)
        for circuit in circuits:
            self._add(circuit, device)
        self.couplers = [(qubit, partner) for _, qubit, partner in self._rows if partner is not None]
        """Each as its probe, and the neighbour that was excited."""

    def _add(self, circuit: Circuit, device: Device) -> None:
        weights = np.fromiter(circuit.counts.values(), dtype=float)
        text = np.frombuffer("".join(circuit.counts).encode(), dtype=np.uint8)
        bits = (text & 1).reshape(len(weights), -1)[:, ::-1]
        if circuit.protocol == "readout":
            turns = np.split(bits, bits.shape[1] // len(circuit.probes), axis=1)
            numbers = sum(each << turn for turn, each in enumerate(turns))
            for qubit, column in zip(circuit.probes, np.transpose(numbers), strict=True):
                self.patterns[qubit] += np.bincount(column, weights, 2 ** len(turns))
            return
        if circuit.protocol == "cz":
            pairs = zip(circuit.probes[::2], circuit.probes[1::2], strict=True)
            for pair, column in zip(pairs, (2 * bits[:, ::2] + bits[:, 1::2]).T, strict=True):
                self.cycles[pair] = circuit.repeats, np.bincount(column, weights, 4)
            return
        phase, shots = math.pi / 2 * (circuit.variant == "y"), weights.sum()
        excited, read = set(circuit.excited), set(circuit.read)
        for qubit, ones in zip(circuit.probes, weights @ bits[:, : len(circuit.probes)], strict=True):
            partner = min(excited.intersection(device.neighbours[qubit]), default=None)
            self._rows[circuit.protocol, qubit, partner].append((circuit.time, phase, ones, shots))
            if circuit.protocol == "crosstalk":
                near, beside = (
                    circuit.repeats * len(read.intersection(others[qubit]))
                    for others in (device.within_two, device.neighbours)
                )
                self.reads_nearby[qubit].append((near, beside))
            elif circuit.protocol == "readout-decay":
                measurement = getattr(device.qubits[qubit], circuit.variant or "measure")
                self.seconds_read[qubit] = circuit.repeats * measurement.duration

    def of(self, protocol: str, qubits: Iterable[int]) -> Series:
        """Every qubit has had the same waits."""
        return _stacked([self._rows[protocol, qubit, None] for qubit in qubits])

    def of_couplers(self, pairs: Iterable[tuple[int, int]]) -> Series:
        return _stacked([self._rows["ramsey", probe, partner] for probe, partner in pairs])


def _stacked(rows: list[list[tuple[float, ...]]]) -> Series:
    times, phases, ones, shots = np.moveaxis(np.array(rows), -1, 0)
    return Series(times[0], phases[0], ones, shots)
