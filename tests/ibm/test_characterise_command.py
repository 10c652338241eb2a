"""`qadcode characterise`, which either sends a job or simulates, and must never mistake one for the other."""

from pathlib import Path

import pytest
from ibm.standin import play

from qadcode.devices import load_device

JOB = ["characterise", "--backend", "ibm_standin", "--qubits", "1,2", "--shots", "400", "--out", "chip"]


def test_a_job_is_previewed_paid_once_and_fitted(ibm, cli):
    truth = play(ibm)
    assert cli(*JOB, "--dry-run", "--json").json()["qpu_seconds"] < 15
    cli(*JOB, stdin="n\n", status=1)
    assert not ibm.jobs
    assert cli(*JOB, "--json", stdin="y\n").json()["simulated"] is False
    done = cli(*JOB, "--wait", "--json").json()
    assert (len(ibm.jobs), done["simulated"]) == (1, False)
    profile = load_device("chip")
    assert (profile.name, set(profile.qubits)) == ("ibm_standin", {1, 2})
    assert profile.qubits[1].detuning == pytest.approx(truth.qubits[1].detuning, abs=1e3)
    assert Path("chip/characterisation.png").exists()


def test_a_processor_with_an_actual_chip_is_only_rehearsed(ibm, cli):
    play(ibm)
    Path("day.toml").write_text('base = "ibm_standin"\n[qubits]\ndetuning = "-40kHz"')
    done = cli(*JOB, "--actual", "day.toml", "--seed", "1")
    assert not ibm.jobs
    assert done.out.startswith("Simulated characterisation of ibm_standin")
    assert load_device("chip").qubits[2].detuning == pytest.approx(-40e3, abs=1e3)
    design = ["--time", "40us", "--code", "dual-rail", "--state", "+", "--dry-run"]
    assert "its name is ibm_standin (simulated)" in cli("submit", *design, "--chip", "chip").err


@pytest.mark.parametrize(
    ("backend", "options"),
    [
        ("fake_manila", ["--wait"]),
        ("fake_manila", ["--rep-delay", "300us"]),
        ("fake_manila", ["--actual", "fake_manila", "--dry-run"]),
        ("ibm_standin", ["--seed", "1", "--yes"]),
    ],
)
def test_an_option_that_cannot_apply_is_refused(ibm, cli, backend, options):
    assert f"{options[0]} is for a" in cli("characterise", "--backend", backend, *options, status=2).err
    assert not ibm.jobs
