"""How closely a simulated characterisation finds a chip, how honest its errors are, and what it takes."""

import statistics
import time
from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

import qadcode
from qadcode.devices import Device, living_chip, load_device, plausible_chip
from qadcode.runs.experiments.characterise_plan import BRIEF_QPU_SECONDS, QPU_SECONDS, plan_characterisation
from qadcode.runs.results.characterisation import Characterisation

UNITS = {
    **dict.fromkeys(("t1", "t2"), ("%", 100.0)),
    **dict.fromkeys(("detuning", "detuning_spread", "parity_beat", "zz"), (" Hz", 1.0)),
    **dict.fromkeys(("readout_error", "init_error", "reset_error", "thermal_population"), ("%", 100.0)),
    "readout_phase": ("°", 180 / np.pi),
    "readout_dephasing": ("%", 100.0),
    **dict.fromkeys(("readout_decay", "error_factor"), ("", 1.0)),
}


def rough_chip(base: str, seed: int) -> Device:
    """A plausible chip with wide detunings, parity beats, heat, and other errors that differ by qubit."""
    chip, random = plausible_chip(base, seed), np.random.default_rng([seed, 1])
    qubits = {}
    for index, qubit in chip.qubits.items():
        beat, reset, start, readout, decay, loss = np.exp(
            random.normal(0, [0.9, 0.8, 0.8, 0.3, 0.3, 0.8])
        ).tolist()
        values = {
            "detuning": random.uniform(-60e3, 60e3),
            "parity_beat": min(4e3 * beat, 25e3),
            "thermal_population": random.uniform(0, 0.03),
            "reset_error": 0.008 * reset,
            "init_error": 0.004 * start,
            "readout_decay": 1.5 * decay,
            "readout_dephasing": 0.003 * loss,
            "readout_phase": random.normal(0, 0.15),
            "measure": qubit.measure.model_copy(update={"error": min(qubit.measure.error * readout, 0.5)}),
        }
        qubits[index] = qubit.model_copy(update=values)
    factors = np.exp(random.normal(0.3, 0.3, (chip.num_qubits, chip.num_qubits)))
    couplers = tuple(
        each.with_error_factor(factors[min(each.qubits), max(each.qubits)]) for each in chip.couplers
    )
    return chip.with_fields(qubits=qubits, couplers=couplers)


def misses(found: Characterisation, chip: Device, name: str) -> Iterator[tuple[float, float]]:
    """Each estimate minus the truth, and its standard error. Those of lifetimes are relative."""
    for key, (value, error) in found.values(name).items():
        if name == "zz":
            truth = chip.zz(*key)
        elif name == "error_factor":
            truth = chip.gates["cz", key].error / chip.gates["cz", key].reported_error
        elif name == "readout_error":
            truth = chip.qubits[key].measure.error
        else:
            truth = getattr(chip.qubits[key], name) or 0.0
        if name == "detuning_spread" and not found.device.qubits[key].parity_beat:
            # A beat that is too small to be seen as one counts as spread.
            truth = np.hypot(truth, chip.qubits[key].parity_beat or 0.0)
        scale = truth if name in ("t1", "t2") else 1.0
        if error is not None:
            yield (value - truth) / scale, error / scale


def report(
    title: str, bases: list[str], draw: Callable[[str, int], Device], seeds: int, budget: float = QPU_SECONDS
) -> None:
    rows, seconds, flattery, failed = defaultdict(list), [], [], 0
    for base in bases:
        shots = plan_characterisation(load_device(base), seconds=budget).shots
        for seed in range(seeds):
            chip, start = draw(base, seed), time.process_time()
            found = qadcode.characterise(base, actual=chip, shots=shots, seed=seed)
            seconds.append(time.process_time() - start)
            failed += len(found.failed)
            for name in UNITS:
                rows[name] += misses(found, chip, name)
            best = sorted(found.values("t2").items(), key=lambda item: item[1][0])[-10:]
            flattery += [value / chip.qubits[qubit].t2 - 1 for qubit, (value, _) in best]
    print(f"{title}, simulated: {len(seconds)} chips, {statistics.median(seconds):.1f} s of CPU each")
    print(f"  {failed} qubits failed; the ten best T2 are too long by {np.mean(flattery):.1%} on average")
    for name, (unit, factor) in UNITS.items():
        if rows[name]:
            miss, error = np.abs(rows[name]).T
            middle, far = np.percentile(miss, [50, 95]) * factor
            covered = np.mean(miss < 1.96 * error)
            print(
                f"  {name:20} median miss {middle:.3g}{unit}, 95% in {far:.3g}{unit}, covered {covered:.1%}"
            )


if __name__ == "__main__":
    for budget in (QPU_SECONDS, BRIEF_QPU_SECONDS):
        bases = ["fake_boston", "fake_pittsburgh", "fake_kingston"]
        report(f"Living Herons in {budget:g} s", bases, lambda *each: living_chip(*each)[0], 2, budget)
    report("Rough Herons", ["fake_boston", "fake_pittsburgh"], rough_chip, 2)
    report("Rough Eagles", ["fake_brisbane"], rough_chip, 2)
