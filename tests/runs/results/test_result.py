import pickle
import sys

import numpy as np
import pandas
import pytest
from made_up import T1, bare, chip, code, decaying, result_of, stored_run

import qadcode
from qadcode import InputError, QadcodeWarning
from qadcode.runs.results.result import analyse
from qadcode.runs.store.job_records import Attempt
from qadcode.runs.store.records import Terms
from qadcode.states import CARDINAL

CURVES = [code(decaying(900e-6, 600e-6, echoed=True)), bare()]
TERMS = Terms(had=("ZZ",), lacked=("nothing is known of detuning",))


@pytest.fixture(scope="module")
def sweep():
    return result_of(CURVES, [50e-6, 100e-6, 200e-6, 300e-6], terms=TERMS)


@pytest.mark.parametrize(
    ("written", "stored"),
    [
        ({"state": 1}, {"state": "1"}),
        ({"state": "Plus"}, {"state": "+"}),
        ({"state": (np.pi / 2, -np.pi / 2)}, {"state": "-i"}),
        ({"state": "mean"}, {"state": "average"}),
        ({"time": 200 * 1e-6}, {"time": 200e-6}),
        ({"time": "0.2ms"}, {"time": 200e-6}),
        ({"time": np.linspace(0, 300e-6, 7)[1]}, {"time": 50e-6}),
        ({"qubits": [0, 1, 2]}, {"code": "ad-3-1"}),
        ({"qubits": 0}, {"code": "bare"}),
        ({"code": "AD-3-1"}, {"code": "ad-3-1"}),
        ({"baseline": None}, {"code": "ad-3-1"}),
    ],
)
def test_select_reads_values_as_they_are_written_elsewhere(sweep, written, stored):
    ((name, value),) = stored.items()
    assert sweep.select(**written) == [p for p in sweep.points if getattr(p, name) == value] != []


def test_select_says_why_it_finds_nothing(sweep):
    with pytest.warns(QadcodeWarning, match="5e-05, 0.0001, 0.0002, 0.0003 seconds"):
        assert sweep.select(time=200) == []
    with pytest.warns(QadcodeWarning, match="code='typo'. This run has ad-3-1, bare"):
        assert sweep.select(code="typo") == []
    assert sweep.select(verdict="not resolved") == []
    for wanted in ({"state": "up"}, {"time": "200"}, {"sate": "0"}):
        with pytest.raises(InputError):
            sweep.select(**wanted)


def test_pandas_finds_every_state_in_the_csv_and_the_frame(sweep, tmp_path):
    sweep.to_csv(tmp_path / "points.csv")
    read, frame = pandas.read_csv(tmp_path / "points.csv"), sweep.to_dataframe()
    for name in ("zero", "one", "plus", "minus", "plus-i", "minus-i", "average"):
        wanted = [point.fidelity for point in sweep.select(state=name)]
        assert list(read[read.state_name == name].fidelity) == pytest.approx(wanted)
    assert list(frame[frame.state == "+"].fidelity) == [point.fidelity for point in sweep.select(state="+")]


def test_whole_numbers_stay_whole_in_a_frame():
    frame = result_of([code(decaying(), rounds=4), bare()], [1e-4]).to_dataframe()
    assert pandas.api.types.is_integer_dtype(frame.rounds)
    assert set(frame.rounds.dropna()) == {4}


