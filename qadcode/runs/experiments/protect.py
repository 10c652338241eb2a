"""The entry to `qadcode protect`: a user's own circuit, with each long wait spent in a code."""

from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit

from qadcode.circuits.rounds import THREE_QUBIT, parse_protocol
from qadcode.devices.model import Device
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.devices.noise.terms import NoiseTerms
from qadcode.errors import InputError
from qadcode.runs.execution.workers import one_thread
from qadcode.runs.experiments.request import named_device, noise_terms
from qadcode.runs.protection.protected import Protected
from qadcode.runs.protection.protecting import Options, protected_circuit
from qadcode.schemes import get_scheme
from qadcode.theory import Code
from qadcode.units import parse_probability


def protect(
    circuit: QuantumCircuit,
    backend: str | Path | Device | Any,
    code: str | Path | Code = THREE_QUBIT,
    *,
    logical: bool = False,
    always: bool = False,
    protocol: str | None = None,
    min_success: float | None = None,
    noise: NoiseTerms | None = None,
    **terms: Any,
) -> Protected:
    """Schedule a circuit for a device, with each long wait spent in a code.

    A wait is a delay of 5 µs or more, or as long an idle period while other qubits are delayed. One that the
    code is predicted to harm stays as it was, with a note.

    Args:
        circuit: Up to 8 qubits, not transpiled. It may hold any gates, delays, barriers, measurements,
            resets and `if_test`.
        backend: A snapshot (`fake_boston`), `ibm_NAME`, a profile or calibration file, or a Qiskit backend.
        code: The scheme for the waits, as in `memory`.
        logical: Keep the qubits in the 3-qubit code for the gates too, and use its logical gates.
        always: Protect every long wait, also where that is predicted to harm.
        protocol: The 3-qubit code's: "echo" by default, or "filter" or "paper".
        min_success: The least chance that the waits accept a shot, as a mean over states. They share it
            equally. By default each has the floor of `memory`.
        noise: Noise terms that replace the device's own in the planning and the prediction.
        **terms: Any field of `NoiseTerms`, as in `zz=0`.

    Returns:
        The circuit to run, with `postselect` for its result and `predict` for what to expect.
    """
    scheme = get_scheme(code)
    if logical and scheme.name != THREE_QUBIT:
        raise InputError(f"Only {THREE_QUBIT} has logical gates. Use that code, or leave `logical` out.")
    if protocol is not None and not scheme.protocols:
        raise InputError(f"A protocol is a choice for {THREE_QUBIT} only. Leave it out, or use that code.")
    options = Options(
        scheme=scheme,
        logical=logical,
        always=always,
        protocol=None if protocol is None else parse_protocol(protocol),
        min_success=None if min_success is None else parse_probability(min_success, "minimum success"),
    )
    added = noise_terms(noise, terms)
    with one_thread():
        return protected_circuit(circuit, DeviceNoise(named_device(backend)[1], added), options)
