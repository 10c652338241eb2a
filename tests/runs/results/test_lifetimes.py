import numpy as np
import pytest
from lifetime_coverage import CASES, LOGICAL, READ, STATED, coverage
from made_up import T1, T2, bare, code, decaying, result_of, stored_run

import qadcode
from qadcode.runs.results.result import analyse
from qadcode.states import CARDINAL

TIMES = [50e-6, 150e-6, 250e-6, 350e-6]
GOOD = decaying(LOGICAL, LOGICAL, echoed=True)


def fit(result, quantity="average", series="ad-3-1"):
    (found,) = (each for each in result.lifetimes if (each.series, each.quantity) == (series, quantity))
    return found


def test_a_simulation_with_asymmetric_readout_gives_back_t1_and_t2():
    options = {"code": "bare", "baselines": False, "budget": False, "exact": True}
    result = qadcode.memory(STATED, TIMES, asymmetric_readout=True, **options)
    for quantity, truth in {"T1": T1, "T2": T2}.items():
        found = fit(result, quantity, "bare")
        assert (found.lifetime, found.amplitude) == pytest.approx((truth, 1 - sum(READ)), rel=1e-3)


@pytest.mark.parametrize("case", CASES)
def test_intervals_cover_the_truth_on_raw_counts(case):
    """With so many shots, an asymmetry that was left in would miss nearly every time."""
    given, held = np.mean(list(coverage(case, 4, 40, shots=50_000).values()), axis=0)
    assert given == 1
    assert held > 0.9


def test_correcting_the_readout_changes_no_lifetime():
    run = stored_run([code(GOOD), bare()], TIMES, rng=np.random.default_rng(0), read=READ, job="job")
    raw, corrected = (analyse(run, None, readout_corrected=each) for each in (False, True))
    assert [each.interval for each in raw.lifetimes] == [each.interval for each in corrected.lifetimes]
    assert not any(point.gain for point in corrected.points)


def test_a_lifetime_belongs_to_one_qubit():
    early = bare(decaying(T1, 200e-6), qubit=1, times=TIMES[:1])
    found = fit(result_of([code(GOOD), early, bare(times=TIMES[1:])], TIMES), "T2", "bare (best on chip)")
    assert (found.lifetime, found.qubits, found.times) == (pytest.approx(T2), (0,), (150e-6, 350e-6))

    halves = [code(GOOD), bare(qubit=1, times=TIMES[:2]), bare(times=TIMES[2:])]
    result = result_of(halves, TIMES)
    assert fit(result, "T2", "bare (best on chip)").reason == "the qubits or pulses change with the time"
    assert fit(result).verdict == "not resolved"
    # Qubit 0 also ran at the early times, as the other baseline.
    result = result_of([*halves, bare(baseline="used")], TIMES)
    assert fit(result, "T2", "bare (best on chip)").lifetime == pytest.approx(T2)
    assert fit(result).verdict == "above"


def test_a_slow_decay_from_a_low_start_is_no_break_even():
    result = result_of([code(decaying(LOGICAL, LOGICAL, amplitude=0.6)), bare()], [20e-6, 60e-6, 100e-6])
    assert {point.verdict for point in result.select(code="ad-3-1", state="average")} == {"below"}
    found = fit(result)
    assert (found.lifetime, found.amplitude) == pytest.approx((LOGICAL, 0.6))
    assert (found.verdict, found.withheld, found.extrapolated) == (None, "not borne out", True)


def test_no_verdict_from_times_that_barely_touch_the_decay():
    found = fit(result_of([code(GOOD), bare()], [10e-6, 30e-6, 60e-6]))
    assert (found.verdict, found.withheld) == (None, "extrapolated")


def test_a_sweep_into_the_classical_regime_is_judged_before_it():
    assert fit(result_of([code(GOOD), bare()], [100e-6, 500e-6, 1500e-6])).verdict == "above"
    assert fit(result_of([code(GOOD), bare()], [800e-6, 900e-6, 1500e-6])).withheld == "classical limit"


def test_no_verdict_against_a_handicapped_curve():
    result = result_of([code(GOOD), bare(decaying(T1, T2 / 2))], TIMES, settings={"baseline_dd": "none"})
    assert (fit(result).verdict, fit(result).withheld) == (None, "handicapped baseline")


def test_t2_is_the_worse_of_x_and_y():
    def biased(state, time):
        return decaying(LOGICAL, 150e-6 if "i" in state else 900e-6, echoed=True)(state, time)

    result = result_of([code(biased), bare()], TIMES)
    assert [fit(result, each).lifetime for each in ("X", "Y", "T2")] == pytest.approx([9e-4, 15e-5, 15e-5])
    assert [fit(result, each).verdict for each in ("X", "Y", "T2")] == ["above", "below", "below"]
    assert fit(result, "T2").axis == "Y"


def test_the_lifetime_of_the_mean_is_that_of_the_weighted_mean():
    def uneven(state, time):
        return (1 + np.exp(-time / LOGICAL) + {"0": 0.02, "1": -0.18}.get(state, 0)) / 2

    success = dict.fromkeys(CARDINAL, 0.5) | {"0": 0.9, "1": 0.1}
    found = fit(result_of([code(uneven, success=success)], TIMES))
    assert (found.lifetime, found.amplitude) == pytest.approx((LOGICAL, 1))


def test_a_slow_decay_has_a_value_if_exact_and_else_a_lower_bound():
    slow = [code(decaying(0.02, 0.02, echoed=True, amplitude=0.9)), bare()]
    assert fit(result_of(slow, TIMES)).lifetime == pytest.approx(0.02)
    fits = [fit(result_of(slow, TIMES, rng=np.random.default_rng(seed))) for seed in range(10)]
    bounded = [each for each in fits if each.lifetime is None]
    assert len(bounded) > 5
    assert all(3e-3 < each.at_least < 0.02 and each.verdict == "above" for each in bounded)


def test_a_scheme_that_changes_its_qubits_keeps_a_lower_bound():
    halves = [code(GOOD)._replace(times=TIMES[:2]), code(GOOD, qubits=(2, 1, 0))._replace(times=TIMES[2:])]
    found = fit(result_of(halves, TIMES))
    assert (found.lifetime, found.at_least) == (None, pytest.approx(LOGICAL))
