"""A processor's calibration, in the one form that snapshots, live devices and files are all read into.

Times are in seconds. Gate errors are average gate infidelities, as IBM reports them. Frequencies are in
hertz, with the signs of H/h = Σ δ_q·n_q + Σ ζ_ab·n_a·n_b, where n = |1><1|. None means not known.
"""

import html
import math
import statistics
from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

Probability = Annotated[float, Field(ge=0, le=1)]
Seconds = Annotated[float, Field(ge=0)]

DEAD_ERROR = 0.5
"""A gate or a readout this bad carries no information. IBM marks failed calibrations with error 1."""


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Operation(_Frozen):
    error: Probability = 0.0
    duration: Seconds


class Qubit(_Frozen):
    """A qubit with complete data. `t2` is at most twice `t1`."""

    t1: Annotated[float, Field(gt=0)]
    t2: Annotated[float, Field(gt=0)]
    sx: Operation
    x: Operation
    measure: Operation
    measure_2: Operation | None = None
    """The faster mid-circuit measurement, where the device has one."""
    reset: Operation | None = None
    prob_meas1_prep0: Probability | None = None
    prob_meas0_prep1: Probability | None = None
    reset_2: Operation | None = None
    """The faster mid-circuit reset, where the device has one."""
    measure_reset: Operation | None = None
    """A measurement that leaves |0>, where the device has one. Its error is that of the value read."""
    measure_reset_2: Operation | None = None
    """The same with the faster mid-circuit measurement."""
    xslow: Operation | None = None
    """The longer X pulse, where the device has one."""
    rx: Operation | None = None
    """The fractional gate RX(θ), where the device has it."""
    detuning: float | None = None
    """δ: how far the qubit's frequency lies above its drive's, with its neighbours in |0>."""
    detuning_spread: Annotated[float, Field(ge=0)] | None = None
    """The standard deviation of a further detuning that is drawn anew for each shot."""
    parity_beat: Annotated[float, Field(ge=0)] | None = None
    """ν: the charge parity adds +ν or -ν to the detuning, with equal chances, for a whole shot."""
    reset_error: Probability | None = None
    """The chance that a reset leaves |1>."""
    init_error: Probability | None = None
    """The chance that a shot starts in |1>. Where it is not known, `reset_error` stands in."""
    thermal_population: Annotated[float, Field(ge=0, le=0.5)] | None = None
    readout_decay: Annotated[float, Field(ge=0)] | None = None
    """How fast it decays while it is read, over its idle rate. The value read is not changed by it."""
    readout_phase: float | None = None
    """The radians that it turns for each readout or reset of another qubit within two couplings.

    The sign is that of a positive detuning: |1> gains exp(-i·phase).
    """
    readout_dephasing: Probability | None = None
    """The share of its coherence that it loses for each readout or reset of a neighbour."""
    calibrated_t1: Annotated[float, Field(gt=0)] | None = None
    calibrated_t2: Annotated[float, Field(gt=0)] | None = None
    """What the calibration reports, where `t1` and `t2` were measured since. They drift back toward these."""
    uncertainty: dict[str, float] | None = None
    """The standard errors of measured values, by the name of the field."""

    @property
    def dephasing_rate(self) -> float:
        """1/Tφ: the part of 1/T2 that damping does not explain."""
        return max(0.0, 1 / self.t2 - 0.5 / self.t1)

    @property
    def start_error(self) -> float:
        """The chance that a shot starts in |1>."""
        return (self.reset_error if self.init_error is None else self.init_error) or 0.0

    @property
    def frequency_variance(self) -> float:
        """The variance of the detuning from shot to shot, in Hz²: spread² + beat²."""
        return (self.detuning_spread or 0.0) ** 2 + (self.parity_beat or 0.0) ** 2


