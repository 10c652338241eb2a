import math

import numpy as np
import pytest

from qadcode import InputError
from qadcode.states import parse_state, parse_states
from qadcode.units import parse_count, parse_frequency, parse_gamma, parse_sweep, parse_time


@pytest.mark.parametrize("text", ["200us", "200 µs", "200μs", "0.2ms", "200000ns", "2e2US", 200e-6])
def test_spellings_of_a_time_give_the_same_number(text):
    assert parse_time(text) == 200e-6


@pytest.mark.parametrize("text", ["200", "us", "-1us", "nanus", "1e999us", "200 fortnights", math.nan, True])
def test_bad_times_are_refused(text):
    with pytest.raises(InputError):
        parse_time(text)


def test_frequencies_need_a_unit():
    assert parse_frequency("-30 kHz") == -30e3
    with pytest.raises(InputError, match="unit"):
        parse_frequency("30")


@pytest.mark.parametrize("value", [1, -0.1, math.nan, "inf", "x", None])
def test_bad_gammas_are_refused(value):
    with pytest.raises(InputError, match="gamma"):
        parse_gamma(value)


def test_sweeps_keep_their_order_and_drop_repeats():
    assert parse_sweep(["0.3", "0:0.3:4"], parse_gamma, "gamma") == [0.3, 0, 0.1, 0.2]
    assert parse_sweep(np.array([0.1, 0.2]), parse_gamma, "gamma") == [0.1, 0.2]
    assert parse_sweep("0:1ms:3", parse_time, "time") == [0, 5e-4, 1e-3]


@pytest.mark.parametrize("text", ["0:0.3", "0:0.3:0.1", "0:0.3:1", "0:0.3:999999999", "0:1:3", []])
def test_bad_sweeps_are_refused(text):
    with pytest.raises(InputError):
        parse_sweep(text, parse_gamma, "gamma")


@pytest.mark.parametrize("value", [0, 11, 2.5, "3", True])
def test_counts_are_whole_and_bounded(value):
    with pytest.raises(InputError, match="whole number"):
        parse_count(value, "shots", most=10)


@pytest.mark.parametrize(
    ("alias", "label"),
    [("zero", "0"), (1, "1"), ("Plus", "+"), ("minus-i", "-i"), ("plus_i", "+i"), ("-I", "-i")],
)
def test_state_aliases(alias, label):
    assert parse_state(alias).label == label


def test_a_pair_of_angles_is_one_state():
    (state,) = parse_states((1.0, 2.0))
    assert (state.theta, state.phi) == (1.0, 2.0)
    assert [state.label for state in parse_states(("0", "zero", "+"))] == ["0", "+"]


@pytest.mark.parametrize("text", ["2", "up", "1,2,3", "nan,0", "90,0", ""])
def test_bad_states_are_refused(text):
    with pytest.raises(InputError, match=r"[Ss]tate"):
        parse_state(text)


def test_numpys_numbers_are_numbers():
    assert parse_sweep(np.linspace(0, 0.3, 4), parse_gamma, "gamma") == [0, 0.1, 0.2, 0.3]
    assert parse_sweep(np.array(0.1), parse_gamma, "gamma") == [0.1]
    assert parse_sweep(["100us", 100 * 1e-6], parse_time, "time") == [1e-4]
    assert parse_gamma(1 - 1e-16) < 1


def test_millihertz_is_not_megahertz():
    with pytest.raises(InputError, match="unit"):
        parse_frequency("1mHz")
