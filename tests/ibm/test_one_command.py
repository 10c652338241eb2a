"""Measuring a chip that the calibration does not show, tuning for it and running, with kills on the way."""

import os
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from ibm.standin import ONE_JOB, play
from ibm.test_end_to_end import assert_agreement

import qadcode
from qadcode.backends import exact
from qadcode.devices import DeviceNoise, load_device, plausible_chip, write_profile
from qadcode.runs.hardware.measuring import submit_characterisation
from qadcode.runs.hardware.planning import outlook
from qadcode.runs.store.folder import Store
from qadcode.text.commands import rerun_command

RECIPE = ["--time", "40us", "--protocol", "echo", "--rounds", "2", "--characterise", "--side-by-side"]
RECIPE += ["--copies", "2", "--shots", "1000", "--out", "run"]


class Killed(BaseException):
    pass


def test_one_command_from_an_unknown_chip_to_the_plot(ibm, cli, real_figures):
    truth = play(ibm, "hanoi", steady=False)
    ibm.device.chip.later = truth
    done = cli("submit", *RECIPE, "--wait", "--json", stdin="y\n")
    assert done.err.count("Send?") == 1
    assert "No verdict yet" in done.err
    for name in ("fidelity.png", "chip/characterisation.png"):
        assert Path("run", name).read_bytes().startswith(b"\x89PNG")

    quoted = cli("submit", *RECIPE, "--out", "other", "--dry-run", "--json").json()
    runs = [Store(folder).read() for folder in ("run/chip", "run")]
    assert sum(sum(run.submission.seconds) for run in runs) <= quoted["qpu_seconds"]
    assert sum(job.request["cost"] for job in ibm.jobs) <= quoted["limit_seconds"]

    profile = load_device("run/chip/device.toml")
    for qubit, found in profile.qubits.items():
        assert found.detuning == pytest.approx(
            truth.qubits[qubit].detuning, abs=max(700, 4 * found.uncertainty["detuning"])
        )
    result = done.json()
    assert (result["title"], result["simulated"]) == ("Measured on ibm_standin", False)
    assert any(point.get("baseline") == "day" for point in result["points"])
    # What the profile predicts is what the hidden chip gave, part by part.
    options = [each for each in RECIPE if each != "--characterise"]
    again = cli("submit", *options, "--out", "other", "--chip", "run/chip/device.toml", "--dry-run", "--json")
    assert "Warning" not in again.err
    assert (again.json()["outlook"], "No verdict" in again.err) == (None, False)
    predicted = {(x["code"], x.get("baseline"), x["state"]): x for x in again.json()["points"]}
    assert predicted["ad-3-1", None, "average"]["verdict"]
    for point in (each for each in result["points"] if each.get("baseline") != "day"):
        expected = predicted[point["code"], point.get("baseline"), point["state"]]
        # The preview has the first copy of each scheme.
        assert (point["qubits"] == expected["qubits"]) == (point.get("copy_number") in (None, 1))
        if point["state"] == "average" and "predicted_interval" in point:
            assert point["fidelity"] == pytest.approx(point["predicted_fidelity"], abs=0.04)
        for name in ("fidelity", "success_probability") * (point["state"] == "average"):
            assert point["qubits"] != expected["qubits"] or point[name] == pytest.approx(
                expected[name], abs=0.03
            )


@pytest.mark.filterwarnings("ignore::qadcode.QadcodeWarning")
def test_killed_at_each_step_it_goes_on_without_paying_or_asking_twice(ibm, small, monkeypatch):
    """Each run dies just before it would write a file of a kind that it has not died at yet."""
    submit, asked = small, small.asked
    survived, rename, dead = set(), os.replace, []

    def replace(source, target):
        kind = (Path(target).parent, Path(target).name.split("-")[0], len(ibm.jobs))
        if dead or (kind not in survived and "tuning" not in str(target)):
            survived.update([kind] * (not dead))
            dead.append(kind)
            raise Killed
        rename(source, target)

    monkeypatch.setattr(Path, "replace", replace)
    order = None
    while order is None:
        dead.clear()
        had_agreed, questions = Path("run/agreement.json").exists(), len(asked)
        try:
            order = submit(wait=True)
        except Killed:
            assert len(survived) < 40
        assert len(asked) == questions + (not had_agreed)
    assert len(survived) >= 12
    assert [job.status for job in ibm.jobs] == ["Completed"] * 2
    assert {point.shots for point in order.result.points} == {1000}


def test_a_real_kill_while_the_chip_is_measured(ibm, cli, spawn):
    play(ibm)
    options = ["--time", "40us", "--code", "dual-rail", "--state", "+", "--characterise", "--out", "run"]
    ibm.on("POST /jobs", lambda usual: (usual(), child.kill())[0])
    child = spawn("submit", *options, "--wait", "--yes")
    child.communicate()
    assert "The chip is being measured" in cli("submit", *options).err
    assert "QUEUED" in cli("status", "run").out
    assert "Add --characterise" in cli("submit", *options[:-3], "--out", "run", status=2).err
    assert "only the measurement of its chip" in cli("show", "run", status=2).err
    ibm.finish()
    assert "same `submit` command now tunes" in cli("collect", "run/chip").err
    assert "Sent." in cli("submit", *options).err
    assert len(ibm.jobs) == 2
    assert "(characterised 2" in cli("submit", *options[:-3], "--chip", "run", "--dry-run").out


