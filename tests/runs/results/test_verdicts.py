import math

import numpy as np
import pytest
from made_up import T1, T2, Curve, bare, chip, code, decaying, paired, result_of, stored_run
from toys import toy_device

import qadcode
from qadcode.runs.results.bare import expected as closed_form
from qadcode.runs.results.result import analyse
from qadcode.runs.results.verdicts import UNEXPLAINED
from qadcode.states import BELL_BASES, CARDINAL
from qadcode.text.verdict import verdict_lines

GOOD = decaying(900e-6, 600e-6, echoed=True)
TIME = [200e-6]


def standing(result, state="average", name="ad-3-1"):
    point = result.point(code=name, state=state, baseline=None)
    return point.verdict or point.withheld


def detuned(state, time):
    """An unpulsed qubit that has turned by 1.2 radians."""
    return decaying()(state, time) if state in ("0", "1") else (1 + math.exp(-time / T2) * math.cos(1.2)) / 2


@pytest.mark.parametrize("sequence", ["none", "xy4"])
def test_the_closed_form_is_what_a_bare_qubit_does(sequence):
    device = toy_device([(0, 1)], t1=T1, t2=T2, error=1e-3)
    options = {"code": "bare", "dd": sequence, "dd_period": "10us", "baselines": False, "budget": False}
    for point in qadcode.memory(device, "150us", exact=True, **options).points:
        expected = closed_form([device.qubits[0]], point, pulsed=sequence != "none")
        assert point.fidelity == pytest.approx(expected, abs=4e-4 if sequence == "none" else 5e-3)


def test_each_code_has_its_own_verdict_and_an_asked_for_baseline_is_a_code():
    curves = [code(GOOD, "leung"), code(decaying(T1, T2 / 2), "dual-rail"), code(decaying(), "bare"), bare()]
    result = result_of(curves, TIME, settings={"code": ["leung", "dual-rail", "bare"]})
    assert result.codes == ("leung", "dual-rail", "bare")
    assert [standing(result, name=name) for name in result.codes] == ["above", "below", "not resolved"]
    assert result_of([code(GOOD), code(GOOD, "dual-rail"), bare()], TIME).codes == ("ad-3-1",)


def test_no_state_breaks_even_once_the_mean_is_classical():
    result = result_of([code(decaying(5e-3, 20e-6, echoed=True)), bare()], [600e-6])
    assert result.point(code="ad-3-1", state="1").fidelity > 0.9
    assert [standing(result, state) for state in ("average", "1", "+", "0")] == [
        *["classical limit"] * 3,
        "below",
    ]
    for row in [*result.rows(), *result.to_dict()["points"]]:
        assert row.get("verdict") != "above"
        assert not {"gain", "snr_ratio"} & row.keys()


def test_one_state_must_beat_what_other_pulses_would_give():
    pulsed, plain = (result_of([code(GOOD), bare(decoupling=each)], TIME) for each in ("xy4 on data", "none"))
    assert pulsed.point(code="ad-3-1", state="0").fidelity > pulsed.point(code="bare", state="0").fidelity
    assert (standing(pulsed, "0"), standing(plain, "0")) == ("bare could do better", "below")
    assert standing(pulsed, "1") == standing(plain, "1") == "above"
    # Between the plain qubit's exp(-2/3) = 0.51 and the pulsed one's 0.76.
    middling = result_of([code(lambda *_: 0.72), bare()], TIME, states=["1"])
    assert standing(middling, "1") == "bare could do better"


def test_one_state_does_not_tie_with_a_bare_qubit_that_pulses_harm():
    pulsed = bare(decaying(echoed=True), decoupling="xy4 on data")
    result = result_of([code(decaying(echoed=True)), pulsed], TIME, rng=np.random.default_rng(1), shots=2000)
    assert (standing(result), standing(result, "0")) == ("not resolved", "bare could do better")


def test_the_best_of_a_few_measured_qubits_is_not_called_the_chips():
    whole = chip().with_fields(characterised="2026-01-01")
    for device, said in ((whole, False), (whole.with_fields(qubits={0: whole.qubits[0]}), True)):
        result = result_of([code(GOOD), bare()], TIME, device=device)
        assert ("best bare qubit of the 1 measured" in verdict_lines(result)[1]) == said
        assert any("characterise the whole chip" in note for note in result.notes) == said


