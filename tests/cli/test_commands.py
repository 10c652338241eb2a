import csv
import subprocess
import sys
from pathlib import Path

import pytest
from doc_examples import ROOT
from surface import command_surface

from qadcode.cli.help import SECTIONS
from qadcode.runs.execution import pieces

PROFILE = ROOT / "backends" / "heavy-hex.toml"


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "qadcode", "--help"], capture_output=True, text=True
    )
    imported = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "memory" in done.stdout
    assert "typer" in imported
    assert not imported & {"qiskit", "qiskit_aer", "numpy", "scipy", "matplotlib", "pydantic"}


def test_help_has_the_usual_first_and_its_sections_hold_real_flags(cli):
    text = cli("memory", "--help").out
    places = [
        text.index(each) for each in ("--backend", "--time", "Design", "--rounds", "Noise", "--zz ", "Output")
    ]
    assert places == sorted(places)
    flags = {flag for command in command_surface().values() for flag in command}
    assert {f"--{flag}" for each in SECTIONS.values() for flag in each.split()} - flags == {"--help"}
    overview = cli("--help").out
    assert overview.index("memory") < overview.index("Run on IBM Quantum") < overview.index("synthesize")


def test_the_json_of_run(cli):
    points = cli("run", "--gamma", 0.1, "--gamma", "0.2:0.3:2", "--shots", 50, "--seed", 0, "--json").json()[
        "points"
    ]
    assert [point["state"] for point in points] == ["0", "1", "+", "-", "+i", "-i", "average"] * 3
    assert [point["gamma"] for point in points[::7]] == [0.1, 0.2, 0.3]
    sampled = {"shots", "accepted", "fidelity_interval", "success_interval"}
    assert set(points[0]) >= {"code", "protocol", "fidelity", "success_probability", *sampled}
    (exact,) = cli("run", "--gamma", 0.1, "--state", "-i", "--exact", "--json").json()["points"]
    assert not sampled & set(exact)


def test_no_accepted_shot_is_said_and_gives_no_fidelity(cli):
    command = ("run", "--gamma", 0.9999, "--state", "+", "--shots", 20, "--seed", 1, "--out", "run")
    (point,) = cli(*command, "--json").json()["points"]
    assert (point["fidelity"], point["fidelity_interval"], point["accepted"]) == (None, None, 0)
    table = cli(*command)
    assert "none" in table.out
    assert "No shot was accepted" in table.err
    assert cli("plot", "run").status == 0


def test_the_json_csv_and_table_of_memory(cli):
    command = ("memory", "--backend", PROFILE, "--time", "100µs", "--exact", "--no-budget", "--out", "run")
    document = cli(*command, "--json", "--csv", "points.csv").json()
    assert document["simulated"] is True
    means = [point for point in document["points"] if point["state"] == "average"]
    assert [point["code"] for point in means] == ["ad-3-1", "bare", "bare", "dual-rail"]
    assert set(means[0]) >= {"protocol", "time", "rounds", "qubits", "verdict", "gain"}
    with Path("points.csv").open(encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    assert [float(row["fidelity"]) for row in rows] == pytest.approx(
        [p["fidelity"] for p in document["points"]]
    )
    assert rows[0]["source"].startswith("Simulated exactly")
    table = cli("show", "run").out
    assert f"{means[0]['protocol']} protocol" in table
    assert f"{means[0]['verdict']} break-even" in table
    assert "\x1b" not in table


RUN, MEMORY = "run --gamma 0.1", f"memory --backend {PROFILE.name} --time 100us"


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run --gamma 1", "less than 1"),
        ("run --gamma -0.1", "at least 0"),
        ("run --gamma nan", "finite"),
        ("run", "Give the damping in one way"),
        (f"{RUN} --t1 100us --time 1us", "Give the damping in one way"),
        ("run --qubit-gammas 0.1,0.2", "3 qubits, but 2"),
        ("run --t1 0us --time 1us", "longer than zero"),
        (f"{RUN} --shots 0", "shots must be"),
        (f"{RUN} --shots 10 --exact", "takes no shots"),
        (f"{RUN} --seed -1", "seed must be"),
        (f"{RUN} --state up", "Unknown state"),
        (f"{RUN} --assumed-gamma nan", "assumed gamma"),
        (f"{RUN} --protocol echo --rounds 3", "even number"),
        (f"{RUN} --protocol echo --code ad-5-1", "is for ad-3-1"),
        (f"{RUN} --code ad-15-3", "theory"),
        (f"{RUN} --code ad-1001-1", "theory"),
        (f"{RUN} --out file/run", "Cannot write"),
        (f"{RUN} --export file", "Cannot write"),
        (f"{RUN} --csv file/points.csv", "Cannot write"),
        ("run --gamma 0:0.5:9000", "at most 20,000 circuits"),
        ("memory --backend fake_boston --time 200", "with a unit"),
        ("memory --backend fake_boston --time 1s", "at most 100 ms"),
        ("memory --backend missing.toml --time 1us", "missing.toml"),
        (f"{MEMORY} --qubits a,b", "numbers with commas"),
        (f"{MEMORY} --zz 30", "with a unit"),
        (f"{MEMORY} --detuning 1kHz --detuning 2kHz", "once for all qubits"),
        (f"{MEMORY} --detuning 900:1kHz", "does not have"),
        ("plot nowhere", "holds no run"),
        ("report file", "holds no run"),
        ("reproduce brake_even", "Did you mean 'break_even'"),
        ("reproduce family --format gif", "figure format"),
        ("export --gamma 2", "less than 1"),
    ],
)
def test_bad_input_gets_one_message_before_any_work(cli, monkeypatch, command, message):
    monkeypatch.setattr(pieces, "completed", None)
    Path("file").touch()
    Path(PROFILE.name).write_bytes(PROFILE.read_bytes())
    done = cli(*command.split())
    assert (done.status, done.out) == (2, "")
    assert message in done.err
    assert len(done.err.splitlines()) == 1
    assert not list(Path().rglob("*.json"))
