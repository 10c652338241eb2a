import json
import shutil
from pathlib import Path

import pytest
from toys import toy_device

import qadcode
from qadcode import InputError, QadcodeWarning
from qadcode.runs.store.folder import Store
from qadcode.runs.store.identity import Identity, grown

SAMPLES = Path(__file__).parents[2] / "samples"
CHIP = toy_device(((0, 1), (1, 2)), t1=[3e-4, 4e-4, 2e-4], error=1e-3)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.*") if path.name != ".lock"}


def damped(gamma, out, **options):
    return qadcode.run(gamma, out=out, **{"states": "1", "shots": 200, "seed": 5, "workers": 1} | options)


def stored(time, out, device=CHIP, **options):
    options = {"code": "dual-rail", "states": "+", "exact": True, "budget": False, "workers": 1} | options
    return qadcode.memory(device, time, out=out, **options)


def test_one_more_gamma_state_or_code_joins_the_stored_run(tmp_path):
    damped([0.1, 0.3], tmp_path)
    assert damped(0.2, tmp_path).points == damped([0.1, 0.2, 0.3], None).points
    damped(0.2, tmp_path, states="+")
    result = damped(0.1, tmp_path, code="dual-rail")
    asked = [("ad-3-1", 0.1, "1"), ("dual-rail", 0.1, "1"), ("ad-3-1", 0.2, "1"), ("ad-3-1", 0.2, "+")]
    assert [(p.code, p.gamma, p.state) for p in result.points] == [*asked, ("ad-3-1", 0.3, "1")]
    settings = result.to_dict()["settings"]
    assert (settings["gamma"], settings["states"]) == ([0.1, 0.2, 0.3], ["1", "+"])
    assert settings["code"] == ["ad-3-1", "dual-rail"]
    labels = [
        (c.metadata["code"], c.metadata["gamma"], c.metadata["state"]) for c in Store(tmp_path).circuits()
    ]
    assert labels[:4] == asked
    assert not any("Incomplete" in note for note in result.notes)


def test_a_kill_between_the_circuits_and_the_plan_leaves_the_run_whole(tmp_path):
    wanted = [each.metadata for each in damped(0.3, tmp_path / "killed").circuits]
    damped([0.1, 0.3], tmp_path / "grown")
    shutil.copy(tmp_path / "grown" / "circuits.qpy", tmp_path / "killed")
    assert [each.metadata for each in qadcode.load_run(tmp_path / "killed").circuits] == wanted
    assert len(damped(0.1, tmp_path / "killed").circuits) == 2


def test_a_code_file_that_was_edited_adds_no_points_to_the_old_codes_curve(tmp_path):
    path = tmp_path / "mine.json"
    path.write_text('{"name": "mine", "codewords": [{"01": 1}, {"10": 1}]}')
    damped(0.1, tmp_path / "run", code=path)
    path.write_text('{"name": "mine", "codewords": [{"001": 1}, {"110": 1}]}')
    with pytest.raises(InputError, match=r"mine: codewords \w+ there, codewords \w+ here"):
        damped(0.2, tmp_path / "run", code=path)


def test_a_value_from_a_range_is_the_value_that_is_typed(tmp_path):
    damped([0.1 + 0.2], tmp_path)
    assert len({point.gamma for point in damped(0.3, tmp_path, states=["1", "0"]).points}) == 1
    assert len(Store(tmp_path).read().tasks) == 2


def test_one_more_time_or_code_keeps_every_stored_point(tmp_path):
    first = stored("50us", tmp_path)
    later = stored("80us", tmp_path)
    assert set(first.points) < set(later.points)
    assert later.to_dict()["settings"]["time"] == pytest.approx([50e-6, 80e-6])
    wider = stored("50us", tmp_path, code="filtered")
    assert set(later.points) < set(wider.points)
    assert wider.codes == ("dual-rail", "filtered")
    assert (
        wider.point(code="filtered").fidelity
        == stored("50us", None, code="filtered").point(code="filtered").fidelity
    )


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"zz": 100}, r"noise.zz: not given there, 100.0 here"),
        ({"device": CHIP.with_fields(name="other")}, "device: toy there, other here"),
        ({"device": toy_device(((0, 1), (1, 2)), t1=1e-4)}, r"device.qubits.0.t1: 0.0003 there, 0.0001 here"),
        ({"states": "bell"}, "what is stored: a state there, a Bell pair here"),
        ({"actual": CHIP}, "actual: not given there, toy here"),
    ],
)
def test_a_refusal_names_the_difference(tmp_path, change, named):
    stored("50us", tmp_path, baselines=False)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=named):
        stored("50us", tmp_path, baselines=False, **change)
    assert contents(tmp_path) == before


def test_a_simulation_that_another_release_tuned_is_shown_but_not_continued(tmp_path):
    wanted = stored("50us", tmp_path).points
    shutil.rmtree(tmp_path / "journal")
    run = json.loads((tmp_path / "run.json").read_text())
    run["versions"]["qadcode"] = "0.2.0"
    del run["device"]["qubits"]["0"]["reset"]  # As a value that only a later release reads.
    (tmp_path / "run.json").write_text(json.dumps(run))
    before = contents(tmp_path)
    with pytest.warns(QadcodeWarning, match="from release 0.2.0"):
        assert stored("50us", tmp_path).points == wanted
    with pytest.raises(InputError, match=r"Release 0\.2\.0 tuned and simulated it"):
        stored(["50us", "80us"], tmp_path)
    assert contents(tmp_path) == before


def test_a_released_run_without_a_device_still_grows(tmp_path):
    shutil.copytree(SAMPLES / "v2-run", tmp_path / "run")
    run = Store(tmp_path / "run").read()
    result = qadcode.run(**run.settings | {"gamma": 0.45}, shots=run.shots, out=tmp_path / "run", workers=1)
    assert set(qadcode.load_run(SAMPLES / "v2-run").points) < set(result.points)


def test_a_paid_run_is_known_however_it_is_reached_but_takes_no_other_code():
    run = Store(SAMPLES / "v2-ibm").read()

    def differences(**changes):
        settings = {name: value for name, value in (run.settings | changes).items() if value is not None}
        return Identity("memory", "ibm", settings).differences(Identity.of(run))

    assert differences(time=[1e-3], states=["0"], backend=None, account="other", max_circuits=3) == []
    assert differences(rep_delay=run.submission.rep_delay) == []
    assert differences(backend="ibm_other") == ["backend: ibm_standin there, ibm_other here"]
    assert differences(code=["leung"]) == ["code: not given there, leung here"]
    simulated = Identity("memory", "exact", {"protocol": "echo"})
    assert Identity("memory", "exact", {"code": ["leung"]}).differences(simulated) == []
    assert Identity("memory", "exact", {}).differences(simulated) == ["protocol: echo there, not given here"]
    assert differences(time=None, gamma=[0.1]) == ["sweep: time there, gamma here"]
    assert grown(run.settings, run.settings) == run.settings
