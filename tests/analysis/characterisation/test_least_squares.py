import numpy as np
import pytest
from scipy.optimize import curve_fit

from qadcode.analysis.characterisation.least_squares import fit
from qadcode.analysis.characterisation.readings import Series

TIMES, SHOTS = np.linspace(0.1, 2, 8), 4000


def decay(values):
    return values[..., :1] * np.exp(-values[..., 1:] * TIMES)


def series(ones):
    return Series(TIMES, 0 * TIMES, ones, np.full(ones.shape, SHOTS))


def test_each_row_gets_what_scipy_finds_for_it_alone():
    random = np.random.default_rng(1)
    ones = random.binomial(SHOTS, decay(random.uniform([0.5, 0.2], [0.95, 2], (10, 2))))
    found = fit(decay, np.full((10, 2), 0.6), [series(ones)])
    assert found.follows.all()
    for row, counts in enumerate(ones):
        values, covariance = curve_fit(
            lambda _, *x: np.arcsin(np.sqrt(decay(np.array(x)))),
            TIMES,
            np.arcsin(np.sqrt((counts + 0.25) / (SHOTS + 0.5))),
            [0.6, 0.6],
            sigma=np.full(8, 0.5 / SHOTS**0.5),
            absolute_sigma=True,
            bounds=(0, [1, 9]),
        )
        assert np.all(np.abs(found.values[row] - values) < 0.05 * found.errors[row])
        assert found.errors[row] == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.01)


def test_a_row_that_cannot_be_fitted_says_so_and_spoils_no_other():
    ones = SHOTS * np.array([decay(np.array([0.9, 1.0])), np.arange(8) % 2, np.zeros(8)])
    found = fit(decay, np.full((3, 2), 0.6), [series(ones)])
    assert found.values[0] == pytest.approx([0.9, 1.0], abs=1e-3)
    assert found.follows.tolist()[:2] == [True, False]
    assert found.errors[2, 1] > 1
