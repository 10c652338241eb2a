"""A rehearsal does what a paid run does, on a chip that changes, and can never pass for one."""

import shutil
from pathlib import Path

import pytest
from ibm.standin import play
from qiskit import qpy
from toys import assert_sampled_from, toy_device, with_errors

import qadcode
from qadcode.backends import exact
from qadcode.backends.ibm.simulated import SimulatedClient
from qadcode.devices import DeviceNoise, living_chip, load_device, write_profile
from qadcode.runs.hardware import rehearsal
from qadcode.runs.store.folder import Store

SMALL = ["--time", "40us", "--code", "dual-rail", "--state", "+", "--shots", "500", "--out", "run"]
TOY = toy_device([(qubit, qubit + 1) for qubit in range(7)], t1=200e-6, t2=250e-6, error=0.004)


def test_the_later_chip_plays_every_copy_and_the_result_says_what_moved(ibm, cli):
    first = with_errors(TOY, zz=4e3, detuning=[3e3 * qubit for qubit in range(8)])
    later = with_errors(first, zz=4e3, t1=90e-6, t2=90e-6, readout_decay=3.0)
    for name, device in {"toy": TOY, "first": first, "later": later}.items():
        write_profile(device, f"{name}.toml")
    chips = ["--backend", "toy.toml", "--actual", "first.toml", "--later", "later.toml", "--seed", "4"]
    design = ["--time", "60us", "--code", "dual-rail", "--copies", "2", "--seconds", "40"]
    done = cli("rehearse", *chips, *design, "--out", "run", "--export", "circuits", "--json")
    result = done.json()
    assert (result["simulated"], result["source"], result["rehearsal"], ibm.requests) == (
        True,
        "rehearsal",
        True,
        [],
    )
    assert (result["characterisation_seconds"] <= 20, 39.9 < result["qpu_seconds"] <= 40) == (True, True)
    assert Path("run/fidelity.png").read_bytes().startswith(b"\x89PNG")
    assert "detuning spread" not in result["terms"]["had"]
    assert load_device("run/chip").qubits[5].detuning == pytest.approx(15e3, abs=500)

    (mean,) = [x for x in result["points"] if (x["code"], x["state"]) == ("dual-rail", "average")]
    assert set(mean["qubits"]) <= {each["qubit"] for each in result["drift"] if each["quantity"] == "t1"}
    assert mean["fidelity"] < mean["predicted_fidelity"]
    with Path("circuits/circuits.qpy").open("rb") as file:
        rails = [each for each in qpy.load(file) if each.metadata["code"] == "dual-rail"]
    assert len({(*each.metadata["qubits"], each.metadata["state"]) for each in rails}) == len(rails) == 2 * 6
    chosen = [exact(each, DeviceNoise(later)) for each in rails if each.metadata["qubits"] == mean["qubits"]]
    accepted, hit = map(sum, zip(*chosen, strict=True))
    assert_sampled_from(mean["accepted"], mean["shots"], accepted / 6)
    assert_sampled_from(round(mean["fidelity"] * mean["accepted"]), mean["accepted"], hit / accepted)


def test_it_sends_the_circuits_that_submit_would_and_neither_resumes_the_other(ibm, cli, monkeypatch):
    play(ibm, steady=False)
    options = [*SMALL, "--backend", "ibm_standin", "--characterise", "--wait", "--yes"]
    done = cli("rehearse", *options, "--seed", "3", "--out", "trial")
    assert (done.out.startswith("Simulated rehearsal"), "spent nothing" in done.out, ibm.jobs) == (
        True,
        True,
        [],
    )
    assert max(map(len, done.out.splitlines())) <= 100
    trial = Store("trial")
    assert (trial.chip.read().actual, trial.read().actual) == living_chip(trial.chip.read().device, 3)
    assert load_device("trial/chip").name == "ibm_standin (simulated)"
    assert "Jobs (simulated): 1 collected" in cli("status", "trial").out
    assert cli("collect", "trial", "--json").json()["simulated"] is True

    # Given the rehearsal's counts for its measurement, the paid run is tuned to the same circuits.
    measurement = SimulatedClient(None, None, trial.chip.read().actual, None, seed=3, settings={})
    monkeypatch.setattr(ibm.device.chip, "run", _answering_as(measurement, ibm.device.chip.run))
    cli("submit", *options)
    assert [job.circuits for job in ibm.jobs] == [trial.chip.circuits(), trial.circuits()]

    assert "holds a simulated rehearsal" in cli("submit", *options, "--out", "trial", status=2).err
    assert "holds another run (source: ibm there" in cli("rehearse", *options, status=2).err
    assert "seed: 3 there, 4 here" in cli("rehearse", *options, "--seed", "4", "--out", "trial", status=2).err
    shutil.copytree("trial/chip", "half/chip")
    assert "holds a simulated rehearsal" in cli("submit", *options, "--out", "half", status=2).err
    assert len(ibm.jobs) == 2


