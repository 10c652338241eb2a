"""The closed forms of the family against the paper, full matrices and exact fractions."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from theory import brute_force

from qadcode.theory import Code, FamilyCode, evaluate, get_code, recovery_operators

GAMMA = np.array([0, 0.01, 0.1, 0.2, 0.7])


@given(st.floats(0, math.pi), st.floats(-math.pi, math.pi))
def test_state_formulas_of_the_paper_with_the_sign_corrected(theta, phi):
    figures, s = evaluate("ad-3-1", GAMMA).state((theta, phi)), math.sin(theta / 2) ** 2
    assert_allclose(figures.fidelity, (1 + GAMMA**2 * s * (1 - s)) / (1 + GAMMA**2 * s), rtol=1e-13)
    assert_allclose(figures.success_probability, (1 - GAMMA) ** 2 * (1 + GAMMA**2 * s), rtol=1e-13)


def test_entanglement_and_worst_case_formulas_of_the_paper():
    result = evaluate("ad-3-1", GAMMA)
    assert_allclose(result.fidelity, 1 / (1 + GAMMA**2 / 2), rtol=1e-14)
    assert_allclose(result.worst_case().fidelity, 1 / (1 + GAMMA**2), rtol=1e-14)


@pytest.mark.parametrize(("k", "t"), [(1, 0), (1, 1), (1, 2), (1, 3), (2, 0), (2, 1), (3, 0)])
@pytest.mark.parametrize(("gamma", "assumed"), [(0.1, 0.1), (0.3, 0.05), (0.02, 0.6), (0.0, 0.2)])
def test_against_full_matrices(k, t, gamma, assumed):
    code = FamilyCode(k, t)
    recovery = brute_force.family_recovery(k, t, assumed)
    assert_allclose(recovery_operators(code, assumed), recovery, atol=1e-13)
    channel = brute_force.product([brute_force.damping(gamma)] * code.n)
    kraus = brute_force.logical(brute_force.family_words(k, t), channel, recovery)
    result, state = (
        evaluate(code, gamma, assumed_gamma=assumed),
        brute_force.random_isometry(t, 2**k, 1)[:, 0],
    )
    for figures, expected in [
        (result, brute_force.entanglement_figures(kraus)),
        (result.state(state), brute_force.state_figures(kraus, state)),
    ]:
        assert_allclose([figures.fidelity[0], figures.success_probability[0]], expected, rtol=1e-12)


@given(st.sampled_from(["ad-3-1", "ad-5-1", "fock-3-1", "fock-9-1"]), st.floats(0.01, 0.9), st.floats(0, 0.9))
def test_against_the_general_checker(name, gamma, assumed):
    code = get_code(name)
    plain = Code.from_codewords("plain", code.codewords, code.dims)
    fast, slow = (evaluate(one, gamma, assumed_gamma=assumed, order=code.t) for one in (code, plain))
    assert_allclose(fast.success_probability, slow.success_probability, rtol=1e-10)
    for pick in (lambda r: r, lambda r: r.worst_case(), lambda r: r.average()):
        assert_allclose(pick(fast).infidelity, pick(slow).infidelity, rtol=1e-7)


def test_no_state_of_two_logical_qubits_is_below_the_worst_case():
    result = evaluate("ad-7-2", [0.1, 0.6])
    worst = result.worst_case().fidelity
    assert_allclose(worst, np.min([result.state(row).fidelity for row in np.eye(4)], axis=0))
    for seed in range(50):
        assert (result.state(brute_force.random_isometry(seed, 4, 1)[:, 0]).fidelity >= worst).all()
    assert evaluate("ad-7-2", 0.1, assumed_gamma=0.2).worst_case() is None


@pytest.mark.parametrize(("n", "denominator"), [(3, 10**40), (21, 1000), (1001, 2), (1001, 10)])
def test_tiny_infidelities_against_exact_fractions(n, denominator):
    gamma, t = Fraction(1, denominator), n // 2

    def symmetric(e, a):
        ways = Fraction(math.comb(e, a) * math.comb(n - a, e - a), math.comb(n, e - a))
        return ways * gamma**a * (1 - gamma) ** (e - a)

    def log10(fraction):
        return math.log10(fraction.numerator) - math.log10(fraction.denominator)

    kept = [min(symmetric(t, a), symmetric(n, a)) for a in range(t + 1)]
    # |1_L> slips to |0_L> with a further t + 1 dampings.
    wrong = sum(kept[a] / symmetric(t, a) * symmetric(n, a + t + 1) for a in range(t + 1)) / 2
    result, success = evaluate(f"ad-{n}-1", float(gamma)), sum(kept) + wrong
    assert result.log10_infidelity[0] == pytest.approx(log10(wrong / success), abs=2e-12, rel=0)
    assert result.log10_success_probability[0] == pytest.approx(log10(success), abs=2e-12, rel=0)


def test_a_barely_wrong_gamma_is_resolved():
    # With no damping, the filter diag(1-g, 1) alone gives 1 - F = g² / (2(1 + (1-g)²)).
    assert_allclose(evaluate("ad-3-1", 0, assumed_gamma=1e-30).infidelity, 0.25e-60, rtol=1e-12)


def test_a_long_sweep_equals_its_points():
    gamma = np.linspace(0, 0.999, 700)
    result = evaluate("ad-1001-1", gamma, assumed_gamma=0.3)
    for i in (0, 522, 523, 699):
        point = evaluate("ad-1001-1", gamma[i], assumed_gamma=0.3)
        assert_allclose(result.log10_success_probability[i], point.log10_success_probability)
    assert (result.worst_case().log10_infidelity >= result.state("+").log10_infidelity - 1e-9).all()
