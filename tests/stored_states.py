"""Shorthands for the tests of schemes."""

from qiskit import qpy
from toys import assert_sampled_from

import qadcode
from qadcode.backends.aer import sample
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.runs.tuning.choices import Choices
from qadcode.runs.tuning.prediction import Predictor
from qadcode.schemes.base import Goal, Target
from qadcode.schemes.fitting import cost


def with_qubits(device, **fields):
    """Each field is one value for all qubits, or a list with one for each."""
    qubits = {
        index: qubit.model_copy(update={k: v[index] if isinstance(v, list) else v for k, v in fields.items()})
        for index, qubit in device.qubits.items()
    }
    return device.with_fields(qubits=qubits)


def predicted(device, design, time):
    return Predictor(DeviceNoise(device), Choices()).predict(design, time)


def most_promising(scheme, device, floor=0.0, **goal):
    """The candidate with the best guess, fitted, without any exact evaluation."""
    goal, target = Goal(**{"time": 200e-6} | goal), Target(floor)
    design = min(scheme.candidates(device, goal), key=lambda each: cost(*each.guess, target)).design
    return (scheme.fitted(device, design, goal, target) or [design])[0]


def tuned(device, code, time="200us", **options):
    """The exact six-state mean of the design that the search selects."""
    result = qadcode.memory(device, time, code=code, exact=True, baselines=False, budget=False, **options)
    return result.point(state="average")


def assert_export_agrees_with_exact(device, folder, shots=1500, **options):
    """Sample the exported circuits on Aer, and read the counts by the documented rule alone."""
    result = qadcode.memory(
        device, "200us", exact=True, baselines=False, budget=False, export=folder, **options
    )
    with (folder / "circuits.qpy").open("rb") as file:
        circuits = qpy.load(file)
    assert circuits
    for circuit in circuits:
        names, accepted, hits = [register.name for register in reversed(circuit.cregs)], 0, 0
        for key, count in sample(circuit, DeviceNoise(device), shots=shots, seed=5).items():
            raised = {name for name, bits in zip(names, key.split(), strict=True) if "1" in bits}
            accepted += count * (raised <= {"out"})
            hits += count * (not raised)
        exact = result.point(state=circuit.metadata["state"])
        assert_sampled_from(accepted, shots, exact.success_probability)
        assert_sampled_from(hits, accepted, exact.fidelity)
