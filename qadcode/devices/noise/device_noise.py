"""A device's noise: Aer's `NoiseModel.from_backend`, and every further error that the device states."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from qadcode.circuits.program import RESETS, Op, Program, gate_matrix
from qadcode.devices.model import Device, Qubit
from qadcode.devices.noise.channels import (
    Channel,
    Real,
    decay_beside,
    relaxation,
    transfer_matrix,
    with_gate_error,
)
from qadcode.devices.noise.events import Shared, shared_ops
from qadcode.devices.noise.models import INITIAL, Noise, Unfolded, warn_of_markers
from qadcode.devices.noise.terms import NoiseTerms, folded, summary
from qadcode.devices.noise.unfolding import Unfolding
from qadcode.devices.readers.loading import load_device
from qadcode.devices.scheduling.native import calibration_of, seconds_of
from qadcode.errors import InputError, warn

__all__ = ["DeviceNoise", "NoiseTerms"]

_KEPT_CHANNELS = 4096


class DeviceNoise(Noise):
    """Gate errors, relaxation during gates and delays, readout errors, and all else that the device states.

    A qubit relaxes only where the circuit says so: schedule it with explicit delays. An operation that the
    device lacks is an error, since it would otherwise run without noise.

    Args:
        device: A `Device`, or anything else that `load_device` takes.
        terms: Values in place of the device's own. Circuits compensate what it states, and never these.
    """

    noisy_gates = True

    def __init__(self, device: Any, terms: NoiseTerms | None = None) -> None:
        device = load_device(device)
        if not isinstance(terms, NoiseTerms | None):
            raise InputError(f"Further noise is given as NoiseTerms(...), not as {terms!r}.")
        self.device: Device = device
        self.terms = terms or NoiseTerms()
        self._channels: dict[Op, Channel] = {}
        if self.terms.model_fields_set & {"zz", "zz_frame"} == {"zz_frame"} and self.terms.zz_frame == "mean":
            warn("zz_frame applies only to a zz given with it. A device's own ZZ is in the ground frame.")
        listed = self.terms.detuning if isinstance(self.terms.detuning, dict) else {}
        if strays := sorted(set(listed) - set(range(device.num_qubits))):
            raise InputError(f"A detuning is given for qubit {strays[0]}, which {device.name} does not have.")

    def __reduce__(self) -> tuple[Any, ...]:
        return DeviceNoise, (self.device, self.terms)

    @cached_property
    def chip(self) -> Device:
        """What is simulated: the device with the terms in place of its own values."""
        return folded(self.device, self.terms)

    @cached_property
    def known(self) -> Device:
        """What a circuit may compensate: the device without the values that the terms replace."""
        return folded(self.device, self.terms, blank=True)

    @cached_property
    def coherent(self) -> bool:
        """Whether any qubit's frequency is off, so that an echo can help."""
        qubits, couplers = self.chip.qubits.values(), self.chip.couplers
        shifted = any(qubit.detuning or qubit.detuning_spread or qubit.parity_beat for qubit in qubits)
        return shifted or any(coupler.zz for coupler in couplers)

    def summary(self, qubits: Collection[int] | None = None) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The names of the terms beyond Aer's model that act, and clauses on those that are lacking.

        Args:
            qubits: Those to speak of. By default, all of the chip.
        """
        return summary(self.device, self.terms, qubits)

    def after(self, op: Op) -> Channel | None:
        if op.name in ("rz", "zz", "drift", "barrier"):
            return None
        found = self._channels.get(op)
        if found is None:
            if len(self._channels) > _KEPT_CHANNELS:
                self._channels.clear()
            found = self._channels[op] = Channel(transfer=self._transfer(op))
        return found

    def _qubit(self, index: int) -> Qubit:
        if index not in self.device.qubits:
            raise InputError(f"{self.device.name} has no T1 and T2 for qubit {index}. Use another qubit.")
        return self.chip.qubits[index]

    def _relax(self, index: int, time: float) -> Real:
        qubit = self._qubit(index)
        return relaxation(qubit.t1, qubit.t2, time, qubit.thermal_population or 0.0)

    def _transfer(self, op: Op) -> Real:
        if op.name == "delay":
            return self._relax(op.qubits[0], seconds_of(self.device, op))
        if op.name == "decay":
            own = self._qubit(op.qubits[0])
            return decay_beside(own.t1, own.t2, own.thermal_population or 0.0, op.params[0], op.params[1:])
        if op.name == "dephase":
            return np.diag([1.0, 1 - op.params[0], 1 - op.params[0], 1.0])
        if op.name in RESETS:
            own = self._qubit(op.qubits[0])
            kept = 1 - 2 * (own.start_error if op.value == INITIAL else own.reset_error or 0.0)
            return np.diag([1.0, 1.0, kept, kept])
        gate = calibration_of(self.chip, op.name, op.qubits)
        first, *second = (self._relax(qubit, gate.duration) for qubit in op.qubits)
        transfer = with_gate_error(np.asarray(np.kron(first, *second)) if second else first, gate.error)
        if self.terms.over_rotation and op.name in ("x", "sx", "rx"):
            turn = op.params[0] if op.params else math.pi if op.name == "x" else math.pi / 2
            angle = self.terms.over_rotation * turn
            transfer = transfer @ transfer_matrix(gate_matrix("rx", (angle,))[None])
        return transfer

    def readout(self, op: Op) -> tuple[float, float]:
        error = calibration_of(self.device, op.name, op.qubits).error
        if not self.terms.asymmetric_readout or op.name != "measure":
            return error, error
        qubit = self.device.qubits[op.qubits[0]]
        if qubit.prob_meas1_prep0 is None or qubit.prob_meas0_prep1 is None:
            raise InputError(
                f"{self.device.name} gives one readout error for qubit {op.qubits[0]}, and asymmetric "
                "readout needs two. Add them to the calibration, or leave that term out."
            )
        return qubit.prob_meas1_prep0, qubit.prob_meas0_prep1

    def _unfolding(self, ops: Shared[Op]) -> Unfolding:
        return Unfolding(self, self.chip, ops, exact_x=not self.terms.over_rotation)

    def check(self, program: Program, *, marked: bool) -> None:
        if marked:
            warn_of_markers()

    def dress(self, program: Program) -> Unfolded:
        return self._unfolding(Shared([()], program.ops, [()])).for_aer(program.other_readouts)

    def unfold(self, programs: Sequence[Program], *, rough: bool = False) -> Unfolded | None:
        ops, readouts = shared_ops([program.ops for program in programs]), programs[0].other_readouts
        if ops is None or any(program.other_readouts != readouts for program in programs):
            return None
        return self._unfolding(ops).for_evaluator(readouts, rough=rough)
