import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qadcode.errors import InputError
from qadcode.theory import fewest_sites, hamming_bound


@given(st.integers(1, 5), st.integers(0, 8), st.integers(2, 5))
def test_errors_are_counted_as_by_listing_them(n, t, levels):
    listed = sum(sum(losses) <= t for losses in itertools.product(range(levels), repeat=n))
    bound = hamming_bound(n, 2, t, levels=levels, logical_levels=3)
    assert (bound.errors, bound.needed, bound.available) == (listed, 9 * listed, levels**n)


@pytest.mark.parametrize("t", [0, 1, 2, 3, 10, 500])
def test_the_family_meets_the_bound_for_one_logical_qubit(t):
    assert fewest_sites(1, t) == 2 * t + 1
    assert hamming_bound(2 * t + 1, 1, t).tight


def test_the_family_is_above_the_bound_for_two():
    assert fewest_sites(2, 1) == 5
    assert not hamming_bound(4, 2, 1).holds
    assert not hamming_bound(7, 2, 1).tight


@given(st.integers(1, 5), st.integers(0, 10))
def test_the_bosonic_codes_meet_the_bound_for_one_mode(k, t):
    assert hamming_bound(1, k, t, levels=2**k * (t + 1), logical_levels=2).tight


@given(st.integers(1, 6), st.integers(0, 6), st.integers(2, 5))
def test_no_smaller_size_is_allowed(k, t, levels):
    allowed = (n for n in itertools.count(1) if hamming_bound(n, k, t, levels=levels).holds)
    assert fewest_sites(k, t, levels=levels) == next(allowed)


@pytest.mark.parametrize("arguments", [(0, 1, 1), (3, 1, -1), (3, 1.5, 1), (10**9, 1, 1)])
def test_unusable_sizes(arguments):
    with pytest.raises(InputError, match="whole number"):
        hamming_bound(*arguments)
