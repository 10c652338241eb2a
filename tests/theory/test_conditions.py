"""Theorem 1, its recovery and dilation, and the weaker condition."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from theory import brute_force

from qadcode.errors import InputError
from qadcode.theory import (
    Code,
    Noise,
    build_recovery,
    check_conditions,
    check_weak_condition,
    corrected_order,
    error_operators,
    find_grouping,
    get_code,
)

QUTRITS = Code.from_codewords("qutrits", [{"01": 1, "10": 1}, {"12": 1, "21": 1}])


def undone_probability(code, errors, operators):
    """Σ |c|², having asserted that each R E V is c times the identity and that Σ R†R ≤ I."""
    kraus = brute_force.logical(get_code(code).codewords, errors, operators)
    assert_allclose(kraus, kraus[:, :1, :1] * np.eye(kraus.shape[1]), atol=1e-11)
    assert np.linalg.norm(np.vstack(operators), 2) <= 1 + 1e-12
    return np.sum(np.abs(kraus[:, 0, 0]) ** 2)


def test_the_three_qubit_code_gives_the_operators_of_the_paper():
    g = 0.2
    check = check_conditions("ad-3-1", error_operators("ad-3-1", g, order=1))
    assert check.groups == (("000",), ("100", "010", "001"))
    assert_allclose(check.chi, [[1 - g, (1 - g) ** 3], [g, g * (1 - g) ** 2]])
    d, recovery = [brute_force.dicke(3, weight) for weight in range(4)], build_recovery(check)
    r0 = (1 - g) * np.outer(d[1], d[1]) + np.outer(d[3], d[3])
    r1 = (1 - g) * np.outer(d[1], d[0]) + np.outer(d[3], d[2])
    assert_allclose(recovery.encoded_operators(), [r0, r1], atol=1e-14)
    assert_allclose(recovery.projectors()[1], np.diag([1, 0, 0, 1, 0, 1, 1, 0]), atol=1e-14)
    assert recovery.success_probability == pytest.approx((1 - g) ** 2)


@pytest.mark.parametrize(
    ("code", "order"),
    [("ad-5-1", 2), ("ad-7-1", 3), ("ad-7-2", 1), ("ad-11-2", 2), ("fock-11-2", 2), ("leung", 1)],
)
@pytest.mark.parametrize("grouping", ["finest", "order"])
def test_codes_are_corrected_to_their_order_and_no_further(code, order, grouping):
    errors = error_operators(code, 0.15, order=order)
    recovery = build_recovery(check_conditions(code, errors, grouping))
    undone = undone_probability(code, errors.values(), recovery.operators)
    assert undone == pytest.approx(recovery.success_probability)
    assert not check_conditions(code, error_operators(code, 0.15, order=order + 1), grouping)


@pytest.mark.parametrize(("code", "order"), [("leung", 1), ("dual-rail", 0), ("five-qubit", 0), (QUTRITS, 1)])
def test_corrected_order(code, order):
    assert corrected_order(code) == order


@given(st.integers(0, 10**6))
def test_a_complex_change_of_basis_changes_nothing(seed):
    u = brute_force.random_isometry(seed, 8, 8)
    code = Code.from_codewords("turned", get_code("ad-3-1").codewords @ u.T)
    errors = [u @ e.toarray() @ u.conj().T for e in error_operators("ad-3-1", 0.1, order=1).values()]
    recovery = build_recovery(check_conditions(code, errors, [[0], [1, 2, 3]]))
    assert undone_probability(code, errors, recovery.operators) == pytest.approx(0.81)
    kraus = recovery.dilation()
    assert_allclose(sum(k.conj().T @ k for k in kraus), np.eye(16), atol=1e-12)
    assert not kraus[-1][::2, ::2].any()
    for unitary, operator in zip(recovery.unitaries(), recovery.encoded_operators(), strict=True):
        assert_allclose(unitary.conj().T @ unitary, np.eye(16), atol=1e-12)
        assert_allclose(unitary[::2, ::2], operator)


def test_a_wrong_grouping_names_its_pair():
    errors = error_operators("ad-3-1", 0.1, order=1)
    violation = check_conditions("ad-3-1", errors, [["000"], ["100"], ["010", "001"]]).violation
    assert (violation.condition, violation.codewords) == ("orthogonality", (0, 0))
    assert "100" in violation.errors
    assert check_conditions("ad-3-1", errors, [list(errors)]).violation.condition == "constant sum"
    assert find_grouping("ad-3-1", errors) == (("000",), ("100", "010", "001"))


def test_an_error_that_kills_one_codeword_or_all():
    code = Code.from_codewords("repetition", [{"0000": 1}, {"1110": 1}])
    errors = error_operators(code, 0.1, order=1)
    check = check_conditions(code, errors)
    assert (check.violation.condition, check.violation.codewords) == ("non-zero sum", (0, 0))
    assert check.absent == ("0001",)
    assert find_grouping(code, errors) is None
    assert check_weak_condition(code, errors).uncorrectable == ("1000", "0100", "0010")
    with pytest.raises(InputError, match="χ is 0"):
        build_recovery(check)


@pytest.mark.parametrize("noise", [Noise(excitation=0.1), Noise(dephasing=0.01)])
def test_the_three_qubit_code_corrects_no_other_noise(noise):
    errors = error_operators("ad-3-1", 0.1, order=1, noise=noise)
    assert not check_conditions("ad-3-1", errors)
    assert not check_weak_condition("ad-3-1", errors)


def test_the_phase_flip_code_corrects_dephasing():
    code = Code.from_codewords("phase", [[1] * 8, [1, -1, -1, 1, -1, 1, 1, -1]])
    check = check_conditions(code, error_operators(code, 0, order=1, noise=Noise(dephasing=0.1)))
    assert build_recovery(check).success_probability == pytest.approx(0.9**3 + 3 * 0.1 * 0.9**2)


@given(st.lists(st.floats(0.1, 3), min_size=2, max_size=2), st.floats(0.001, 0.2))
def test_unequal_damping_needs_the_weaker_condition(factors, gamma):
    errors = error_operators("ad-3-1", gamma, order=1, noise=Noise([*factors, 4]))
    assert check_conditions("ad-3-1", errors).violation.condition == "constant sum"
    weak = check_weak_condition("ad-3-1", errors)
    assert weak.holds
    assert undone_probability("ad-3-1", errors.values(), weak.operators) == pytest.approx(
        weak.success_probability
    )
    for error in errors.values():
        assert undone_probability("ad-3-1", [error], weak.operators) > 1e-8


@given(st.integers(0, 10**6))
def test_generic_errors_are_correctable_exactly_while_their_images_fit(seed):
    code = Code.from_codewords("random", brute_force.random_isometry(seed, 8, 2).T)
    errors = list(brute_force.random_isometry(seed + 1, 72, 8).reshape(9, 8, 8))
    fitting = [*errors[:4], errors[0] - 2j * errors[1]]
    weak = check_weak_condition(code, fitting)
    assert weak.holds
    assert undone_probability(code, fitting, weak.operators) > 0
    assert not check_conditions(code, fitting)
    assert len(check_weak_condition(code, errors).uncorrectable) == 9


@pytest.mark.parametrize(("code", "order"), [("ad-3-1", 1), ("leung", 1), ("ad-7-2", 1), ("fock-5-1", 2)])
def test_the_weaker_condition_includes_theorem_1(code, order):
    errors = error_operators(code, 0.1, order=order)
    expected = build_recovery(check_conditions(code, errors)).success_probability
    assert check_weak_condition(code, errors).success_probability == pytest.approx(expected)


def test_the_weaker_condition_also_keeps_states_that_are_not_symmetric():
    errors = error_operators("ad-5-1", 0.1, order=2)
    undone = undone_probability("ad-5-1", errors.values(), check_weak_condition("ad-5-1", errors).operators)
    assert undone > build_recovery(check_conditions("ad-5-1", errors)).success_probability + 0.03


@pytest.mark.parametrize(
    ("errors", "grouping", "message"),
    [
        ([], "finest", "at least one"),
        ([np.eye(3)], "finest", "2 by 2"),
        ([np.full((2, 2), np.nan)], "finest", "finite"),
        ([np.zeros((2, 2))], "finest", "to zero"),
        ([np.eye(2)], "order", "List the groups"),
        ([np.eye(2)], "fine", "Did you mean"),
        ([np.eye(2)] * 2, [[0]], "in no group"),
        ([np.eye(2)], [[0], [0]], "twice"),
        ([np.eye(2)], [[3]], "Unknown error"),
        ([np.eye(2)], ["0"], "must be a list"),
    ],
)
def test_unusable_errors_and_groups(errors, grouping, message):
    with pytest.raises(InputError, match=message):
        check_conditions("bare", errors, grouping)