class Coupler(_Frozen):
    """A two-qubit gate in one direction. A CZ works both ways round, whichever way it is listed."""

    qubits: tuple[int, int]
    gate: Literal["cz", "ecr", "cx"]
    error: Probability
    duration: Seconds
    calibrated_error: Probability | None = None
    """What the calibration reports, where `error` is measured or assumed. Noise uses only `error`."""
    error_uncertainty: Probability | None = None
    rzz: Operation | None = None
    """The fractional gate RZZ(θ), where the device has it."""
    zz: float | None = None
    """ζ: how far either qubit's frequency rises when the other is excited."""
    zz_signed: bool = True
    """False for a value that a calibration reports: its size can be trusted, but not its sign."""
    zz_uncertainty: Annotated[float, Field(ge=0)] | None = None

    @property
    def reported_error(self) -> float:
        """The calibration's error, whatever has been measured or assumed since."""
        return self.error if self.calibrated_error is None else self.calibrated_error

    def with_error_factor(self, factor: float) -> "Coupler":
        """A copy whose error is a multiple of the calibrated one. A dead coupler stays as it is.

        Args:
            factor: The error over the calibrated error. It replaces an earlier factor.
        """
        calibrated = self.reported_error
        if calibrated >= DEAD_ERROR:
            return self
        error = min(float(f"{calibrated * factor:.12g}"), 1.0)
        return self.model_copy(
            update={"error": error, "calibrated_error": calibrated, "error_uncertainty": None}
        )


class Timing(_Frozen):
    """The clock period, and the rules for delays and start times in units of it."""

    dt: Annotated[float, Field(gt=0)] = 4e-9
    granularity: Annotated[int, Field(ge=1)] = 1
    min_length: Annotated[int, Field(ge=1)] = 2
    pulse_alignment: Annotated[int, Field(ge=1)] = 1
    acquire_alignment: Annotated[int, Field(ge=1)] = 1

    @property
    def step(self) -> int:
        """The grid, in dt, on which every rule holds at once."""
        return math.lcm(self.granularity, self.pulse_alignment, self.acquire_alignment)


