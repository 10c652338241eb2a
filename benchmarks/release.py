"""Choosing designs on characterised chips, beside release 0.2, in CPU time. It needs the git history.

Each side runs in a process of its own. Both read the same profiles, which the release measures.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from pathlib import Path

RELEASE = "80a4f85"
ROOT = Path(__file__).parent.parent
SNAPSHOTS = ("fake_boston", "fake_pittsburgh")
CODES = ("ad-3-1", "leung")
TIME = "200us"


def measure_chips(folder: Path) -> list[object]:
    import qadcode
    from qadcode.devices import plausible_chip

    for name in SNAPSHOTS:
        qadcode.characterise(name, actual=plausible_chip(name, 1), seed=1, out=folder / name)
    return []


def timed_calls(folder: Path) -> list[object]:
    """Each call's name and seconds, and what it found."""
    import qadcode
    from qadcode.devices import load_device

    chips = {name: load_device(folder / name / "device.toml") for name in SNAPSHOTS}
    qadcode.memory("fake_manila", "50us", exact=True, workers=1)  # Imports what the calls need.
    rows: list[object] = []
    for name, chip in chips.items():
        for code in CODES:
            start = time.process_time()
            points = qadcode.memory(chip, TIME, code=code, exact=True, workers=1).points
            seconds = time.process_time() - start
            # The release's own mean does not weigh the states by their acceptance.
            states = [each for each in points if each.code == code and each.state != "average"]
            accepted = sum(each.success_probability for each in states)
            fidelity = sum(each.fidelity * each.success_probability for each in states) / accepted
            rows.append((f"memory, {code}, {name}", seconds, f"F = {fidelity:.4f} (P = {accepted / 6:.3f})"))
    start = time.process_time()
    codes = {point.code for point in qadcode.frontier(chips[SNAPSHOTS[0]], TIME).points}
    return [*rows, (f"frontier, {SNAPSHOTS[0]}", time.process_time() - start, f"{len(codes)} schemes")]


def run(source: Path, task: str, folder: str) -> list[list]:
    """One of the functions above, with the package that lies in `source`."""
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "LOKY_MAX_CPU_COUNT"), "1")
    environment = os.environ | threads | {"PYTHONPATH": str(source)}
    command = [sys.executable, __file__, task, folder]
    return json.loads(subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "archive", RELEASE, "qadcode"], cwd=ROOT, stdout=subprocess.PIPE, check=True
        )
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        run(Path(folder), "measure_chips", folder)
        then, now = (run(source, "timed_calls", folder) for source in (Path(folder), ROOT))
    for (name, before, was), (_, after, found) in zip(then, now, strict=True):
        print(
            f"{name}: {before / after:.1f} times as fast. {before:.1f} s, {was}; now {after:.1f} s, {found}"
        )


if __name__ == "__main__":
    if len(sys.argv) == 1:
        main()
    else:
        warnings.simplefilter("ignore")
        print(json.dumps(globals()[sys.argv[1]](Path(sys.argv[2]))))
