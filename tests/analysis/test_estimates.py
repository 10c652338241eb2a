import numpy as np
import pytest
from scipy.stats import binom

from qadcode import InputError
from qadcode.analysis import estimate
from qadcode.analysis.estimates import (
    average,
    binomial_interval,
    from_probabilities,
    from_tally,
    worst_interval,
)

REGISTERS = {"syndrome": 1, "flag0": 1, "flag1": 1, "out": 2}


def test_flags_reject_and_only_out_decides_a_hit():
    counts = {"00 0 0 0": 50, "00 0 0 1": 20, "10 0 0 0": 10, "00 1 0 0": 15, "00010": 5}
    found = estimate(counts, REGISTERS)
    assert (found.shots, found.accepted, found.hits) == (100, 80, 70)
    assert (found.fidelity, found.success_probability) == (70 / 80, 0.8)


def test_no_accepted_shot_gives_no_fidelity():
    found = estimate({"00 1 0 0": 9}, REGISTERS)
    assert (found.fidelity, found.fidelity_interval, found.success_probability) == (None, None, 0)
    assert found.success_interval[1] > 0.3
    assert average([found, found]).fidelity is None
    assert worst_interval([found, from_tally(9, 9, 9)]) is None


def test_zero_failures_leave_room_for_some():
    assert from_tally(100, 100, 100).fidelity_interval == pytest.approx((0.025 ** (1 / 100), 1))
    assert average([from_tally(100, 100, 100)] * 6).fidelity_interval[0] < 0.025 ** (1 / 600)


@pytest.mark.parametrize("counts", [{"000": 1}, {"00 0 0 2": 1}, {}])
def test_counts_that_do_not_fit_are_refused(counts):
    with pytest.raises(InputError):
        estimate(counts, REGISTERS)


@pytest.mark.parametrize(("truth", "most"), [(0.5, 0.96), (0.81, 0.96), (0.99, 0.98), (0.9999, 1)])
def test_exact_coverage(truth, most):
    covering = [k for k in range(2001) if (ends := binomial_interval(k, 2000))[0] <= truth <= ends[1]]
    assert 0.95 <= binom.pmf(covering, 2000, truth).sum() <= most


def test_coverage_of_the_mean_and_the_worst_case():
    rng, truths, covered = np.random.default_rng(1), np.array([1, 0.9, 0.9, 0.9, 0.9, 0.95]), []
    for _ in range(1000):
        accepted = rng.binomial(2000, 0.5, 6)
        parts = [
            from_tally(2000, a, h) for a, h in zip(accepted, rng.binomial(accepted, truths), strict=True)
        ]
        mean, worst = average(parts).fidelity_interval, worst_interval(parts)
        covered.append([mean[0] <= truths.mean() <= mean[1], worst[0] <= 0.9 <= worst[1]])
    of_mean, of_worst = np.mean(covered, axis=0)
    assert 0.94 < of_mean < 0.98
    assert 0.95 < of_worst < 1


def test_the_average_is_all_hits_over_all_accepted_shots():
    mean = average([from_tally(100, 90, 81), from_tally(100, 10, 10), from_tally(100, 0, 0)])
    assert (mean.fidelity, mean.success_probability) == pytest.approx((91 / 100, 100 / 300))
    assert (mean.hits, mean.accepted, mean.shots) == (91, 100, 300)
    exact = average([from_probabilities(0.9, 0.81), from_probabilities(0.1, 0.1), from_probabilities(0, 0)])
    assert (exact.fidelity, exact.fidelity_interval) == (pytest.approx(0.91), None)


def test_more_shots_of_one_state_do_not_make_it_heavier():
    few, many = (average([from_tally(100, 90, 45), from_tally(100 * n, 10 * n, 10 * n)]) for n in (1, 50))
    assert (many.fidelity, many.success_probability) == pytest.approx((few.fidelity, few.success_probability))


@pytest.mark.parametrize(
    ("shots", "most"), [([2000] * 6, 0.975), ([300, 20_000, 2000, 2000, 500, 500], 0.98), ([12] * 6, 1.01)]
)
def test_the_average_of_a_filter_covers_the_truth(shots, most):
    success, fidelity = np.array([0.9, 0.05, 0.5, 0.5, 0.5, 0.5]), np.array([0.5, 1, 0.8, 0.8, 0.7, 0.7])
    rng, truth, covered = np.random.default_rng(2), success @ fidelity / success.sum(), []
    for _ in range(600):
        accepted = rng.binomial(shots, success)
        mean = average(list(map(from_tally, shots, accepted, rng.binomial(accepted, fidelity))))
        covered.append(mean.fidelity_interval[0] <= truth <= mean.fidelity_interval[1])
    assert 0.935 < np.mean(covered) < most
