"""Noise models, peers and figures of merit."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import expm, fractional_matrix_power
from scipy.optimize import minimize
from theory import brute_force

from qadcode.errors import InputError, QadcodeWarning
from qadcode.theory import (
    Code,
    Noise,
    error_operators,
    evaluate,
    evaluate_operators,
    get_code,
    leading_order,
    recovery_operators,
)

# Code, options, then F and P at γ = 0.1, and the first term of 1 - F.
REFERENCE = [
    ("bare", {}, 0.949342, 1, (0.5, 1)),
    ("ad-3-1", {}, 0.995025, 0.814050, (0.5, 2)),
    ("ad-3-1", {"recovery": "optimal"}, 0.947500, 1, (0.5, 1)),
    ("ad-5-1", {}, 0.999519, 0.663709, (0.5, 3)),
    ("ad-7-2", {}, 0.985926, 0.539027, (1.5, 2)),
    ("leung", {"recovery": "petz"}, 0.982376, 1, (1.75, 2)),
    ("leung", {"recovery": "optimal"}, 0.987517, 1, (1.25, 2)),
    ("leung", {"grouping": "order"}, 0.993932, 0.851625, (0.5, 2)),
    ("leung", {}, 0.994057, 0.961522, (0.5, 2)),
    ("five-qubit", {}, 0.977139, 1, (2.5, 2)),
]


def random_code(seed, dimension=4):
    return Code.from_codewords("random", brute_force.random_isometry(seed, dimension, 2).T)


@pytest.mark.parametrize(("code", "options", "fidelity", "success", "term"), REFERENCE)
def test_reference_values(code, options, fidelity, success, term):
    result = evaluate(code, [0, 0.1], **options)
    assert_allclose(result.fidelity, [1, fidelity], atol=6e-7, rtol=0)
    assert_allclose(result.success_probability, [1, success], atol=6e-7, rtol=0)
    assert result.infidelity[0] == 0
    leading = leading_order(code, **options)
    assert (leading.coefficient, leading.power) == pytest.approx(term, rel=1e-4)


def test_bare_and_dual_rail_in_closed_form():
    gamma = np.array([1e-12, 0.1, 0.9])
    bare, rail = evaluate("bare", gamma), evaluate("dual-rail", gamma)
    assert_allclose(bare.fidelity, (1 + np.sqrt(1 - gamma)) ** 2 / 4)
    assert_allclose(bare.worst_case().infidelity, gamma, rtol=1e-9)
    assert not rail.infidelity.any()
    assert not rail.worst_case().infidelity.any()
    assert_allclose(rail.success_probability, 1 - gamma)
    assert leading_order("dual-rail") is None


def test_small_infidelities_of_peers_are_resolved_or_flagged():
    assert_allclose(evaluate("five-qubit", 1e-9).infidelity, 2.5e-18, rtol=1e-5)
    assert_allclose(evaluate("leung", 1e-9, recovery="petz").infidelity, 1.75e-18, rtol=1e-5)
    assert_allclose(evaluate("leung", 1e-4, recovery="optimal").infidelity, 1.25e-8, rtol=1e-3)
    with pytest.warns(QadcodeWarning, match="near rounding error"):
        evaluate("five-qubit", 1e-15)
    with pytest.warns(QadcodeWarning, match="true optimum"):
        evaluate("leung", 1e-8, recovery="optimal")


@pytest.mark.parametrize("name", ["ad-3-1", "ad-7-2", "fock-5-1", "fock-7-2"])
@pytest.mark.parametrize("ratio", [0, 1, 1.5])
def test_the_closed_leading_order_is_the_limit(name, ratio):
    leading = leading_order(name, assumed_ratio=ratio)
    limit = evaluate(name, 1e-8, assumed_gamma=ratio * 1e-8).infidelity / 1e-8**leading.power
    assert_allclose(limit, leading.coefficient, rtol=1e-5)


def test_a_faint_term_of_lower_order_leads():
    # On the code space each of the three Z errors is diag(1/3, -1), whatever γ is.
    leading = leading_order("ad-3-1", noise=Noise(dephasing=1e-12))
    assert leading.power == 0
    assert leading.coefficient == pytest.approx(3e-12 * (2 / 3) ** 2, rel=1e-3, abs=0)


@given(st.floats(0.01, 0.45), st.floats(0, 1), st.floats(0, 1), st.integers(0, 10**6))
def test_noise_models_against_textbook_kraus_operators(gamma, excitation, dephasing, seed):
    code, noise = random_code(seed), Noise([2, 0.5], excitation, dephasing)
    sites = [brute_force.generalized_damping(f * gamma, excitation, dephasing) for f in (2, 0.5)]
    recovery = recovery_operators(code, gamma, "petz")
    expected = brute_force.entanglement_figures(
        brute_force.logical(code.codewords, brute_force.product(sites), recovery)
    )
    result = evaluate_operators(code, error_operators(code, gamma, noise=noise), recovery)
    assert_allclose([result.fidelity[0], result.success_probability[0]], expected, rtol=1e-10)
    projected = brute_force.logical(code.codewords, brute_force.product(sites), [code.codewords.conj()])
    result = evaluate(code, gamma, noise=noise, recovery="none")
    assert_allclose(result.fidelity, brute_force.entanglement_figures(projected)[0], rtol=1e-10)


def test_photon_loss_solves_the_master_equation():
    lower, one = np.diag(np.sqrt(np.arange(1, 6)), 1), np.eye(6)
    number = lower.T @ lower
    lindblad = np.kron(lower, lower) - (np.kron(number, one) + np.kron(one, number)) / 2
    kraus = [error.toarray() for error in error_operators("fock-5-1", 0.3).values()]
    assert_allclose(sum(np.kron(k, k) for k in kraus), expm(-math.log(0.7) * lindblad), atol=1e-13)


@given(st.integers(0, 10**6), st.floats(0.05, 0.9))
def test_petz_against_its_definition(seed, gamma):
    code = random_code(seed)
    channel = brute_force.product([brute_force.damping(gamma)] * 2)
    noisy = [error @ code.codewords.T for error in channel]
    root = fractional_matrix_power(sum(image @ image.conj().T for image in noisy), -0.5)
    kraus = brute_force.logical(code.codewords, channel, [image.conj().T @ root for image in noisy])
    assert_allclose(
        evaluate(code, gamma, recovery="petz").fidelity, brute_force.entanglement_figures(kraus)[0]
    )


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from(["none", "petz"]))
def test_the_worst_case_against_a_search(seed, recovery):
    code = random_code(seed)
    channel = brute_force.product([brute_force.damping(0.4)] * 2)
    kraus = brute_force.logical(code.codewords, channel, recovery_operators(code, 0.4, recovery))

    def fidelity(angles):
        return brute_force.state_figures(kraus, brute_force.ket(*angles))[0]

    lowest = min(minimize(fidelity, (theta, phi)).fun for theta in (0.7, 2.4) for phi in (0, 2, 4))
    assert_allclose(evaluate(code, 0.4, recovery=recovery).worst_case().fidelity, lowest, atol=1e-7)


@pytest.mark.parametrize("code", ["five-qubit", "ad-3-1", "leung", "fock-3-1"])
def test_the_average_is_all_hits_over_all_accepted_runs(code):
    result = evaluate(code, "0:0.5:3", assumed_gamma=None if code == "five-qubit" else 0.05)
    states = [result.state(name) for name in ("0", "1", "+", "-", "+i", "-i")]
    accepted = np.array([each.success_probability for each in states])
    hits = accepted * [each.fidelity for each in states]
    assert_allclose(result.average().fidelity, hits.sum(axis=0) / accepted.sum(axis=0))
    assert_allclose(result.average().success_probability, accepted.mean(axis=0))


@pytest.mark.parametrize("name", ["ad-3-1", "ad-7-2", "fock-3-1", "leung", "five-qubit", "dual-rail", "bare"])
@pytest.mark.parametrize("recovery", [None, "petz", "weak", "none"])
@pytest.mark.parametrize("gamma", [0, 0.3])
def test_recoveries_never_add_probability(name, recovery, gamma):
    code, operators = get_code(name), recovery_operators(name, gamma, recovery)
    assert {operator.shape for operator in operators} == {(2**code.k, code.dimension)}
    assert np.linalg.norm(np.vstack(operators), 2) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("name", ["ad-3-1", "leung"])
def test_the_recovery_at_zero_is_the_limit(name):
    assert_allclose(recovery_operators(name, 0), recovery_operators(name, 1e-9), atol=1e-8)


def test_a_code_outside_theorem_1_gets_petz():
    assert evaluate(random_code(0), 0.1).recovery == "petz"


def test_a_state_that_is_never_accepted_has_no_fidelity():
    result = evaluate_operators("bare", [np.eye(2)], [np.diag([1, 0])])
    assert np.isnan(result.state("1").fidelity).all()
    assert result.state("1").success_probability == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: evaluate("ad-3-1", [0.1, 1]), "less than 1"),
        (lambda: evaluate("ad-3-1", []), "at least one"),
        (lambda: evaluate("ad-3-1", [0.1] * 3, assumed_gamma=[0.1] * 2), "one assumed gamma"),
        (lambda: evaluate("ad-3-1", 0.1, recovery="pets"), "Did you mean 'petz'"),
        (lambda: evaluate("ad-5-1", 0.1, recovery="syndrome"), "perfect code"),
        (lambda: evaluate("ad-3-1", 0.1, order=2), "Theorem 1 gives no recovery"),
        (lambda: evaluate("ad-3-1", 0.1, recovery="weak", order=2), "Lower the order"),
        (lambda: evaluate("leung", 0.1, recovery="petz", order=1), "takes no order"),
        (lambda: evaluate("ad-7-1", 0.1, recovery="optimal"), "too large"),
        (lambda: evaluate("ad-1001-1", 0.1, recovery="petz"), "too large"),
        (lambda: evaluate("ad-1001-1", 0.1, noise=Noise(dephasing=0.1)), "too large"),
        (lambda: evaluate("ad-19455-10", "0:0.1:1000"), "Split it"),
        (lambda: recovery_operators("ad-1001-1", 0.1), "too large"),
        (lambda: error_operators("ad-1001-1", 0.1, order=1), "too large"),
        (lambda: evaluate("ad-3-1", 0.1, noise=Noise([1, 1])), "3 sites"),
        (lambda: evaluate("ad-3-1", 0.6, noise=Noise([1, 1, 2])), "times each site factor"),
        (lambda: evaluate("fock-3-1", 0.1, noise=Noise(dephasing=0.1)), "defined for qubits"),
        (lambda: Noise([1, -1]), "at least 0"),
        (lambda: evaluate("ad-7-2", 0.1).state([1, 0]), "4 finite amplitudes"),
        (lambda: evaluate_operators("bare", error_operators("bare", 0.1, order=0), [np.eye(2)]), "Give all"),
        (lambda: evaluate_operators("bare", [np.eye(2)], [2 * np.eye(2)]), "Scale it"),
    ],
)
def test_unusable_requests(call, message):
    with pytest.raises(InputError, match=message):
        call()
