import pickle

import numpy as np
import pytest
from theory.brute_force import family_words

from qadcode.errors import InputError
from qadcode.theory import BosonicCode, Code, FamilyCode, evaluate, get_code


@pytest.mark.parametrize(
    ("n", "k", "t"), [(3, 1, 1), (5, 1, 2), (7, 2, 1), (7, 1, 3), (11, 2, 2), (15, 3, 1)]
)
def test_the_members_that_the_paper_lists(n, k, t):
    code = get_code(f"ad-{n}-{k}")
    assert isinstance(code, FamilyCode)
    assert (code.n, code.k, code.t, code.dims) == (n, k, t, (2,) * n)
    np.testing.assert_allclose(code.codewords, family_words(k, t))


def test_bosonic_codewords_are_fock_states():
    code = get_code("fock-11-2")
    assert isinstance(code, BosonicCode)
    assert (code.dims, code.k, code.t) == ((12,), 2, 2)
    np.testing.assert_array_equal(code.codewords, np.eye(12)[[2, 5, 8, 11]])


def test_a_large_member_exists_but_is_not_written_out():
    code = get_code("ad-1001-1")
    assert code.t == 500
    with pytest.raises(InputError, match="too many to write out"):
        _ = code.codewords


def test_the_leftmost_character_is_the_most_significant():
    code = Code.from_codewords("mixed", [{"10": 2}, {"02": 3j, "11": 4}], dims=[2, 3])
    np.testing.assert_allclose(code.codewords, [[0, 0, 0, 1, 0, 0], [0, 0, 0.6j, 0, 0.8, 0]])
    assert not code.codewords.flags.writeable


def test_sites_with_many_levels_and_logical_qutrits():
    assert Code.from_codewords("mode", [{"1": 1}, {"12": 1}], dims=[13]).codewords[1, 12] == 1
    assert Code.from_codewords("modes", [{"12,0": 1}, {"0,12": 1}]).dims == (13, 13)
    qutrit = Code.from_codewords("qutrit", [{"00": 1}, {"11": 1}, {"22": 1}])
    assert (qutrit.dims, qutrit.levels, qutrit.k) == ((3, 3), 3, 1)


def test_the_array_given_is_left_alone():
    rows = np.array([[2, 0], [0, 2j]])
    Code.from_codewords("scaled", rows)
    assert rows[0, 0] == 2


@pytest.mark.parametrize(
    ("words", "dims", "message"),
    [
        ([{"00": 1}, {"01": 1}, {"01": 1, "10": 1}], None, "Codewords 1 and 2 are not orthogonal"),
        ([{"0": 1}], None, "from 2 to"),
        ([{"00": 1}, {"1": 1}], None, "does not fit"),
        ([{"0": 1}, {"2": 1}], [2], "does not fit"),
        ([{"0": 1}, {"x": 1}], None, "not a basis string"),
        ([{"0": 1}, {"1": "one"}], None, "not a number"),
        ([{"0": 1}, {"1": 0}], None, "not all zero"),
        ([{"0": 1}, {"1": float("nan")}], None, "finite"),
        ([{"0": 1}, {}], None, "at least one basis string"),
        ([{"00": 1}, {"01": 1, "0,1": 1}], None, "two ways"),
        ([{"0" * 40: 1}, {"1" * 40: 1}], None, "Use fewer sites"),
        (np.eye(3), None, "Give dims"),
        ([[1, 0], [1]], None, "equal rows"),
        (np.eye(2), [1, 2], "Each of dims"),
    ],
)
def test_unusable_codewords(words, dims, message):
    with pytest.raises(InputError, match=message):
        Code.from_codewords("bad", words, dims)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("ad-4-1", "ad-3-1 or ad-5-1"),
        ("ad-5-2", "ad-7-2"),
        ("ad-3-0", "K from 1"),
        ("ad-999999999999-1", "N up to"),
        ("lueng", "Did you mean 'leung'"),
        ("x" * 5000, "Unknown code"),
        (3, "A code is a name"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_unusable_names(spec, message):
    with pytest.raises(InputError, match=message):
        get_code(spec)


@pytest.mark.parametrize("name", ["five-qubit", "ad-3-1", "bare"])
def test_a_code_sent_to_another_process_keeps_its_recovery(name):
    copy = pickle.loads(pickle.dumps(get_code(name)))
    assert evaluate(copy, 0.1).recovery == evaluate(name, 0.1).recovery
