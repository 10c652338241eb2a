"""What a Qiskit backend reports, whichever object or file it came from, and the Device that it makes."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from qadcode.devices.model import Coupler, Device, Operation, Qubit, Timing
from qadcode.devices.readers.checks import assumed_reset, durations, fitting_clock
from qadcode.errors import InputError

Gates = dict[str, dict[tuple[int, ...], Operation | None]]
"""By name and qubits. None stands for an operation that exists, but has no calibration or is faulty."""

_READS_AS = {"measure_reset": "measure", "measure_reset_2": "measure_2"}
ONE_QUBIT = ("sx", "x", "xslow", "rx", "measure", "measure_2", "reset", "reset_2", *_READS_AS)
TWO_QUBIT = ("cz", "ecr", "cx")
GATES = (*ONE_QUBIT, *TWO_QUBIT, "rzz")
REPORTED = ("prob_meas1_prep0", "prob_meas0_prep1", "init_error")

_DEAD = Operation(error=1.0, duration=0.0)
_NEEDED = {"sx": "SX gate", "x": "X gate", "measure": "readout"}


def operation(name: str, error: float | None, duration: float | None) -> Operation | None:
    """IBM reports no error for a reset, or for a measurement that ends in one."""
    if duration is None or (error is None and "reset" not in name):
        return None
    return Operation(error=min(error or 0.0, 1.0), duration=duration)


@dataclass
class Calibration:
    name: str
    qubits: list[dict[str, float]]
    """For each qubit, what is known of t1, t2 and the REPORTED values. It is empty for a faulty qubit."""
    gates: Gates
    shifts: dict[str, float] = field(default_factory=dict)
    """ZZ in hertz, by IBM's name for it."""
    details: dict[str, Any] = field(default_factory=dict)
    """Further fields of the Device. Without `timing`, a clock is chosen that fits the durations."""

    def device(self, place: str | None = None) -> Device:
        """T2 is clipped to 2·T1, as Aer does. `place` names the source in messages."""
        found = {index: self._qubit(index) for index in range(len(self.qubits))}
        qubits = {index: qubit for index, qubit in found.items() if qubit}
        if faults := self._faults(complete=bool(qubits)):
            raise InputError(
                f"{place or self.name} cannot be simulated: {'; '.join(faults)}. Choose another backend, "
                "such as fake_boston, or write a profile."
            )
        couplers = tuple(self._couplers())
        details: dict[str, Any] = {"timing": fitting_clock(durations(qubits, couplers))} | self.details
        if len(details.get("coordinates") or ()) != len(self.qubits):
            details["coordinates"] = None
        return Device(
            name=self.name, num_qubits=len(self.qubits), qubits=qubits, couplers=couplers, **details
        )

    def assume_resets(self, places: Iterable[tuple[int, ...]]) -> None:
        """Give these qubits a reset of the usual length, unless they have one."""
        resets = self.gates.setdefault("reset", {})
        for where in list(places):
            measure, x = (self.gates.get(name, {}).get(where) for name in ("measure", "x"))
            if measure and x and not resets.get(where):
                resets[where] = assumed_reset(measure, x)

    def _faults(self, *, complete: bool) -> list[str]:
        faults = []
        if not any(values.get("t1") and values.get("t2") for values in self.qubits):
            faults.append("it reports no T1 and T2 for any working qubit")
        if lacking := [
            label for name, label in _NEEDED.items() if not any(self.gates.get(name, {}).values())
        ]:
            faults.append(f"it has no calibrated {', no '.join(lacking)}")
        if "timing" in self.details and self.details["timing"] is None:
            faults.append("it reports no clock period (dt)")
        if not faults and not complete:
            faults.append("no working qubit has all of T1, T2, SX, X and readout")
        return faults

    def _qubit(self, index: int) -> Qubit | None:
        values = self.qubits[index]
        found = {name: self.gates.get(name, {}).get((index,)) for name in ONE_QUBIT}
        if not (values.get("t1") and values.get("t2") and all(found[name] for name in _NEEDED)):
            return None
        for name, plain in _READS_AS.items():
            if (both := found[name]) and not both.error and (readout := found[plain] or found["measure"]):
                found[name] = Operation(error=readout.error, duration=both.duration)
        return Qubit.model_validate(values | found | {"t2": min(values["t2"], 2 * values["t1"])})

    def _couplers(self) -> list[Coupler]:
        listed = [(gate, pair) for gate in TWO_QUBIT for pair in self.gates.get(gate, ())]
        shifts, rzz = self._zz({(min(pair), max(pair)) for _, pair in listed}), self.gates.get("rzz", {})
        return [
            Coupler.model_validate(
                {"qubits": pair, "gate": gate, "rzz": rzz.get(pair) or rzz.get(pair[::-1])}
                | dict(self.gates[gate][pair] or _DEAD)
                | ({"zz": zz, "zz_signed": False} if (zz := shifts.get((min(pair), max(pair)))) else {})
            )
            for gate, pair in listed
        ]

    def _zz(self, pairs: set[tuple[int, int]]) -> dict[tuple[int, int], float]:
        """IBM runs the two numbers together, the lower first: zz_717 is 7 and 17. Zero means not reported."""
        meant: dict[str, list[tuple[int, int]]] = {}
        for a, b in pairs:
            meant.setdefault(f"zz_{a}{b}", []).append((a, b))
            meant[f"zz_{a}_{b}"] = meant[f"zz_{b}_{a}"] = [(a, b)]
        meant = {f"zz_{b}{a}": [(a, b)] for a, b in pairs} | meant
        return {meant[name][0]: zz for name, zz in self.shifts.items() if len(meant.get(name, ())) == 1}


def timing_of(dt: float | None, rules: dict[str, int]) -> Timing | None:
    """A backend's clock. A rule that it leaves out is Qiskit's default."""
    names = Timing.model_fields.keys() - {"dt"}
    return Timing(dt=dt, **{name: rules.get(name, 1) for name in names}) if dt else None
