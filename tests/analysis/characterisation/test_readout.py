import itertools
import math

import numpy as np
import pytest

from qadcode.analysis.characterisation.readout import fit_readout


def patterns(false_one, false_zero, start, flip_error, reset):
    """The exact chances of the seven reports, by summing over the four states behind them."""
    chances = np.zeros(128)
    for first, failed, second, third in itertools.product((0, 1), repeat=4):
        hidden = zip((first, failed, second, third), (start, flip_error, reset, reset), strict=True)
        weight = math.prod(chance if bit else 1 - chance for bit, chance in hidden)
        ones = [
            1 - false_zero if state else false_one
            for state in (first, first, first == failed, second, second, third, third)
        ]
        for number in range(128):
            chances[number] += weight * math.prod(p if number >> i & 1 else 1 - p for i, p in enumerate(ones))
    return 1e4 * chances[None]


@pytest.mark.parametrize("truth", [(0.01, 0.04, 0.02, 0.03), (0.1, 0.2, 0.0, 0.0), (0.0, 0.0, 0.1, 0.9)])
def test_no_error_is_counted_as_another(truth):
    found = fit_readout(patterns(*truth[:3], 0.003, truth[3]), np.array([0.003]))
    assert np.ravel(
        [found.false_one, found.false_zero, found.init_error, found.reset_error]
    ) == pytest.approx(truth, abs=1e-9)


def test_a_readout_at_random_is_given_up():
    assert np.isnan(fit_readout(patterns(0.5, 0.5, 0.01, 0, 0), np.zeros(1)).contrast).all()
