"""All the fits of a chip, in the order in which each needs the others. They see counts and a calibration."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from qadcode.analysis.characterisation import crosstalk, curves
from qadcode.analysis.characterisation.curves import KILO, Coherence, Neighbour
from qadcode.analysis.characterisation.least_squares import Fit
from qadcode.analysis.characterisation.readings import Circuit, Readings, Real
from qadcode.analysis.characterisation.readout import fit_readout
from qadcode.analysis.characterisation.shrinkage import Estimate, shrink
from qadcode.devices.model import Device

MOST_RELATIVE_ERROR = 0.35
LEAST_LEFT, LEFT_EVIDENCE = 0.05, 4.0
"""The share of a decay that its shortest wait must leave, and by how many standard errors. Less may be noise
or an offset in the readout, and then any faster decay fits as well."""
MOST_FREQUENCY_ERROR = 5.0
"""In kilohertz. A frequency known no better than this cannot be compensated."""
THERMAL_EVIDENCE = 3.0
"""In standard errors. A qubit counts as cold unless it, or the chip as a whole, is this far from zero."""


class ChipFits:
    """Arrays have a `row` for each qubit whose readout works, and those of `zz` one for each of `pairs`.

    `failed` says why a qubit is given up. If no readout works, there is nothing else.
    """

    def __init__(self, circuits: Iterable[Circuit], calibration: Device) -> None:
        self.calibration, self.readings = calibration, Readings(circuits, calibration)
        measured = list(self.readings.patterns)
        errors = np.array([[calibration.qubits[q].x.error, calibration.qubits[q].sx.error] for q in measured])
        readout = fit_readout(np.array(list(self.readings.patterns.values())), errors[:, 0])
        works = np.isfinite(readout.contrast)
        self.row = {qubit: row for row, qubit in enumerate(np.compress(works, measured).tolist())}
        self.failed = {q: "its readout does not tell |0> from |1>" for q in measured if q not in self.row}
        self.pairs: list[tuple[int, int]] = []
        """The couplers whose ZZ was fitted, each as its probe and the neighbour that was excited."""
        if not self.row:
            return
        self.readout, (flip_error, pulse_error) = readout[works], errors[works].T
        self.start = np.maximum(self.readout.init_error, 0.0)
        self.flipped = self.start + (1 - 2 * self.start) * (1 - flip_error)
        """The population of |1> at the start of a shot, and after an X gate."""
        self.thermal = self._thermal()
        self.relaxation = curves.fit_relaxation(
            self.readings.of("t1", self.row), self.readout, self.flipped, self.thermal.values
        )
        self._judge(self.relaxation, "t1", 0, "T1", "relaxation")
        # A neighbour that starts excited now and then shifts a probe, and dephases it on decaying. The
        # second pass knows the ZZ, and so keeps that out of the probe's own detuning and T2.
        self._shifts: dict[frozenset[int], float] = {}
        for _ in range(2):
            self._dephase((1 - 2 * self.start) * (1 - 2 * pulse_error) ** 2)
        self._judge(self.coherence, "echo", 1, "T2", "dephasing")
        self._judge_frequencies()

    @property
    def qubits(self) -> list[int]:
        """Those that are not given up."""
        return [qubit for qubit in self.row if qubit not in self.failed]

    def rows(self, qubits: Iterable[int]) -> list[int]:
        return [self.row[qubit] for qubit in qubits]

    def _thermal(self) -> Estimate:
        """Whatever T1 is, the gap between a flipped and an idle qubit says how far both have relaxed."""
        readout, idle, flipped = self.readout, *(self.readings.of(p, self.row) for p in ("thermal", "t1"))
        warmed, shots = readout.population(idle)[:, 0], idle.shots[:, 0]
        cooled = readout.population(flipped)[:, np.argmin(np.abs(flipped.times - idle.times[0]))]
        left = np.clip((cooled - warmed) / (self.flipped - self.start), 0.0, 0.95)
        # The noise is judged halfway between what was seen and a cold qubit, or low counts would weigh more.
        ones = readout.false_one + readout.contrast * (warmed.clip(0) + self.start * left) / 2 + 1 / shots
        errors = np.sqrt(ones * (1 / shots + 1 / readout.shots)) / readout.contrast / (1 - left)
        values = (warmed - self.start * left) / (1 - left)
        warm_chip = np.sum(values / errors**2) > THERMAL_EVIDENCE * math.sqrt(np.sum(1 / errors**2))
        values, errors = shrink(values, errors, 0.0, 0.005)
        kept = np.where(warm_chip | (values > THERMAL_EVIDENCE * errors), values.clip(0.0, 0.5), 0.0)
        return Estimate(kept, np.hypot(errors, np.maximum(values - kept, 0.0)))

    def neighbour(self, rows: Any, zz: Any, excited: Real) -> Neighbour:
        """The qubits in `rows`, which may have several axes, as their neighbours feel them."""
        rates = np.maximum(self.relaxation.values[:, 0], 1e-3)
        return Neighbour(zz, *(each[rows][..., None] for each in (excited, rates, self.thermal.values)))

    def _spectators(self, probes: Sequence[tuple[int, int | None]]) -> Neighbour:
        """The neighbours of each probe but its partner. Where a probe has fewer, the rest have no ZZ."""
        shape = max(1, *(len(self.calibration.neighbours[probe]) for probe, _ in probes)), len(probes)
        rows, shifts = np.zeros(shape, dtype=int), np.zeros(shape)
        for column, (probe, partner) in enumerate(probes):
            for place, other in enumerate(self.calibration.neighbours[probe]):
                if other != partner and (zz := self._shifts.get(frozenset((probe, other)))):
                    rows[place, column], shifts[place, column] = self.row[other], zz
        return self.neighbour(rows, shifts[..., None], self.start)

    def _dephase(self, amplitude: Real) -> None:
        echo, ramsey = (self.readings.of(protocol, self.row) for protocol in ("echo", "ramsey"))
        self._idle = self._spectators([(qubit, None) for qubit in self.row])
        self.coherence = curves.fit_coherence(echo, ramsey, self.readout, amplitude, self._idle)
        good = set(self.qubits)
        self.pairs = [
            (probe, partner)
            for probe, partner in self.readings.couplers
            if {probe, partner} <= good and self.coherence.follows[self.row[probe]]
        ]
        if not self.pairs:
            return
        probes, partners = map(self.rows, zip(*self.pairs, strict=True))
        self.zz = curves.fit_zz(
            self.readings.of_couplers(self.pairs),
            self.readout[probes],
            Coherence.of(self.coherence.values[probes]),
            self.neighbour(partners, None, self.flipped),
            self._spectators(self.pairs),
        )
        shifts = np.where(self.zz.follows, self.zz.values[:, 0], 0.0)
        self._shifts = dict(zip(map(frozenset, self.pairs), shifts.tolist(), strict=True))

    def _judge(self, fit: Fit, protocol: str, place: int, name: str, process: str) -> None:
        """`place` is that of the rate. A lifetime far beyond the waits is poorly known too, but harmless."""
        waits = self.readings.of(protocol, self.row).times * KILO
        rate, error = fit.values[:, place], fit.errors[:, place]
        # What is left after a wait t is exp(-rate·t), so its relative error is error·t.
        seen = (rate * waits.min() < -math.log(LEAST_LEFT)) & (error * waits.min() < 1 / LEFT_EVIDENCE)
        known = error <= MOST_RELATIVE_ERROR * np.maximum(rate, 1 / waits.max())
        self._give_up(~fit.follows, f"its {process} does not follow the model")
        self._give_up(~(seen & known), f"its {name} could not be found, and may be too short")

    def _give_up(self, rows: Any, reason: str) -> None:
        for qubit in np.compress(rows, list(self.row)).tolist():
            self.failed.setdefault(qubit, reason)

    def _judge_frequencies(self) -> None:
        self._give_up(self.coherence.errors[:, 2] > MOST_FREQUENCY_ERROR, "its detuning could not be found")
        for row, (probe, partner) in enumerate(self.pairs):
            found = self.zz.follows[row] and self.zz.errors[row, 0] <= MOST_FREQUENCY_ERROR
            if not found and partner not in self.failed:
                self.failed.setdefault(probe, f"its ZZ with qubit {partner} could not be found")

    def readout_effects(self) -> dict[str, Estimate]:
        """By the names of a Qubit's fields. A run that lacks their circuits has none."""
        found, readings, rows = {}, self.readings, self.rows(self.qubits)
        if readings.seconds_read:
            time = KILO * np.array([readings.seconds_read[qubit] or np.nan for qubit in self.qubits])
            rate, error = self.relaxation.values[rows, 0], self.relaxation.errors[rows, 0]
            found["readout_decay"] = crosstalk.readout_decay(
                readings.of("readout-decay", self.qubits),
                self.readout[rows],
                self.flipped[rows],
                self.thermal.values[rows],
                Estimate(np.where(rate > 3 * error, rate, np.nan) * time, error * time),
            )
        if readings.reads_nearby:
            series, errors = readings.of("crosstalk", self.qubits), self.coherence.errors[rows]
            echo = Coherence.of(self.coherence.values[rows]).echo(series.times)
            echo *= self._idle.echo(series.times).prod(axis=0).real[rows]
            found["readout_phase"], found["readout_dephasing"] = crosstalk.phase_and_dephasing(
                series,
                self.readout[rows],
                Estimate(echo, echo * np.hypot(errors[:, :1], errors[:, 1:2] * KILO * series.times)),
                np.array([readings.reads_nearby[qubit] for qubit in self.qubits]),
            )
        return found
