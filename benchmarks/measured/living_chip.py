"""The sizes of a living chip against two sets of measurements on IBM's Herons.

    python benchmarks/measured/living_chip.py aachen_phases.csv heron_t1_curves.csv

The first file is an extract of runs 801 and 802 by Heuremen LLC (heuremen.org, free with attribution),
transcribed by a model. It has the wrapped phase in radians of untouched qubits of ibm_aachen, in two jobs
11 minutes apart: columns a_idle10, a_idle30 (after that many µs), a_read3, a_read9 (after that many readouts
of about 30 other qubits), the same with b_, and measured_within_2 (how many lay within two couplings).

The second has decays on ibm_marrakesh and ibm_kingston, from github.com/Kesendo/R-equals-C-Psi-squared
(CC BY 4.0, Thomas Wicht and Claude): columns curve ("DEVICE QUBIT YYYYMMDD_HHMMSS"), time_us, shots, ones,
p1_given_0 and p0_given_1.

It fails if a median of the law is off by more than a factor of two.
"""

import argparse
import csv
import itertools
import math
from collections import defaultdict
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import curve_fit
from scipy.stats import chi2

from qadcode.devices import living_chip

Real = NDArray[np.float64]
READOUT = 2.18
"""In µs."""
MOST_DISAGREEMENT = 1.0
"""In radians. A qubit whose two waits differ by more than this from one frequency is left out."""
MOST_FACTOR = 2.0


def read_rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def unwrapped(short: Real, long: Real) -> tuple[Real, Real]:
    """The phase after three times as long, with its whole turns, and how far it is from three short ones."""
    miss = np.angle(np.exp(1j * (long - 3 * short)))
    return 3 * short + miss, miss


def compare(name: str, measured: ArrayLike, law: ArrayLike) -> bool:
    """Print the sizes of both, and say whether their medians agree."""
    sizes = [np.percentile(np.abs(each), [10, 50, 90]) for each in (measured, law)]
    seen, drawn = (" / ".join(f"{size:.2g}" for size in each) for each in sizes)
    print(f"{name}, {np.size(measured)} values: measured {seen}; law {drawn}")
    return bool(1 / MOST_FACTOR < sizes[0][1] / sizes[1][1] < MOST_FACTOR)


def phases(rows: list[dict[str, str]], law: dict[str, Real]) -> list[bool]:
    column = {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}
    detunings, kicks, steady = [], [], np.ones(len(rows), dtype=bool)
    for job in "ab":
        idle, miss = unwrapped(column[f"{job}_idle10"], column[f"{job}_idle30"])
        read, _ = unwrapped(column[f"{job}_read3"], column[f"{job}_read9"])
        steady &= np.abs(miss) < MOST_DISAGREEMENT
        detunings.append(idle / (2 * math.pi * 30) * 1e3)
        kicks.append(np.degrees(read / 9 - idle / 30 * READOUT))
    (first, second), both, near = (
        np.array(x)[..., steady] for x in (detunings, kicks, column["measured_within_2"])
    )
    jumps, kick = second - first, both.mean(axis=0)
    each = kick[near > 0] / near[near > 0]
    print(f"Aachen: {steady.sum()} of {len(rows)} qubits have one frequency at both waits")
    agreed = [compare("Detuning (kHz)", first, law["detuning"])]
    print(f"  its mean is {first.mean():.1f} kHz, and {np.mean(first < 0):.0%} are negative; law 0 and 50%")
    agreed.append(compare("Its change in 11 minutes (kHz)", jumps, law["jump"]))
    far, expected = (np.mean(np.abs(values) > 2) for values in (jumps, law["jump"]))
    print(
        f"  over 2 kHz: measured {far:.0%}, at most {np.abs(jumps).max():.1f}; law {expected:.0%}, at most 15"
    )
    agreed.append(compare("Phase for each readout within two couplings (°)", each, law["phase"]))
    print(
        f"  {np.mean(each < 0):.0%} are negative, where the law has one sign. The largest is "
        f"{np.abs(each).max():.0f}°.\n"
        f"  With no readout so near: a median of {np.median(np.abs(kick[near == 0])):.2f}° in all; law 0. "
        f"The two jobs differ by a median of {np.median(np.abs(both[1] - both[0])):.2f}°"
    )
    return agreed


def decay_rate(rows: list[dict[str, str]], until: float = math.inf) -> tuple[float, float]:
    """1/T1 per µs from one exponential, and the chance of a fit as bad as this one."""
    names = ("time_us", "shots", "ones", "p1_given_0", "p0_given_1")
    table = np.array([[float(row[name]) for name in names] for row in rows])
    times, shots, ones, false_one, false_zero = table[table[:, 0] <= until].T
    share = (ones + 0.5) / (shots + 1)
    noise = np.sqrt(share * (1 - share) / shots)

    def model(time: Real, start: float, rate: float) -> Real:
        return np.asarray(false_one + (1 - false_one - false_zero) * start * np.exp(-rate * time))

    best, _ = curve_fit(model, times, share, [1, 0.005], sigma=noise)
    return best[1], chi2.sf(np.sum(((model(times, *best) - share) / noise) ** 2), len(times) - 2)


def lifetimes(rows: list[dict[str, str]], law: dict[str, Real]) -> list[bool]:
    curves, by_qubit = defaultdict(list), defaultdict(list)
    for row in rows:
        curves[row["curve"]].append(row)
    whole = {name: decay_rate(curves[name]) for name in sorted(curves)}
    for name, (rate, _) in whole.items():
        by_qubit[name.rpartition(" ")[0]].append(rate)
    changes = [math.log(a / b) for rates in by_qubit.values() for a, b in itertools.pairwise(rates)]
    early = [decay_rate(curves[name], 25)[0] / rate for name, (rate, _) in whole.items()]
    print(f"Marrakesh and Kingston: {len(curves)} decays")
    agreed = compare("Change of ln T1 from one job to the next", changes, law["t1"])
    print(
        f"  {sum(chance > 0.01 for _, chance in whole.values())} are one exponential (p > 0.01); law all\n"
        f"  The first 25 µs decay {np.median(early):.2f} times as fast as the whole, at the median; law 1"
    )
    return [agreed]


def drawn() -> dict[str, Real]:
    """The law, as `living_chip` draws it."""
    chips = [living_chip("fake_aachen", seed) for seed in range(40)]
    pairs = [(first.qubits[index], later.qubits[index]) for first, later in chips for index in first.qubits]
    values = {
        name: np.array([[getattr(each, name) for each in pair] for pair in pairs]).T
        for name in ("detuning", "readout_phase", "t1")
    }
    return {
        "detuning": values["detuning"][0] / 1e3,
        "jump": np.diff(values["detuning"], axis=0) / 1e3,
        "phase": np.degrees(values["readout_phase"][0]),
        "t1": np.diff(np.log(values["t1"]), axis=0),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("phases", type=Path)
    parser.add_argument("decays", type=Path)
    paths, law, agreed = parser.parse_args(), drawn(), []
    print("Sizes are given as their 10th / 50th / 90th percentiles.")
    for analyse, path in ((phases, paths.phases), (lifetimes, paths.decays)):
        try:
            agreed += analyse(read_rows(path), law)
        except (OSError, KeyError, IndexError, TypeError, ValueError) as error:
            parser.error(f"{path} is not the table that --help describes: {error!r}")
    if not all(agreed):
        raise SystemExit(f"A median of the law is off by more than a factor of {MOST_FACTOR:g}.")


if __name__ == "__main__":
    main()
