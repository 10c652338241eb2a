import json
import shutil
from pathlib import Path

import pytest

import qadcode
from qadcode.runs.store.folder import Store
from qadcode.runs.store.records import FORMAT_VERSION

SAMPLES = Path(__file__).parents[2] / "samples"
CONCLUSIONS = {"verdict", "gain", "gain_interval", "snr_ratio", "snr_ratio_interval"}


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def released(name, folder, change):
    """A copy of a version 1 sample, as release 0.1 would have written it for another command."""
    shutil.copytree(SAMPLES / name, folder)
    for path in (folder / "run.json", folder / "journal" / "plan.json"):
        content = json.loads(path.read_text())
        change(content)
        path.write_text(json.dumps(content))
    return Store(folder)


@pytest.mark.parametrize(
    "name", sorted({path.stem for path in SAMPLES.glob("v*.json")} - {"v2-characterise"})
)
def test_samples_of_every_format_version_open_whole_and_stay_as_they_are(cli, name):
    """What was concluded from the numbers may have been corrected since. The numbers themselves stand."""
    shutil.copytree(SAMPLES / name, "run")
    before = contents("run")
    wanted, found = json.loads((SAMPLES / f"{name}.json").read_text()), cli("show", "run", "--json").json()
    for section in ("points", "entanglement", "budget"):
        for then, now in zip(wanted[section], found[section], strict=True):
            is_mean = then.get("state") == "average" and name < "v3"
            kept = then.keys() - CONCLUSIONS - ({"fidelity", "fidelity_interval"} if is_mean else set())
            assert [key for key in kept if now[key] != pytest.approx(then[key])] == []
    assert len(qadcode.load_run("run").circuits) == len(Store("run").read().tasks)
    assert cli("show", "run").status == cli("report", "run", "--out", "page.html").status == 0
    assert contents("run") == before


def test_an_old_mean_becomes_all_hits_over_all_accepted_shots():
    then = json.loads((SAMPLES / "v2-frontier.json").read_text())["points"]
    *six, plain = then[:7]
    hits = sum(point["fidelity"] * point["success_probability"] for point in six)
    now = qadcode.load_run(SAMPLES / "v2-frontier").points[6]
    assert now.fidelity == pytest.approx(hits / (6 * plain["success_probability"]), abs=1e-12)
    assert now.fidelity != pytest.approx(plain["fidelity"], abs=1e-9)


def test_an_old_characterisation_is_fitted_again_and_keeps_its_profile(cli):
    shutil.copytree(SAMPLES / "v2-characterise", "run")
    before = contents("run")
    wanted, found = (
        json.loads((SAMPLES / "v2-characterise.json").read_text()),
        cli("show", "run", "--json").json(),
    )
    assert wanted.keys() <= found.keys()
    for then, now in zip(wanted["qubits"], found["qubits"], strict=True):
        for name in ("t1", "t2", "detuning"):
            assert now[name] == pytest.approx(then[name], abs=then[f"{name}_uncertainty"])
    # A paid run knows its --chip by the text of that file.
    assert before.items() <= contents("run").items()


@pytest.mark.parametrize(("then", "now"), [(2000.0, -2000.0), ({"1": -500.0}, {"1": 500.0})])
def test_an_old_detuning_keeps_its_meaning_however_often_the_run_is_rewritten(tmp_path, then, now):
    store = released(
        "v1-memory", tmp_path / "run", lambda run: run["settings"]["noise"].update(detuning=then)
    )
    for lose in (False, False, True):
        with store.summarising():
            run = store.read()
        assert (run.version, run.settings["noise"]) == (FORMAT_VERSION, {"zz": 1000.0, "detuning": now})
        if lose:
            shutil.rmtree(store.folder / "journal")
    assert store.read() == run
    assert run.terms.had == ("ZZ", "detuning")


def test_an_old_run_on_a_snapshot_had_no_zz_and_says_so(tmp_path):
    def on_a_snapshot(run):
        run["settings"]["backend"] = "fake_boston"
        del run["settings"]["noise"]

    result = qadcode.load_run(released("v1-memory", tmp_path / "run", on_a_snapshot).folder)
    assert result.to_dict()["settings"]["noise"] == {"zz": 0.0}
    assert result.terms.had == ()
    assert "no ZZ" in result.terms.lacked[0]
    assert {row.code for row in result.budget} == {"ad-3-1"}


def test_the_settings_of_a_paid_run_are_untouched():
    stored = json.loads((SAMPLES / "v1-ibm" / "run.json").read_text())
    assert Store(SAMPLES / "v1-ibm").read().settings == stored["settings"]


def old_run_of(code, folder):
    def rename(run):
        for task in run["tasks"]:
            task["label"]["code"] = code

    return qadcode.load_run(released("v1-run", folder / code, rename).folder)


def test_an_old_run_does_not_pass_another_recovery_off_as_the_papers(tmp_path):
    five = old_run_of("five-qubit", tmp_path)
    assert ({(p.protocol, p.recovery) for p in five.points}, five.notes) == ({(None, "syndrome")}, ())
    assert "did not store which recovery" in old_run_of("mine", tmp_path).notes[0]


def test_an_old_run_of_two_logical_qubits_gets_their_true_mean(tmp_path):
    result = old_run_of("ad-7-2", tmp_path)
    wanted = [(4 * point.fidelity + 1) / 5 for point in result.entanglement]
    assert [point.fidelity for point in result.select(state="average")] == pytest.approx(wanted) != []


def test_a_damaged_old_file_is_read_around(tmp_path):
    shutil.copytree(SAMPLES / "v1-memory", tmp_path / "run")
    (tmp_path / "run" / "run.json").write_text('{"version": 1, "kind": "memory", "settings": 3}')
    with pytest.warns(qadcode.QadcodeWarning, match="1 damaged file"):
        assert len(qadcode.load_run(tmp_path / "run").points) == 8


def test_the_sample_of_version_2_keeps_what_that_version_added():
    run = Store(SAMPLES / "v2-memory").read()
    assert (run.version, run.actual.name, run.actual.qubits[0].detuning) == (FORMAT_VERSION, "drifted", 1000)
    assert (run.terms.had, {row.code for row in run.budget}) == (("ZZ", "detuning"), {"leung"})
    assert run.tasks[0].reject
    assert qadcode.load_run(SAMPLES / "v2-run").codes == ("ad-3-1", "dual-rail")


def test_the_sample_of_version_3_keeps_what_that_version_added():
    run = Store(SAMPLES / "v3-rehearsal").read()
    assert (run.source, run.simulated, run.submission.published is None) == ("rehearsal", True, False)
    assert run.predictions
    assert {task.label.copy_number for task in run.tasks} >= {1, 2}
    assert any(each.error is not None for each in Store(SAMPLES / "v3-memory").read().outcomes)


def test_an_old_run_never_opens_without_its_migration(tmp_path):
    store = released("v1-memory", tmp_path / "run", lambda run: run.update(version="1"))
    with pytest.raises(qadcode.InputError, match="damaged"):
        store.read()
