"""Whole commands on chips with ZZ, drift and reset errors, beside the same commands without them."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from qadcode.devices import plausible_chip, write_profile

CASES = {"fake_boston": "200us", "fake_pittsburgh": "150us"}
FURTHER = "--detuning-spread 1kHz --reset-error 0.005"
NOISES = {"no ZZ": "--zz 0", "reported ZZ": "", "ZZ, spread and reset error": FURTHER}
REPEATS = 3


def cost(command: str) -> tuple[float, float]:
    """The seconds and the peak megabytes of a command in a process of its own, Python's start included."""
    with tempfile.TemporaryDirectory() as folder:
        arguments = [sys.executable, "-m", "qadcode", *command.split(), "--out", str(Path(folder, "run"))]
        start = time.perf_counter()
        process = subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
    assert not status, f"qadcode {command} failed"
    return seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    for backend, span in CASES.items():
        command = f"memory --backend {backend} --time {span} --exact --workers 1"
        # Timed in turn, so that a change in the machine's speed falls on all.
        rounds = [[cost(f"{command} {noise}")[0] for noise in NOISES.values()] for _ in range(REPEATS)]
        medians = [statistics.median(each) for each in zip(*rounds, strict=True)]
        for name, seconds in zip(NOISES, medians, strict=True):
            print(f"{backend} at {span}, {name}: {seconds:.1f} s, {seconds / medians[0]:.1f} times as long")

    sampled = f"memory --backend fake_boston --time 200us --state + --shots 1000 --workers 1 {FURTHER}"
    for protocol in ("echo", "paper"):
        seconds, peak = cost(f"{sampled} --protocol {protocol}")
        print(f"1,000 shots on Aer with a spread, {protocol}: {seconds:.0f} s, {peak:.0f} MB")

    with tempfile.TemporaryDirectory() as folder:
        profile = Path(folder, "chip.toml")
        write_profile(plausible_chip("fake_boston", 1), profile)
        seconds, peak = cost(f"characterise --backend fake_boston --actual {profile} --seed 1")
    print(f"A simulated characterisation of 156 qubits: {seconds:.0f} s, {peak:.0f} MB")


if __name__ == "__main__":
    main()
