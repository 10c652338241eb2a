"""How well the exact evaluator averages what differs from shot to shot, against a much longer expansion."""

from collections import defaultdict

import numpy as np

import qadcode
from qadcode.backends.evaluator import ensemble, evaluate_all
from qadcode.circuits.program import Program, to_program
from qadcode.devices import DeviceNoise, plausible_chip

SEEDS = (1, 2)
DESIGNS = (
    {"protocol": "echo"},
    {"protocol": "paper", "rounds": 4},
    {"code": "dual-rail"},
    {"code": "multi-rail"},
    {"code": "leung"},
)
REFERENCE = ensemble.FULL._replace(budget=20, members=20_000)
NODES = ensemble.FULL._replace(members=0)


def figures(programs: list[Program], noise: DeviceNoise, effort: ensemble.Effort | None) -> np.ndarray:
    """The means of F and P. Without an effort, roughly."""
    usual, ensemble.FULL = ensemble.FULL, effort or ensemble.FULL
    try:
        accepted, hit = np.array(evaluate_all(programs, noise, rough=effort is None)).T
    finally:
        ensemble.FULL = usual
    return np.array([np.mean(hit / accepted), np.mean(accepted)])


def main() -> None:
    errors: defaultdict[str, list[float]] = defaultdict(list)
    for seed in SEEDS:
        noise = DeviceNoise(plausible_chip("fake_boston", seed))
        for design in DESIGNS:
            options = {"exact": True, "baselines": False, "budget": False, "workers": 1, **design}
            programs = list(map(to_program, qadcode.memory(noise.device, "200us", **options).circuits))
            wanted = figures(programs, noise, REFERENCE)
            errors["Reported results"].append(abs(figures(programs, noise, ensemble.FULL) - wanted).max())
            errors["The tuner's comparisons"].append(abs(figures(programs, noise, None) - wanted).max())
            if len(programs[0].qubits) <= 4:
                sampled, expanded = (figures(programs[2:3], noise, each) for each in (NODES, REFERENCE))
                errors["Sampled nodes, for |+> on up to four qubits"].append(abs(sampled - expanded).max())
    print(f"Error of the mean F or P, over {len(DESIGNS)} designs on each of {len(SEEDS)} plausible chips")
    for name, found in errors.items():
        print(f"{name}: median {np.median(found):.6f}, at most {max(found):.5f}")


if __name__ == "__main__":
    main()