def test_a_dual_rail_that_outlives_the_code_is_named():
    result = result_of([code(decaying()), code(GOOD, "dual-rail"), bare()], [600e-6])
    lines = verdict_lines(result)
    assert ("no quantum memory" in lines[0], "Dual rail has a higher fidelity" in lines[-1]) == (True, True)


def test_one_state_must_beat_what_another_qubit_would_give():
    result = result_of([code(GOOD), bare()], TIME, device=chip(t1=(T1, T1, 2e-3)))
    assert (standing(result, "1"), standing(result, "+")) == ("bare could do better", "above")


@pytest.mark.parametrize(
    "circumstance",
    [{"settings": {"baseline_dd": "none"}}, {"source": "imported"}, {"job": "job"}, {"actual": chip()}],
    ids=["asked for", "imported", "measured", "another chip"],
)
def test_an_unpulsed_qubit_under_detuning_is_no_opponent(circumstance):
    def result(ours, theirs):
        rng = np.random.default_rng(1)
        return result_of([code(ours), bare(theirs)], TIME, rng=rng, shots=20_000, **circumstance)

    unfair = result(GOOD, detuned)
    assert (standing(unfair), standing(unfair, "+")) == ("handicapped baseline",) * 2
    assert not any(point.gain or point.snr_ratio for point in unfair.points)
    assert standing(result(GOOD, decaying())) == "above"
    assert standing(result(decaying(T1, T2 / 9), detuned), "0") == "not resolved"


def test_a_users_baseline_without_pulses_under_detuning():
    options = {"protocol": "echo", "rounds": 2, "qubits": [0, 1, 2], "budget": False, "exact": True}
    device = toy_device([(0, 1), (1, 2)], t1=T1, t2=500e-6)
    unfair = qadcode.memory(device, "100us", baseline_dd="none", detuning="2kHz", dd="none", **options)
    assert standing(unfair) == "handicapped baseline"
    assert standing(qadcode.memory(device, "100us", baseline_dd="none", **options)) == "above"


def test_an_echoed_qubit_on_a_bad_day_is_still_an_opponent():
    worse = bare(decaying(0.7 * T1, 0.7 * T2, echoed=True), decoupling="xy4 on data")
    ours = code(decaying(9e-3, 600e-6, echoed=True))
    result = result_of([ours, worse], TIME, rng=np.random.default_rng(1), shots=20_000, job="job")
    assert standing(result) == standing(result, "1") == "above"
    assert standing(result, "0") == "bare could do better"


def test_gain_is_given_only_where_the_contrast_is_a_signal():
    result = result_of([code(GOOD), bare()], TIME)
    assert [p.state for p in result.points if p.gain and p.snr_ratio] == ["+", "-", "+i", "-i", "average"]
    gain = result.point(code="ad-3-1", state="+").gain
    assert gain == pytest.approx(math.exp(200 / 240 - 200 / 600) * math.sqrt(0.5))


def test_the_verdict_waits_for_every_bare_qubit_of_its_own_time():
    extra = bare(GOOD, qubit=1, baseline="used", times=(200e-6,))
    result = result_of([code(decaying(500e-6, 400e-6)), bare(), extra], [100e-6, 200e-6])
    assert [point.verdict for point in result.select(code="ad-3-1", state="average")] == ["above", "below"]


def test_correcting_the_readout_does_not_hide_a_handicap():
    curves, options = [code(GOOD), bare(decaying(T1, 0.82 * T2))], {"read": (0.05, 0.05), "shots": 10**6}
    run = stored_run(
        curves, TIME, rng=np.random.default_rng(1), job="job", device=chip(up=0.05, down=0.05), **options
    )
    for corrected in (False, True):
        assert standing(analyse(run, None, readout_corrected=corrected)) == "handicapped baseline"


def test_a_filter_gains_nothing_by_rejecting_the_states_that_it_keeps_well():
    success = dict.fromkeys(CARDINAL, 0.5) | {"0": 0.95, "1": 0.05}
    fidelity = dict.fromkeys(CARDINAL, 0.7) | {"0": 0.55, "1": 0.99}
    result = result_of([code(lambda state, _: fidelity[state], success=success), bare()], [300e-6])
    mean, rival = result.point(code="ad-3-1", state="average"), result.point(code="bare", state="average")
    assert np.mean(list(fidelity.values())) > 2 / 3 > mean.fidelity
    assert mean.fidelity == pytest.approx((0.95 * 0.55 + 0.05 * 0.99 + 2 * 0.7) / 3)
    assert (rival.fidelity < mean.fidelity, mean.withheld) == (True, "classical limit")


