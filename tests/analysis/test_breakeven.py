import numpy as np
import pytest

from qadcode.analysis.breakeven import break_even, gain, snr_ratio, verdict
from qadcode.analysis.estimates import average, from_probabilities, from_tally


def test_verdicts():
    assert verdict((0.9, (0.89, 0.91)), (0.85, (0.84, 0.86))) == "above"
    assert verdict((0.9, (0.85, 0.95)), (0.88, (0.87, 0.89))) == "not resolved"
    assert verdict((0.8, None), (0.8001, None)) == "below"
    assert verdict((0.8, None), (0.8 + 1e-15, None)) == "not resolved"


def test_gain_and_its_coverage():
    truth = 0.8 * np.sqrt(0.5) / 0.6
    assert gain(from_probabilities(0.5, 0.45), from_probabilities(1, 0.8)) == (pytest.approx(truth), None)
    assert gain(from_probabilities(0.5, 0.45), from_tally(100, 100, 55)) is None
    rng, covered = np.random.default_rng(3), []
    for accepted in rng.binomial(4000, 0.5, 600):
        logical = from_tally(4000, accepted, rng.binomial(accepted, 0.9))
        low, high = gain(logical, from_tally(4000, 4000, rng.binomial(4000, 0.8)))[1]
        covered.append(low <= truth <= high)
    assert 0.93 < np.mean(covered) < 0.98


def test_nothing_breaks_even_below_the_classical_limit():
    assert break_even((0.6, None), (0.52, None)) is None
    assert break_even((0.52, None), (0.6, None)) is None
    assert break_even((0.6, None), (0.8, None)) == "below"
    assert break_even((0.68, (0.66, 0.70)), (0.52, (0.5, 0.54))) == "not resolved"
    assert break_even((0.69, (0.67, 0.71)), (0.52, (0.5, 0.54))) == "above"


def test_the_two_ratios_are_what_repeated_experiments_show():
    rng, logical, bare = np.random.default_rng(5), from_probabilities(0.6, 0.57), from_probabilities(1, 0.85)

    def spread(part, value):
        """Of the estimates of a stored expectation value."""
        kept, contrast = rng.binomial(5000, part.success_probability, 40_000), 2 * part.fidelity - 1
        return np.std((2 * rng.binomial(kept, (1 + contrast * value) / 2) / kept - 1) / contrast)

    assert gain(logical, bare)[0] == pytest.approx(spread(bare, 0.01) / spread(logical, 0.01), rel=0.02)
    assert snr_ratio(logical, bare)[0] == pytest.approx(spread(bare, 1) / spread(logical, 1), rel=0.02)
    assert gain(logical, bare)[0] < 1 < snr_ratio(logical, bare)[0]


def test_the_coverage_of_the_signal_to_noise_ratio():
    truth = snr_ratio(from_probabilities(0.5, 0.45), from_probabilities(1, 0.8))[0]
    rng, covered = np.random.default_rng(3), []
    for accepted in rng.binomial(4000, 0.5, 600):
        logical = from_tally(4000, accepted, rng.binomial(accepted, 0.9))
        low, high = snr_ratio(logical, from_tally(4000, 4000, rng.binomial(4000, 0.8)))[1]
        covered.append(low <= truth <= high)
    assert 0.93 < np.mean(covered) < 0.98


def test_both_ratios_of_a_filters_average_cover_the_truth():
    success, fidelity = np.array([0.9, 0.1, 0.5, 0.5, 0.5, 0.5]), np.array([0.7, 1, 0.9, 0.9, 0.85, 0.85])
    exact = from_probabilities(success.mean(), (success * fidelity).mean()), from_probabilities(1, 0.8)
    rng, covered = np.random.default_rng(3), []
    for accepted in rng.binomial(2000, success, (500, 6)):
        mean = average(list(map(from_tally, [2000] * 6, accepted, rng.binomial(accepted, fidelity))))
        bare = from_tally(12_000, 12_000, rng.binomial(12_000, 0.8))
        ends = [(each(mean, bare)[1], each(*exact)[0]) for each in (gain, snr_ratio)]
        covered.append([low <= truth <= high for (low, high), truth in ends])
    assert all(0.93 < each < 0.98 for each in np.mean(covered, axis=0))


def test_no_ratio_without_noise_or_signal():
    assert snr_ratio(from_tally(100, 50, 50), from_tally(100, 100, 90)) is None
    assert snr_ratio(from_probabilities(0.5, 0.45), from_probabilities(1, 1)) is None
    assert snr_ratio(from_probabilities(0.5, 0.45), from_probabilities(1, 0.51)) is None
