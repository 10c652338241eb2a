"""How often a lifetime's 95% interval holds the truth. Run this file to print the table."""

import numpy as np
from made_up import T1, T2, bare, chip, code, decaying, stored_run

from qadcode.runs.results.lifetimes import lifetimes
from qadcode.runs.results.points import measured_points
from qadcode.runs.results.references import References

READ = (0.005, 0.04)
LOGICAL = 700e-6
TRUTH = {("bare", "T1"): T1, ("bare", "T2"): T2, ("ad-3-1", "average"): LOGICAL}
STATED = chip(up=READ[0], down=READ[1])
CASES = {
    "symmetric readout": {"read": (0.02, 0.02)},
    "asymmetric, simulated": {"device": STATED, "settings": {"noise": {"asymmetric_readout": True}}},
    # The calibration is wrong on purpose: the job's own reference circuits must tell the asymmetry.
    "asymmetric, measured": {"device": chip(up=0.01, down=0.01), "job": "job"},
    "asymmetric, imported": {"device": chip(up=0.01, down=0.025), "source": "imported"},
}


def coverage(case, count, repeats, shots=2000):
    """For each lifetime: the share of runs that gave one, and the share of those that held the truth."""
    rng, times = np.random.default_rng(count), np.linspace(50e-6, 350e-6, count).tolist()
    curves = [code(decaying(LOGICAL, LOGICAL, echoed=True, amplitude=0.95)), bare()]
    held = {key: [] for key in TRUTH}
    for _ in range(repeats):
        run = stored_run(curves, times, rng=rng, shots=shots, **{"read": READ} | CASES[case])
        points = measured_points(run)
        for fit in lifetimes(list(points), [], References(run, points)):
            if (key := (fit.code, fit.quantity)) in TRUTH and fit.interval:
                held[key].append(fit.interval[0] <= TRUTH[key] <= fit.interval[1])
    return {key: (len(each) / repeats, np.mean(each)) for key, each in held.items()}


if __name__ == "__main__":
    for case in CASES:
        for count in (4, 7):
            found = coverage(case, count, 1000)
            cells = (f"{' '.join(key)} {share:.1%} of {given:.0%}" for key, (given, share) in found.items())
            print(f"{case}, {count} times:", ", ".join(cells), flush=True)
