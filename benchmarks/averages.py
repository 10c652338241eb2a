"""How well the exact evaluator averages what differs from shot to shot, against many more draws."""

from collections import defaultdict
from unittest.mock import patch

import numpy as np

import qadcode
from qadcode.backends.evaluator import averaging, evaluate_with_errors
from qadcode.circuits.program import to_program
from qadcode.devices import DeviceNoise, living_chip

SEEDS = (1, 2)
DESIGNS = (
    {"protocol": "echo"},
    {"protocol": "paper", "rounds": 4},
    {"code": "dual-rail"},
    {"code": "multi-rail"},
    {"code": "leung"},
)
REFERENCE = averaging.FULL._replace(error=2e-5, numbers=2**24, strays=1e-6)


def figures(circuits: list, device: object, *, rough: bool = False) -> tuple[np.ndarray, float]:
    """The mean F and P, and the stated error."""
    found = evaluate_with_errors(list(map(to_program, circuits)), DeviceNoise(device), rough=rough)
    accepted, hit, _ = np.mean(found, axis=0)
    return np.array([hit / accepted, accepted]), found[0].error


def main() -> None:
    errors: defaultdict[str, list[float]] = defaultdict(list)
    for seed in SEEDS:
        chip, _ = living_chip("fake_boston", seed)
        for design in DESIGNS:
            options = {"exact": True, "baselines": False, "budget": False, "workers": 1, **design}
            circuits = qadcode.memory(chip, "200us", **options).circuits
            with patch.object(averaging, "FULL", REFERENCE):
                wanted, _ = figures(circuits, chip)
            (full, stated), (rough, _) = (figures(circuits, chip, rough=each) for each in (False, True))
            errors["Reported results"].append(abs(full - wanted).max())
            errors["The error that they state"].append(stated)
            errors["True error over stated"].append(abs(full - wanted).max() / stated)
            errors["The search's comparisons"].append(abs(rough - wanted).max())
    print(f"Error of the mean F or P, over {len(DESIGNS)} designs on each of {len(SEEDS)} living chips")
    for name, found in errors.items():
        print(f"{name}: median {np.median(found):.6f}, at most {max(found):.5f}")


if __name__ == "__main__":
    main()
