"""The stand-in's processors: a snapshot's two files, IBM's rules for a job, and Aer. Nothing from qadcode."""

import copy
import json
import math
import zlib
from collections import Counter, defaultdict
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime import fake_provider
from qiskit_ibm_runtime.models import BackendProperties

_WEIGHTS = {"delay": 1, "rz": 1, "x": 2, "sx": 2, "measure": 10, "measure_2": 10, "reset": 17, "barrier": 0}
_WEIGHTS["reset_2"] = 17
_QUICK_SHOTS = 8


def steps(circuit, wires=None, depth=0):
    """Each operation with its physical qubits, and the number of branches that it is inside."""
    for item in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in item.qubits]
        qubits = qubits if wires is None else [wires[index] for index in qubits]
        yield item.operation, qubits, depth
        for block in getattr(item.operation, "blocks", ()):
            yield from steps(block, qubits, depth + 1)


class Processor:
    def __init__(self, snapshot, name, queue=0):
        folder = Path(fake_provider.__file__).parent / "backends" / snapshot
        self.configuration = json.loads((folder / f"conf_{snapshot}.json").read_text())
        self.properties = json.loads((folder / f"props_{snapshot}.json").read_text())
        self.configuration["backend_name"] = self.properties["backend_name"] = self.name = name
        # The client reads every date as UTC, whatever offset it has.
        date = datetime.fromisoformat(self.properties["last_update_date"])
        self.properties["last_update_date"] = date.astimezone(UTC).isoformat()
        # Aer, which plays these qubits, has no ZZ.
        general = self.properties["general"]
        self.properties["general"] = [each for each in general if not each["name"].startswith("zz_")]
        self.queue, self.status = queue, "active"
        self.slow_readout = None
        """With None it gives no `scheduler_timing`."""
        self.truth = None
        """The calibration that the qubits really have. With None they are perfect, and quick to simulate."""
        self.chip = None
        """A hidden chip (ibm/chip.py), which takes the place of that calibration."""

    def add_noise(self):
        """Make the published calibration true, with the same readout error both ways."""
        self.truth = copy.deepcopy(self.properties)
        for qubit in range(self.configuration["n_qubits"]):
            error = self.true(qubit, "readout_error")
            self.drift(qubit, prob_meas0_prep1=error, prob_meas1_prep0=error)

    def true(self, qubit, name):
        return next(each["value"] for each in self.truth["qubits"][qubit] if each["name"] == name)

    def drift(self, qubit, **values):
        """Change a qubit, and publish nothing."""
        for each in self.truth["qubits"][qubit]:
            each["value"] = values.get(each["name"], each["value"])

    def publish(self, **values):
        """Give every qubit and every two-qubit gate these values."""
        pairs = [gate["parameters"] for gate in self.properties["gates"] if len(gate["qubits"]) == 2]
        for entries in (*self.properties["qubits"], *pairs):
            for each in entries:
                each["value"] = values.get(each["name"], each["value"])

    def republish(self, date):
        """A new date on the same values."""
        self.properties = copy.deepcopy(self.properties) | {"last_update_date": date}

    def recalibrate(self, date, qubits=None):
        """A new date, and a shorter T2 for these qubits or all."""
        self.republish(date)
        for index, qubit in enumerate(self.properties["qubits"]):
            for each in qubit if qubits is None or index in qubits else ():
                each["value"] *= 0.9 if each["name"] == "T2" else 1

    def timing(self, circuit):
        """IBM's table of a circuit with no conditionals. Each readout takes `slow_readout` dt more."""
        dt, step = self.configuration["dt"], self.configuration["timing_constraints"]["granularity"]
        lengths = {
            (gate["gate"], *gate["qubits"]): each["value"]
            for gate in self.properties["gates"]
            for each in gate["parameters"]
            if each["name"] == "gate_length"
        }
        for index, qubit in enumerate(self.properties["qubits"]):
            lengths["measure", index] = next(x["value"] for x in qubit if x["name"] == "readout_length")
        clock, rows = defaultdict(lambda: 1139), []
        for operation, qubits, _ in steps(circuit):
            name, start = operation.name, max(clock[qubit] for qubit in qubits)
            length = math.ceil(lengths.get((name, *qubits), 0) / dt / step - 1e-6) * step
            length += {"delay": sum(operation.params), "measure": self.slow_readout}.get(name, 0)
            tones = [(start, 64), (start + 64, 108)] if name == "measure" else [(start, length)]
            label = "_".join(map(str, [name, *qubits]))
            kind = {"rz": "shift_phase", "barrier": "barrier"}.get(name, "play")
            rows += [
                f"main,{label},Qubit {q},{at},{n},{kind}"
                for q in qubits
                for at, n in tones
                if name != "delay"
            ]
            clock |= dict.fromkeys(qubits, start + length)
        return {"timing": "\n".join(rows) + "\n", "circuit_duration": max(clock.values())}

    def break_qubit(self, qubit):
        date = self.properties["last_update_date"]
        self.properties["qubits"][qubit].append({"name": "operational", "value": 0, "unit": "", "date": date})

    def objection(self, circuits, shots, rep_delay):
        """Why IBM would fail this job, if it would."""
        low, high = self.configuration["rep_delay_range"]
        if not low <= round(rep_delay * 1e6, 6) <= high:
            return "rep_delay is out of range"
        if len(circuits) * shots > 10_000_000:
            return "too many executions"
        instructions, broadcasts = Counter(), 0
        for circuit in circuits:
            if problem := next(self._faults(circuit), None):
                return problem
            used = set()
            for operation, qubits, _ in steps(circuit):
                used.update(qubits)
                if operation.name == "if_else":
                    broadcasts += 1
                else:
                    instructions.update(dict.fromkeys(qubits, _WEIGHTS.get(operation.name, 5)))
            instructions.update(dict.fromkeys(used, 50))
        if max(instructions.values()) > 26_800_000:
            return "too many control instructions"
        return "too much feed-forward" if broadcasts > 2400 else None

    def _faults(self, circuit):
        configuration, rules = self.configuration, self.configuration["timing_constraints"]
        native = {*configuration["basis_gates"], *configuration["supported_instructions"], "barrier"}
        native |= {each["name"] for each in configuration.get("instruction_signatures", ())}
        faulty = {
            index
            for index, qubit in enumerate(self.properties["qubits"])
            if any(each["name"] == "operational" and not each["value"] for each in qubit)
        }
        pairs = 0
        for operation, qubits, depth in steps(circuit):
            name = operation.name
            if name not in native or name in ("for_loop", "while_loop", "switch_case"):
                yield f"{name} is not supported"
            elif faulty & set(qubits) or max(qubits) >= configuration["n_qubits"]:
                yield f"{name} is on a faulty qubit"
            elif depth and name in ("if_else", "measure", "measure_2", "reset", "reset_2"):
                yield f"{name} is inside a branch"
            elif name == "if_else":
                source = operation.condition[0] if isinstance(operation.condition, tuple) else None
                if getattr(source, "size", 1) > 32:
                    yield "the condition is too wide"
            elif name == "delay":
                length = operation.duration
                if operation.unit != "dt" or length % rules["granularity"] or length < rules["min_length"]:
                    yield "a delay is not aligned"
            elif len(qubits) == 2 and name != "barrier":
                pairs += 1
                if qubits not in configuration["coupling_map"]:
                    yield f"{name} is on uncoupled qubits"
        if pairs > 5_000_000:
            yield "too many two-qubit gates"

    def run(self, circuits, shots, seed):
        """For each circuit, an array of shots × bits for each register. Perfect qubits repeat a few shots."""
        if self.chip:
            yield from self.chip.run(circuits, shots, zlib.crc32(seed.encode()))
            return
        model = self.truth and NoiseModel.from_backend_properties(
            BackendProperties.from_dict(copy.deepcopy(self.truth)), dt=self.configuration["dt"] * 1e-9
        )
        simulator = AerSimulator(noise_model=model, max_parallel_threads=1)
        taken = shots if model else min(shots, _QUICK_SHOTS)
        for index, circuit in enumerate(circuits):
            own_seed = zlib.crc32(f"{seed} {index}".encode())
            options = {"shots": taken, "memory": True, "seed_simulator": own_seed}
            options["method"] = "density_matrix" if model else "statevector"
            result = simulator.run(_for_aer(circuit), **options)
            words = np.array([int(word, 16) for word in result.result().data()["memory"]])
            bits = (words[:, None] >> np.arange(circuit.num_clbits) & 1).astype(bool)
            bits = bits[np.arange(shots) % taken]
            yield {
                register.name: bits[:, [circuit.find_bit(bit).index for bit in register]]
                for register in circuit.cregs
            }


def _for_aer(circuit):
    """Aer knows no measure_2 and no reset_2."""
    if not {"measure_2", "reset_2"} & set(circuit.count_ops()):
        return circuit
    plain = QuantumCircuit(*circuit.qregs, *circuit.cregs)
    for item in circuit.data:
        if item.name == "measure_2":
            plain.measure(*item.qubits, *item.clbits)
        elif item.name == "reset_2":
            plain.reset(*item.qubits)
        else:
            plain.append(item)
    return plain
