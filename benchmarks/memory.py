"""A sweep beside stock Aer, and cost against the number of rounds. All times are CPU times of one run."""

import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from qiskit import qpy
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeBoston

import qadcode
from qadcode.analysis import estimate
from qadcode.devices import load_device, plausible_chip

TIMES = "25us:300us:12"
DESIGN = {"protocol": "echo", "qubits": [34, 35, 19], "baselines": False, "budget": False, "workers": 1}
AS_AER = qadcode.NoiseTerms(zz=0)
"""Stock Aer has no ZZ."""


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def main() -> None:
    snapshot = load_device("fake_boston")
    chips = {"the snapshot": snapshot, "a chip with detuning and spread": plausible_chip(snapshot, 1)}
    memory = partial(qadcode.memory, exact=True, **DESIGN)
    with tempfile.TemporaryDirectory() as folder:
        result = memory(snapshot, TIMES, rounds=4, noise=AS_AER, export=folder)
        with Path(folder, "circuits.qpy").open("rb") as stream:
            circuits = qpy.load(stream)
    sweeps = {"no ZZ": partial(memory, snapshot, TIMES, rounds=4, noise=AS_AER)}
    sweeps |= {
        f"ZZ and fitted angles, on {name}": partial(memory, chip, TIMES, rounds=4)
        for name, chip in chips.items()
    }

    # The two sides take turns, so that a change in the machine's speed falls on both.
    simulator = AerSimulator.from_backend(FakeBoston(), max_parallel_threads=1)
    stock, ours = [], {name: [] for name in sweeps}
    for circuit in circuits[2::28]:
        start = time.process_time()
        counts = simulator.run(circuit, shots=10_000, seed_simulator=len(stock) << 32).result().get_counts()
        stock.append(time.process_time() - start)
        found = estimate(counts, {register.name: register.size for register in circuit.cregs})
        point = result.point(state=circuit.metadata["state"], time=circuit.metadata["time"])
        low, high = found.fidelity_interval
        assert abs(found.fidelity - point.fidelity) < high - low, "Aer and the exact evaluator disagree"
        for name, sweep in sweeps.items():
            ours[name].append(seconds(sweep) / len(circuits))
    aer = statistics.median(stock)
    print(f"Stock Aer at 10,000 shots: {aer:.1f} s a circuit")
    for name, samples in ours.items():
        each = statistics.median(samples)
        print(f"A sweep with {name}: {each * 1e3:.1f} ms a circuit, {aer / each:,.0f} times as fast")

    for name, chip in chips.items():
        for span, few, many in (("400us", 4, 40), ("4ms", 10, 1000)):
            run = partial(memory, chip, span, min_success=0)
            pairs = [[seconds(partial(run, rounds=rounds)) for rounds in (few, many)] for _ in range(7)]
            base, ratio = statistics.median(a for a, _ in pairs), statistics.median(b / a for a, b in pairs)
            print(f"On {name}, {many} rounds take {ratio:.1f} times the {base * 1e3:.0f} ms of {few}")


if __name__ == "__main__":
    main()