def _answering_as(client, otherwise):
    def run(circuits, shots, seed):
        return (
            client.run(circuits, shots)
            if circuits[0].metadata["code"] == "characterise"
            else otherwise(circuits, shots, seed)
        )

    return run


def test_a_losing_scheme_stops_after_the_measurement_which_then_serves_the_winner(ibm, cli):
    write_profile(toy_device([(0, 1), (1, 2), (2, 3)], t1=200e-6, t2=250e-6, error=0.02), "toy.toml")
    common = [
        "--backend",
        "toy.toml",
        "--actual",
        "toy.toml",
        "--time",
        "100us",
        "--only-if-ahead",
        "--out",
        "run",
    ]
    done = cli("rehearse", *common, "--seed", "1", "--protocol", "echo", "--rounds", "2", "--json")
    order, measured = done.json(), Store("run").chip.read()
    assert (order["sent"], order["leads"][0]["lead"] < 0, Store("run").exists) == (False, True, False)
    for phrase in ("Stopped (simulated)", "ad-3-1 is predicted to lose", "would win, with", "--out run"):
        assert phrase in " ".join(done.err.split())

    winner = order["stopped"].split("--code ")[1].split()[0]
    points = cli("rehearse", *common, "--code", winner, "--json").json()["points"]
    (mean,) = [each for each in points if (each["code"], each["state"]) == (winner, "average")]
    assert (mean["verdict"], Store("run").chip.read()) == ("above", measured)


def test_the_best_of_the_open_plan_is_the_one_that_is_rehearsed_on(cli, monkeypatch):
    for name, error in {"poor.toml": 0.05, "good.toml": 0.001}.items():
        write_profile(toy_device([(0, 1)], t1=200e-6, error=error).with_fields(name=name), name)
    monkeypatch.setattr(rehearsal, "OPEN_PLAN", ("poor.toml", "good.toml"))
    order = cli("rehearse", "--backend", "best", *SMALL, "--dry-run", "--json").json()
    assert [each["backend"] for each in order["ranking"]] == ["good.toml", "poor.toml"]
    assert (order["backend"], order["simulated"], Path("run").exists()) == ("good.toml", True, False)


def test_an_interrupted_rehearsal_goes_on_to_the_same_counts_and_never_reaches_ibm(ibm, cli, monkeypatch):
    options = {"time": "40us", "code": "dual-rail", "states": "+", "actual": TOY}
    whole = qadcode.rehearse(TOY, **options, seed=7)

    def interrupt(ledger, *_, **__):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("qadcode.runs.hardware.submission.gather", interrupt)
        with pytest.raises(KeyboardInterrupt):
            qadcode.rehearse(TOY, **options, seed=7, out="run")
    for command in (["status"], ["collect"], ["cancel"], ["resend", "--yes"]):
        assert "holds a rehearsal, which has no jobs at IBM" in cli(*command, "run", status=2).err
    again = qadcode.rehearse(TOY, **options, out="run")
    assert (again.result.points, again.qpu_seconds, ibm.requests) == (
        whole.result.points,
        whole.qpu_seconds,
        [],
    )
    with pytest.raises(qadcode.InputError, match="holds another run"):
        qadcode.rehearse(TOY, **options | {"actual": with_errors(TOY, t1=150e-6)}, out="run")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--later", "fake_manila"], "Give that too"),
        (["--actual", "fake_lagos"], "does not have the qubits and couplers"),
        (["--seed", "-1"], "seed must be a whole number"),
    ],
)
def test_bad_options_get_one_message(cli, options, message):
    assert message in cli("rehearse", "--backend", "fake_manila", *SMALL, *options, status=2).err
    assert not Store("run").chip.exists