class Device(_Frozen):
    """A processor: its qubits, couplers and clock. `load_device` makes one."""

    name: str
    num_qubits: int
    qubits: dict[int, Qubit]
    """Only the qubits with complete data; the others are out of use."""
    couplers: tuple[Coupler, ...]
    """Every coupler, dead ones too: they still belong on the map, and still carry ZZ."""
    timing: Timing = Timing()
    has_if_else: bool = True
    family: str | None = None
    calibrated: str | None = None
    """When the calibration was taken, in ISO 8601."""
    coordinates: tuple[tuple[float, float], ...] | None = None
    latency: Seconds | None = None
    """The time from the end of a measurement until a conditional can use its result."""
    characterised: str | None = None
    """When `characterise` measured it, in ISO 8601."""

    def __repr__(self) -> str:
        medians = "".join(f", median {name} {middle}" for name, _, middle, _ in self._ranges()[:2])
        return f"<Device {self.name}: {self._size()}{medians}>"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        dates = [
            f"{key} {date[:10]}" for key in ("calibrated", "characterised") if (date := getattr(self, key))
        ]
        about = html.escape("; ".join([*filter(None, [self.family]), self._size(), *dates]))
        rows = [("", "least", "median", "most"), *self._ranges()]
        lines = (
            "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"
            for row, tag in zip(rows, ["th", *["td"] * (len(rows) - 1)], strict=True)
        )
        return f"<p><b>{html.escape(self.name)}</b>: {about}</p><table>{''.join(lines)}</table>"

    def _size(self) -> str:
        working = sum(map(len, self.links.values())) // 2
        return f"{len(self.usable)} of {self.num_qubits} qubits usable, {working} working couplers"

    def _ranges(self) -> list[tuple[str, ...]]:
        """For each quantity that is known, its name and its least, median and greatest value."""
        qubits = self.usable.values()
        couplers = [each for a, links in self.links.items() for b, each in links.items() if a < b]
        quantities: list[tuple[str, float, str, list[float | None]]] = [
            ("T1", 1e6, " µs", [q.t1 for q in qubits]),
            ("T2", 1e6, " µs", [q.t2 for q in qubits]),
            ("SX error", 100, "%", [q.sx.error for q in qubits]),
            ("Two-qubit error", 100, "%", [c.error for c in couplers]),
            ("Readout error", 100, "%", [q.measure.error for q in qubits]),
            ("Reset error", 100, "%", [q.reset_error for q in qubits]),
            ("Size of ZZ", 1e-3, " kHz", [c.zz and abs(c.zz) for c in couplers]),
            ("Detuning", 1e-3, " kHz", [q.detuning for q in qubits]),
            ("Spread", 1e-3, " kHz", [q.detuning_spread for q in qubits]),
        ]
        return [
            (
                name,
                *(
                    f"{float(f'{pick(known) * factor:.3g}'):g}{unit}"
                    for pick in (min, statistics.median, max)
                ),
            )
            for name, factor, unit, values in quantities
            if (known := [value for value in values if value is not None])
        ]

    def why_unlinked(self) -> str | None:
        """If no two qubits can interact, the cause, as a clause."""
        if any(self.links.values()):
            return None
        if not self.couplers:
            return "it has no CZ, ECR or CX coupler"
        if (least := min(coupler.error for coupler in self.couplers)) < DEAD_ERROR:
            return "every working coupler touches a qubit that is out of use"
        gates = " and ".join(sorted({coupler.gate.upper() for coupler in self.couplers}))
        return f"every {gates} error in its calibration is {'1' if least == 1 else f'{least:.2g} or more'}"

    def with_fields(self, **changes: Any) -> "Device":
        """A checked copy. Unlike `model_copy`, it keeps nothing that was derived from the old fields.

        Args:
            **changes: New values, by the name of the field.
        """
        return Device(**{name: getattr(self, name) for name in Device.model_fields} | changes)

    @cached_property
    def _shifts(self) -> dict[frozenset[int], float]:
        return {frozenset(coupler.qubits): coupler.zz for coupler in self.couplers if coupler.zz}

    def zz(self, a: int, b: int) -> float:
        """ζ between two qubits: zero if they are not neighbours, or if it is not known.

        Args:
            a: One qubit.
            b: The other.
        """
        return self._shifts.get(frozenset((a, b)), 0.0)

    @cached_property
    def usable(self) -> dict[int, Qubit]:
        """The qubits with complete data and working gates and readout."""
        return {
            index: qubit
            for index, qubit in self.qubits.items()
            if max(qubit.sx.error, qubit.x.error, qubit.measure.error) < DEAD_ERROR
        }

    @cached_property
    def links(self) -> dict[int, dict[int, Coupler]]:
        """For each usable qubit, the best working coupler to each usable neighbour."""
        links: dict[int, dict[int, Coupler]] = {index: {} for index in self.usable}
        for coupler in sorted(self.couplers, key=lambda c: (c.error, c.duration), reverse=True):
            a, b = coupler.qubits
            if coupler.error < DEAD_ERROR and a in links and b in links:
                links[a][b] = links[b][a] = coupler
        return links

    @cached_property
    def neighbours(self) -> dict[int, list[int]]:
        """For each qubit, those wired to it, whether or not they work."""
        found: dict[int, set[int]] = {index: set() for index in range(self.num_qubits)}
        for a, b in (coupler.qubits for coupler in self.couplers):
            found[a].add(b)
            found[b].add(a)
        return {index: sorted(others) for index, others in found.items()}

    @cached_property
    def within_two(self) -> dict[int, list[int]]:
        """For each qubit, the others within two couplings: those that its readout turns."""
        near = self.neighbours
        return {
            index: sorted({*first, *(far for other in first for far in near[other])} - {index})
            for index, first in near.items()
        }

    @cached_property
    def gates(self) -> dict[tuple[str, tuple[int, ...]], Coupler]:
        """The couplers by gate name and qubits."""
        reverse = [(c, c.qubits[::-1]) for c in self.couplers if c.gate == "cz"]
        return {(c.gate, qubits): c for c, qubits in [*reverse, *((c, c.qubits) for c in self.couplers)]}
