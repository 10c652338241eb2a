"""What each logical gate costs on a device, against decoding, acting and encoding again."""

from pathlib import Path

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import ParameterVector
from qiskit_ibm_runtime import fake_provider

import qadcode
from qadcode.backends import exact
from qadcode.circuits import encoder, logical_gate, logical_rz, unencoder
from qadcode.devices import DeviceNoise
from qadcode.plots import add_legend, new_figure, save_figure, series_style, set_categories
from qadcode.states import CARDINAL

CHIPS = ("Boston", "Pittsburgh", "Kingston", "Marrakesh", "Fez")
SAMPLE = {"chips": ["Fez"], "gates": ["RZ", "H"]}
GATES = ("RZ", "X", "H", "RX", "CZ", "CNOT", "circuit")
WAYS = ("logical gate", "decode, act, encode")
BLOCKS = ((2, 1, 0), (3, 4, 5))
"""Each is decoded to its first qubit, so those two are neighbours."""


def one_gate(gate: str, logical: bool, angle: float) -> QuantumCircuit:
    circuit = QuantumCircuit(6 if gate in ("CZ", "CNOT") else 3)
    blocks, name = BLOCKS[: circuit.num_qubits // 3], gate.lower().replace("cnot", "cx")
    if not logical:
        for block in blocks:
            circuit.compose(unencoder(), block, inplace=True)
        getattr(circuit, name)(*[angle] * gate.startswith("R"), *(block[0] for block in blocks))
        for block in blocks:
            circuit.compose(encoder(), block, inplace=True)
    elif gate == "RZ":
        circuit.compose(logical_rz(angle), inplace=True)
    elif gate == "RX":
        circuit.compose(logical_gate("h").compose(logical_rz(angle)).compose(logical_gate("h")), inplace=True)
    else:
        circuit.compose(logical_gate(name), inplace=True)
    return circuit


def between_encodings(gates: list[QuantumCircuit], width: int) -> QuantumCircuit:
    """Encode a state, apply the gates, and read the state back. A block outside the code is rejected."""
    blocks, angles = BLOCKS[: width // 3], ParameterVector("state", 2 * width // 3)
    flag, out = ClassicalRegister(2 * len(blocks), "flag"), ClassicalRegister(len(blocks), "out")
    circuit = QuantumCircuit(QuantumRegister(width), flag, out)
    for index, block in enumerate(blocks):
        circuit.u(angles[2 * index], angles[2 * index + 1], 0, block[0])
        circuit.compose(encoder(), block, inplace=True)
    for gate in gates:
        circuit.barrier()
        circuit.compose(gate, inplace=True)
    circuit.barrier()
    for index, block in enumerate(blocks):
        circuit.compose(unencoder(), block, inplace=True)
        circuit.u(-angles[2 * index], 0, -angles[2 * index + 1], block[0])
        circuit.measure(block, [out[index], flag[2 * index], flag[2 * index + 1]])
    return circuit


def mean_over_states(circuit: QuantumCircuit, noise: DeviceNoise) -> tuple[float, float]:
    """Two blocks get the six states in two different orders."""
    states = [(state.theta, state.phi) for state in CARDINAL.values()]
    values = [(*one, *other) for one, other in zip(states, states[3:] + states[:3], strict=True)]
    found = [exact(circuit.assign_parameters(each[: circuit.num_parameters]), noise) for each in values]
    accepted, hits = map(sum, zip(*found, strict=True))
    return hits / accepted, accepted / len(found)


def gate_cost(gate: str, logical: bool, backend: object, noise: DeviceNoise) -> dict[str, float]:
    """Half of what the gate and its inverse add, on the qubits that the transpiler finds best for them."""
    gates = [one_gate(gate, logical, angle) for angle in (0.7, -0.7)]
    options = {"optimization_level": 1, "scheduling_method": "alap", "seed_transpiler": 1}
    width = gates[0].num_qubits
    chosen = transpile(between_encodings(gates, width), backend, **options | {"optimization_level": 2})
    layout = chosen.layout.initial_index_layout(filter_ancillas=True)
    (fidelity, success), (plain_fidelity, plain_success) = (
        mean_over_states(
            transpile(between_encodings(each, width), backend, initial_layout=layout, **options), noise
        )
        for each in (gates, [])
    )
    return {
        "two_qubit_gates": gates[0].num_nonlocal_gates(),
        "error": round((plain_fidelity - fidelity) / 2, 7),
        "success_probability": (success / plain_success) ** 0.5,
    }


def circuit_cost(logical: bool, backend: object) -> dict[str, float]:
    """Three gates with two waits of 50 µs between them, as `protect` runs them."""
    circuit = QuantumCircuit(1, 1)
    circuit.h(0)
    circuit.delay(50, unit="us")
    circuit.x(0)
    circuit.delay(50, unit="us")
    circuit.h(0)
    circuit.measure(0, 0)
    protected = qadcode.protect(circuit, backend, logical=logical, always=True)
    found = protected.predict()
    return {
        "two_qubit_gates": protected.circuit.count_ops()["cz"],
        "error": 1 - found.probabilities["0"],
        "success_probability": found.success_probability,
    }


def main(
    out: Path = Path("results"),
    formats: tuple[str, ...] = ("png",),
    chips: tuple[str, ...] = CHIPS,
    gates: tuple[str, ...] = GATES,
) -> None:
    rows = []
    for chip in chips:
        backend = getattr(fake_provider, f"Fake{chip}")()
        noise = DeviceNoise(backend)
        for gate in gates:
            for way, logical in zip(WAYS, (True, False), strict=True):
                whole = gate == GATES[-1]
                cost = circuit_cost(logical, backend) if whole else gate_cost(gate, logical, backend, noise)
                rows.append({"chip": chip, "gate": gate, "way": way, **cost})

    title, note = (
        "Logical gates of the 3-qubit code, simulated exactly",
        "A marker for each of five Herons. The circuit is H, X, H with two waits of 50 µs.",
    )
    figure, axes = new_figure(2, title=title, note=note, width=5.0)
    offsets = set_categories(axes, gates, per_category=2 * len(chips) + 1)
    for index, way in enumerate(WAYS):
        own = [row for row in rows if row["way"] == way]
        places = [
            gates.index(x["gate"]) + offsets[chips.index(x["chip"]) + index * (len(chips) + 1)] for x in own
        ]
        for ax, name in zip(axes, ("error", "success_probability"), strict=True):
            ax.plot(
                places, [row[name] for row in own], label=way, **series_style(index, line=False, marker=True)
            )
    axes[0].set_yscale("symlog", linthresh=1e-3)
    axes[0].set(ylabel="Fidelity lost, if accepted", ylim=(-1e-4, 0.5))
    axes[1].set_ylabel("Success probability")
    add_legend(figure)
    save_figure(figure, out / "logical_gates", data=rows, formats=formats)


if __name__ == "__main__":
    main()