def test_a_cancelled_measurement_leads_to_nothing_more(ibm, small):
    submit, asked = small, small.asked
    assert submit().measuring
    ibm.finish()
    qadcode.cancel("run")
    assert not submit(confirm=lambda order: False).sent
    assert len(ibm.jobs) == 1
    submit(time="50us")
    assert (len(ibm.jobs), asked[1].characterisation_seconds) == (2, 0)


def test_shots_give_way_where_the_tuned_experiment_would_cost_more(ibm, small):
    submit, asked = small, small.asked
    submit()
    agreement = Path("run/agreement.json")
    allowed = asked[0].qpu_seconds - asked[0].characterisation_seconds
    agreement.write_text(agreement.read_text().replace(f'"seconds":{str(allowed)[:6]}', '"seconds":3.0000'))
    ibm.finish()
    with pytest.warns(
        qadcode.QadcodeWarning, match=r"3 s that were confirmed. So each circuit has \d+ shots"
    ):
        order = submit()
    assert (2.99 < order.qpu_seconds <= 3.0001, ibm.jobs[1].request["cost"] <= 9) == (True, True)


def test_a_characterisation_is_a_job_like_any_other(ibm, cli):
    truth = play(ibm)
    order = submit_characterisation("ibm_standin", qubits=[1, 2], shots=500)
    assert (order.sent, submit_characterisation(qubits=[1, 2], shots=500).sent) == (True, False)
    assert "not measured yet. Job 1 is QUEUED" in cli("collect", order.folder, status=1).err
    found = cli("collect", order.folder, "--wait", "--json").json()
    assert (found["simulated"], found["qpu_seconds"]) == (False, pytest.approx(order.qpu_seconds))
    assert found["couplers"][0]["zz"] == pytest.approx(truth.zz(1, 2), rel=0.3)
    assert Path(found["figure"]).exists()
    again = cli("characterise", "--backend", "ibm_standin", "--qubits", "1,2", "--shots", "500", "--wait")
    assert f"holds this run, begun on {found['characterised'][:10]}. It has finished." in again.err
    assert list(load_device(order.folder / "device.toml").usable) == [1, 2]


@pytest.mark.parametrize(
    ("name", "hours", "warning"),
    [("ibm_standin", 2, None), ("ibm_standin", 100, "is 4 days old"), ("ibm_other", 2, "of another device")],
)
def test_a_profile_is_reused_on_the_device_as_it_is_now(ibm, cli, name, hours, warning):
    date = (datetime.now(UTC) - timedelta(hours=hours)).isoformat()
    write_profile(play(ibm).with_fields(name=name, characterised=date), "chip.toml")
    ibm.device.break_qubit(2)
    options = ["--backend", "ibm_standin", "--time", "40us", "--code", "dual-rail", "--state", "+"]
    done = cli("submit", *options, "--chip", "chip.toml", "--out", "run", "--yes", "--wait", "--json")
    assert ("Warning" in done.err, (warning or "") in done.err) == (bool(warning), True)
    assert all(2 not in point["qubits"] for point in done.json()["points"])
    predicted = cli("submit", *options, "--chip", "chip.toml", "--out", "other", "--dry-run", "--json")
    assert_agreement(done.json()["points"], predicted.json()["points"])


def test_a_profile_is_known_by_what_it_says_and_not_by_its_path(ibm, cli):
    def submit(chip, *more, **options):
        design = ["--time", "40us", "--code", "dual-rail", "--state", "+"]
        return cli("submit", *design, "--chip", chip, *more, "--yes", "--json", **options)

    path = Path("chip/device.toml")
    path.parent.mkdir()
    path.write_text('base = "ibm_standin"\n[qubits]\ndetuning = "3kHz"\n')
    folder = submit(path).json()["folder"]
    path.write_text(f"# Monday\n{path.read_text()}")
    ibm.device.recalibrate("2024-05-28T09:00:00+00:00")
    for spelling in ("chip", path.resolve()):
        assert (submit(spelling).json()["folder"], len(ibm.jobs)) == (folder, 1)
    assert "fingerprint" not in rerun_command(Store(folder).read())
    path.write_text(path.read_text().replace("3kHz", "9kHz"))
    assert "holds another run (chip: the profile" in submit(path, "--out", folder, status=2).err


def test_without_a_measurement_the_preview_gives_a_range_and_no_verdict(ibm, cli, monkeypatch):
    monkeypatch.setattr(outlook, "CHIPS", 3)
    options = [each for each in ONE_JOB if each not in ("--state", "1")]
    done = cli(
        "submit", *options, "--max-circuits", "99", "--dry-run", "--export", "circuits", "--details", "--json"
    )
    for phrase in (
        "detuning of these qubits is unknown",
        "on 3 plausible chips",
        "bare, xy4",
        "reports no ZZ",
    ):
        assert phrase in " ".join(done.err.split())
    assert "break-even" not in done.err
    assert not any("verdict" in point for point in done.json()["points"])

    code = done.json()["outlook"]["ranges"][0]
    stored, means = Store("circuits"), []
    for seed in range(3):
        noise = DeviceNoise(plausible_chip(stored.read().device, seed))
        chances = [exact(each, noise) for each in stored.circuits()[:6]]
        means.append(sum(hit for _, hit in chances) / sum(accepted for accepted, _ in chances))
    assert code["fidelity"] == pytest.approx([min(means), max(means)], abs=0.002)
