"""Stored tuning, and the runs that grow because of it."""

import pytest
from toys import JUNCTION, toy_device, with_errors

import qadcode
from qadcode import InputError, QadcodeWarning
from qadcode.runs.store.folder import Store
from qadcode.runs.tuning.search import Search

DEVICE = with_errors(toy_device(JUNCTION[:2], t1=3e-4, error=1e-3), zz=5e3)


def sweep(out, times, **options):
    return qadcode.memory(DEVICE, times, protocol="echo", budget=False, workers=1, out=out, **options)


def test_an_interrupted_sweep_keeps_its_tuning(tmp_path, monkeypatch):
    def interrupt(done, _):
        if done == 3:
            raise KeyboardInterrupt

    times, whole = "120us:40us:3", sweep(None, "120us:40us:3", exact=True)
    with pytest.raises(KeyboardInterrupt):
        sweep(tmp_path, times, exact=True, tuning_progress=interrupt)
    tuned, at = [], Search.at
    monkeypatch.setattr(Search, "at", lambda *given: tuned.append(given[2]) or at(*given))
    monkeypatch.setattr(Search, "choose", None)
    assert sweep(tmp_path, times, exact=True).points == whole.points
    assert tuned == pytest.approx([40e-6])


def test_a_damaged_step_is_tuned_again(tmp_path):
    first = sweep(tmp_path, "40us", exact=True)
    for path in (tmp_path / "tuning").iterdir():
        path.write_text('[[null, {"kind": "os.system"}]]')
    with pytest.warns(QadcodeWarning, match="tuned again"):
        assert sweep(tmp_path, "40us", exact=True).points == first.points


def test_more_times_and_states_join_a_run_and_its_counts_stay(tmp_path):
    first = sweep(tmp_path, "30us", states="+", shots=50, baselines=False)
    before = Store(tmp_path).read().outcomes
    grown = sweep(tmp_path, ["30us", "60us"], states=["1", "+"], shots=50, baselines=False)
    after = Store(tmp_path).read().outcomes
    assert (len(before), len(after), len(grown.circuits)) == (1, 4, 4)
    assert before[0] in after
    assert first.points[0] in grown.points
    assert qadcode.load_run(tmp_path).points == grown.points


def test_more_gammas_join_a_run(tmp_path):
    first = qadcode.run(0.1, states="1", shots=50, out=tmp_path)
    assert first.points[0] in qadcode.run([0.1, 0.2], states="1", shots=50, out=tmp_path).points


def test_one_more_code_keeps_the_others_and_their_baselines(tmp_path):
    first = sweep(tmp_path, "30us", exact=True)
    grown = sweep(tmp_path, "30us", code=["ad-3-1", "filtered"], exact=True)
    assert grown.codes == ("ad-3-1", "filtered")
    assert {(x.series, x.state, x.fidelity) for x in first.points} < {
        (x.series, x.state, x.fidelity) for x in grown.points
    }


@pytest.mark.parametrize("changes", [{"times": "30us", "min_success": 0.3}, {"times": "60us", "zz": 0}])
def test_anything_else_is_refused_before_any_tuning(tmp_path, changes):
    sweep(tmp_path, "30us", exact=True, baselines=False)
    files = sorted(tmp_path.rglob("*"))
    with pytest.raises(InputError, match="holds another run"):
        sweep(tmp_path, exact=True, baselines=False, **changes)
    assert sorted(tmp_path.rglob("*")) == files
