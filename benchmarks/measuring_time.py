"""What a shorter measurement costs in fidelity, and what the errors that no calibration reports cost.

The 3-qubit code is planned for hardware at 200 µs on living chips, and judged on their median futures.
"""

import argparse
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

import qadcode
from qadcode.backends.evaluator import evaluate_all
from qadcode.circuits.program import Program
from qadcode.devices import Device, DeviceNoise, living_chip, load_device
from qadcode.devices.living import expected_chip, with_typical_values
from qadcode.runs.experiments.characterise_plan import BRIEF_QPU_SECONDS, QPU_SECONDS, plan_characterisation
from qadcode.runs.experiments.request import make_request
from qadcode.runs.tuning.choices import Choices
from qadcode.runs.tuning.prediction import mean_of
from qadcode.runs.tuning.search import Search

TIME = 200e-6
BUDGETS = (QPU_SECONDS, BRIEF_QPU_SECONDS, 10.0)
(SCHEME,) = make_request({"time": TIME}).schemes


def planned(known: Device) -> list[Program]:
    search = Search(DeviceNoise(known), Choices(on_hardware=True))
    return search.programs(search.choose(SCHEME, TIME), TIME, search.states)


def fidelity(programs: Sequence[Program], chip: Device) -> float:
    return mean_of(evaluate_all(programs, DeviceNoise(chip), rough=True)).fidelity


def without(chip: Device, name: str) -> Device:
    if name == "CZ excess":
        return chip.with_fields(couplers=tuple(each.with_error_factor(1) for each in chip.couplers))
    return chip.with_fields(qubits={i: q.model_copy(update={name: None}) for i, q in chip.qubits.items()})


def trial(backend: str, seed: int) -> dict[str, float]:
    first, _ = living_chip(backend, seed)
    future = expected_chip(first)
    ideal = planned(first)
    best, now = fidelity(ideal, future), fidelity(ideal, first)
    found = {"F, planned from the true first moment": best}
    for name in ("CZ excess", "readout_dephasing", "readout_decay"):
        found[f"Cost of {name}"] = fidelity(ideal, without(first, name)) - now
    blind = without(first, "readout_phase")
    ignoring = planned(blind)
    found["Cost of readout_phase, if it is ignored"] = fidelity(ignoring, blind) - fidelity(ignoring, first)
    for seconds in BUDGETS:
        shots = plan_characterisation(load_device(backend), seconds=seconds).shots
        known = with_typical_values(
            qadcode.characterise(backend, actual=first, shots=shots, seed=seed).device
        )
        programs = planned(known)
        found[f"Measured for {seconds:g} s: loss of F"] = best - fidelity(programs, future)
        excess = fidelity(programs, known) - fidelity(programs, first)
        found[f"Measured for {seconds:g} s: prediction minus truth, at the first moment"] = excess
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4, help="Chips of Boston, and as many of Pittsburgh.")
    seeds, rows = range(parser.parse_args().seeds), defaultdict(list)
    for backend in ("fake_boston", "fake_pittsburgh"):
        for seed in seeds:
            for name, value in trial(backend, seed).items():
                rows[name].append(value)
    print(f"Simulated: the mean of {2 * len(seeds)} living chips, with its standard error")
    for name, values in rows.items():
        print(f"{name}: {np.mean(values):.4f} ± {np.std(values, ddof=1) / len(values) ** 0.5:.4f}")


if __name__ == "__main__":
    main()