def test_a_missing_pandas_names_the_extra(sweep, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(InputError, match=r"qadcode\[pandas\]"):
        sweep.to_dataframe()


def test_the_noise_terms_are_named_everywhere(sweep):
    assert sweep.title == "Simulated exactly for toy, with ZZ"
    assert sweep.to_dict()["terms"] == {"had": ["ZZ"], "lacked": ["nothing is known of detuning"]}
    had = "T1; T2; gate errors; readout errors; ZZ"
    assert {(row["noise_had"], row["noise_lacked"]) for row in sweep.rows()} == {(had, TERMS.lacked[0])}
    assert TERMS.lacked[0] in sweep._repr_html_()
    measured = result_of(CURVES, [1e-4], terms=TERMS, rng=np.random.default_rng(0), job="job")
    assert measured.title == "Measured on toy"
    assert "noise_had" not in measured.rows()[0]


def test_a_rehearsal_is_simulated_wherever_it_is_shown():
    result = result_of(
        CURVES, [1e-4], rng=np.random.default_rng(0), job="job", source="rehearsal", actual=chip()
    )
    assert (result.title, result.to_dict()["simulated"]) == ("Simulated rehearsal on toy", True)
    for text in (
        repr(result),
        result._repr_html_(),
        result.rows()[0]["source"],
        result.plot().get_suptitle(),
    ):
        assert "Simulated" in text
        assert "Measured" not in text


def test_a_simulation_on_another_chip_names_both():
    result = result_of(CURVES, [1e-4], actual=chip().with_fields(name="tuesday"))
    assert result.title == "Simulated exactly on tuesday, planned for toy"


def test_a_result_is_short_at_the_prompt_and_ranked_in_a_notebook(sweep):
    assert len(repr(sweep)) < 200
    assert "above break-even" in repr(sweep)
    page = sweep._repr_html_()
    assert "ad-3-1 at 300 µs: above break-even." in page
    assert f"<td>{sweep.point(code='bare', state='average', time='300us').fidelity:.3f}</td>" in page
    assert len(result_of(CURVES, np.linspace(1e-5, 1e-4, 40).tolist())._repr_html_()) < 10_000


def test_a_users_text_stays_text_in_a_notebook():
    mark = "<b>x</b>"
    curves = [code(decaying(), mark, variant=mark), bare()]
    result = result_of(curves, [1e-4], device=chip().with_fields(name=mark), notes=(mark,))
    assert "<b>" not in result._repr_html_()
    assert "&lt;b&gt;x" in result._repr_html_()


def test_circuits_are_there_stored_or_not_and_survive_a_pickle(tmp_path):
    loose = qadcode.run(0.1, states=["0", "+"], exact=True)
    qadcode.run(0.1, states=["0", "+"], exact=True, out=tmp_path)
    for result in (loose, pickle.loads(pickle.dumps(loose)), qadcode.load_run(tmp_path)):
        assert [circuit.metadata["state"] for circuit in result.circuits] == ["0", "+"]
        assert result.points == loose.points


def test_a_result_draws_on_the_callers_axes(sweep):
    from matplotlib.figure import Figure

    ax = Figure().subplots()
    assert sweep.plot(ax, state="plus") is ax
    wanted = [point.fidelity for point in sweep.select(code="ad-3-1", state="+")]
    assert wanted in [list(line.get_ydata()) for line in ax.lines]


def test_shots_under_two_calibrations_are_never_one_point():
    run = stored_run(CURVES[:1], [1e-4], states=["1"], rng=np.random.default_rng(0), calibration="monday")
    later = run.outcomes[0].model_copy(update={"start": 2000, "calibration": "friday"})
    result = analyse(run.model_copy(update={"outcomes": (*run.outcomes, later)}), None)
    assert [(point.calibration, point.shots) for point in result.points] == [
        ("monday", 2000),
        ("friday", 2000),
    ]
    assert "2 different calibrations" in result.notes[0]


@pytest.mark.parametrize(("changed", "means"), [(None, 2), (2, 2), (1, 0)], ids=["none", "unused", "used"])
def test_a_new_date_is_another_calibration_only_if_values_in_use_differ(changed, means):
    curves, planned = [code(decaying(), qubits=(0, 1)), bare()], chip().with_fields(calibrated="monday")
    run = stored_run(curves, [1e-4], rng=np.random.default_rng(0), calibration="monday", device=planned)
    later = chip(t1=[T1 / (1 + (qubit == changed)) for qubit in range(3)]).with_fields(calibrated="friday")
    outcomes = [
        x.model_copy(update={"calibration": "friday"}) if n % 2 else x for n, x in enumerate(run.outcomes)
    ]
    attempts = [Attempt(job=2, attempt=1, tag="", device=later)]
    result = analyse(run.model_copy(update={"outcomes": outcomes, "attempts": attempts}), None)
    assert sum(point.state == "average" for point in result.points) == means
    assert bool(result.notes) == (not means)


def test_a_characterisation_is_refused_with_a_pointer(tmp_path):
    with pytest.raises(InputError, match=r"device\.toml"):
        analyse(stored_run([], [], kind="characterise"), tmp_path)


def test_the_mean_is_weighted_by_acceptance_when_corrected_and_when_pooled():
    success = dict.fromkeys(CARDINAL, 0.5) | {"0": 0.9, "1": 0.1}
    curves = [code(lambda state, _: 0.6 if state == "0" else 0.9, success=success)]
    runs = [
        analyse(
            stored_run(curves, [1e-4], rng=np.random.default_rng(n), shots=n, job=str(n), read=(0.05, 0.05)),
            None,
        )
        for n in (40_000, 90_000)
    ]
    raw, corrected = (qadcode.pool(runs, readout_corrected=x).point(state="average") for x in (False, True))
    assert raw.fidelity == pytest.approx(raw.hits / raw.accepted)
    assert corrected.fidelity == pytest.approx((0.9 * 0.6 + 2.1 * 0.9) / 3, abs=0.004)