def test_a_bare_qubit_that_ran_twice_counts_once():
    luckier = []
    for seed in range(8):
        result = result_of([code(GOOD), bare(baseline="used"), bare()], TIME, rng=np.random.default_rng(seed))
        ours, used, once = result.select(state="average")
        luckier.append(used.fidelity > once.fidelity)
        signal = (2 * ours.fidelity - 1) * math.sqrt(ours.success_probability)
        assert ours.gain == pytest.approx(signal / (2 * once.fidelity - 1))
    assert any(luckier)


def test_the_gain_over_a_codes_own_qubits_run_bare():
    mean = result_of([code(GOOD), bare()], TIME).point(code="ad-3-1", state="average")
    assert mean.gain_over_own_qubits == pytest.approx(mean.gain / math.sqrt(3))


def test_counts_that_the_plan_cannot_explain_get_no_conclusion():
    result = result_of(
        [code(GOOD), bare()], [5e-5, 2e-4, 4e-4], source="imported", unexplained="Bits reversed?"
    )
    assert {(p.verdict, p.withheld, p.gain) for p in result.select(code="ad-3-1")} == {
        (None, UNEXPLAINED, None)
    }
    assert not any(fit.verdict for fit in result.lifetimes)
    assert "Bits reversed?" in result.notes[0]
    assert not any(word in " ".join(verdict_lines(result)) for word in ("above", "below", "gain"))


def bell(ours, theirs, times=TIME, **options):
    rival = Curve(theirs, {"code": "bare", "qubits": (0, 1), "baseline": "chip", "decoupling": "none"})
    return result_of([code(ours), rival], times, states=BELL_BASES, **options)


def test_a_bell_pairs_fidelity_is_that_of_its_density_matrix():
    left, across = math.exp(-TIME[0] / T1), math.exp(-TIME[0] / T2)
    ends, coherence = (1 + (1 - left) ** 2 + left**2) / 2, across**2 / 2
    point = bell(paired(), paired()).point(code="bare", state="bell")
    assert point.fidelity == pytest.approx(ends / 2 + coherence)
    assert closed_form([chip().qubits[0]] * 2, point) == pytest.approx((2 * point.fidelity + 1) / 3)


def test_a_bell_pair_is_judged_against_one_half():
    good, poor = (bell(lambda *_, hit=hit: hit, paired()) for hit in (0.74, 0.66))
    ours, theirs = good.select(state="bell")
    assert (ours.fidelity, ours.verdict) == (pytest.approx(0.61), "above")
    assert ours.gain == pytest.approx((4 * 0.61 - 1) * math.sqrt(0.5) / (4 * theirs.fidelity - 1))
    assert standing(poor, "bell") == "classical limit"
    assert "reaches 1/2 for the Bell pair" in " ".join(verdict_lines(poor))
    assert (good.worst_case, good.point(code="ad-3-1", state="bell-xx").verdict) == ((), None)
    assert (
        standing(bell(lambda *_: 0.74, paired(T1, T2 / 3), actual=chip()), "bell") == "handicapped baseline"
    )


def test_a_bell_pair_has_a_lifetime_figures_and_intervals_that_cover():
    result = bell(paired(3 * T1, 3 * T2), paired(), [3e-5, 9e-5, 15e-5])
    assert [(fit.quantity, fit.verdict) for fit in result.lifetimes] == [("bell", "above"), ("bell", None)]
    assert [fit.lifetime for fit in result.lifetimes] == pytest.approx([1.5 * T2, T2 / 2])
    assert "classical: below 1/2" in [text.get_text() for text in result.plot().legends[0].get_texts()]
    rng = np.random.default_rng(0)
    ends = [
        bell(lambda *_: 0.8, paired(), rng=rng).select(state="bell")[0].fidelity_interval for _ in range(200)
    ]
    assert 0.92 < np.mean([low <= 0.7 <= high for low, high in ends]) < 0.99
