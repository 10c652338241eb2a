import math

import numpy as np
import pytest

from qadcode.analysis.estimates import binomial_interval
from qadcode.analysis.references import corrected, decay_time, frequency, marginals, remaining, zeros


def seen(found, shots):
    return found / shots, binomial_interval(found, shots)


def test_bits_count_from_the_right():
    counts = {"001": 10, "011": 20, "110": 70}
    assert list(map(zeros, marginals(counts))) == [seen(70, 100), seen(10, 100), seen(30, 100)]


@pytest.mark.parametrize("truth", [0.0, 0.3, 1.0])
def test_correction_inverts_an_asymmetric_readout(truth):
    read = 0.98 * truth + 0.1 * (1 - truth)
    assert corrected((read, None), ((0.98, None), (0.1, None))) == (pytest.approx(truth), None)


def test_correction_is_not_clipped_and_needs_a_readout_that_tells_the_states_apart():
    assert corrected(seen(99, 100), (seen(95, 100), seen(5, 100)))[0] > 1
    assert corrected(seen(50, 100), (seen(54, 100), seen(46, 100))) is None


def test_the_corrected_interval_allows_for_the_references_own_noise():
    random, truth, covered = np.random.default_rng(1), 0.9, 0
    for _ in range(600):
        read = seen(random.binomial(20_000, 0.95 * truth + 0.1 * (1 - truth)), 20_000)
        readout = tuple(seen(random.binomial(1000, chance), 1000) for chance in (0.95, 0.1))
        low, high = corrected(read, readout)[1]
        covered += low <= truth <= high
    assert 0.93 < covered / 600 < 0.99


@pytest.mark.parametrize(("start", "end"), [(0.0, 1.0), (1.0, 0.5)])
def test_a_decay_time_from_one_delay(start, end):
    def after(tau):
        return end + (start - end) * math.exp(-70 / tau)

    value, interval = decay_time(remaining((after(100), sorted([after(90), after(120)])), start, end), 70)
    assert (value, *interval) == pytest.approx((100, 90, 120))


@pytest.mark.parametrize("zero", [None, seen(100, 100), seen(52, 100), seen(30, 100)])
def test_no_decay_time_where_nothing_or_everything_has_decayed(zero):
    assert decay_time(remaining(zero, 1.0, 0.5), 70) is None


@pytest.mark.parametrize(("truth", "near"), [(3e3, 0.0), (-24e3, 0.0), (75e3, 60e3)])
def test_a_frequency_has_its_sign_and_an_interval_that_covers_it(truth, near):
    random, delay, covered = np.random.default_rng(2), 16e-6, 0
    turn = 2 * math.pi * truth * delay
    for _ in range(300):
        x, y = (seen(random.binomial(1000, (1 - 0.8 * f(turn)) / 2), 1000) for f in (math.cos, math.sin))
        low, high = frequency(x, y, delay, near)[1]
        covered += low <= truth <= high
    assert 0.92 < covered / 300 < 0.99


def test_a_fringe_that_has_faded_has_no_frequency():
    assert frequency(seen(520, 1000), seen(470, 1000), 16e-6, 0.0) is None
