import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from theory import brute_force

from qadcode.errors import InputError, QadcodeWarning
from qadcode.theory import Code, Noise, evaluate, get_code, leading_order, optimal, recovery_operators, sdp

SUCCESSES = [1, 0.95, 0.9, 0.81405, 0.6]
# At gamma = 0.1, from CVXPY with Clarabel.
TABLE = [
    ("ad-3-1", 0, [0.947500, 0.971053, 0.992302, 0.995025, 0.995050]),
    ("leung", 0, [0.987517, 0.995038, 0.995480, 0.996000, 0.996744]),
    ("dual-rail", 0, [0.925000, 0.960526, 1, 1, 1]),
    ("bare", 0, [0.949342, 0.952147, 0.954004, 0.954545, 0.954545]),
    ("ad-3-1", 0.02, [0.907720, 0.933916, 0.958022, 0.967062, 0.968255]),
    ("leung", 0.02, [0.947058, 0.972230, 0.986604, 0.989856, 0.993279]),
]


def random_code(seed, size, levels=2):
    return Code.from_codewords("random", brute_force.random_isometry(seed, size, levels).T)


@pytest.mark.parametrize(("code", "dephasing", "wanted"), TABLE)
def test_reference_values(code, dephasing, wanted):
    result = evaluate(code, 0.1, min_success=SUCCESSES, noise=Noise(dephasing=dephasing))
    assert_allclose(result.fidelity, wanted, atol=1e-6, rtol=0)
    assert_allclose(result.success_probability, SUCCESSES, atol=1e-8, rtol=0)
    assert_allclose(result.fidelity_bound, result.fidelity, atol=1e-8, rtol=0)
    assert (
        result.fidelity[0]
        == evaluate(code, 0.1, recovery="optimal", noise=Noise(dephasing=dephasing)).fidelity
    )


@pytest.mark.parametrize("gamma", [1e-4, 0.3, 0.9])
def test_dual_rail_has_to_guess_for_each_damped_run_that_it_keeps(gamma):
    success = np.array([1e-3, 1 - gamma, 1 - gamma / 2, 1])
    guessed = np.maximum(success - (1 - gamma), 0)
    found = evaluate("dual-rail", gamma, min_success=success)
    assert_allclose(found.infidelity, 0.75 * guessed / success, rtol=1e-5, atol=1e-14)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize(("size", "levels", "success"), [(4, 2, 0.7), (4, 2, 1), (4, 3, 0.9)])
def test_against_cvxpy_under_every_noise_at_once(size, levels, success):
    code, factors = random_code(levels, size, levels), [0.5, 1.5]
    channel = brute_force.product([brute_force.generalized_damping(0.2 * f, 0.1, 0.03) for f in factors])
    found = evaluate(code, 0.2, min_success=success, noise=Noise(factors, 0.1, 0.03))
    wanted = brute_force.optimal_fidelity(code.codewords, channel, success)
    assert_allclose([*found.fidelity, *found.fidelity_bound], wanted, atol=1e-6)


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.sampled_from([4, 8]), st.floats(0.01, 0.8), st.floats(0.01, 0.999))
def test_the_operators_are_physical_and_give_the_certified_figures(seed, size, gamma, success):
    code = random_code(seed, size)
    operators = recovery_operators(code, gamma, "optimal", min_success=success)
    assert np.linalg.norm(np.vstack(operators), 2) < 1 + 1e-12
    channel = brute_force.product([brute_force.damping(gamma)] * code.n)
    figures = brute_force.entanglement_figures(brute_force.logical(code.codewords, channel, operators))
    (bound,) = evaluate(code, gamma, min_success=success).fidelity_bound
    assert figures == pytest.approx((bound, success), abs=1e-7)


@pytest.mark.parametrize("code", ["ad-5-1", "fock-3-1", "leung", "multi-rail"])
def test_no_other_recovery_beats_it_and_rejecting_more_never_harms(code):
    for name in ("probabilistic", "petz", "none"):
        other = evaluate(code, 0.2, recovery=name)
        assert evaluate(code, 0.2, min_success=other.success_probability).fidelity > other.fidelity - 1e-9
    assert np.diff(evaluate(code, 0.2, min_success="0.1:1:4").fidelity).max() < 1e-9


def test_the_bound_holds_and_a_warning_is_given_when_the_solver_stops_early(monkeypatch):
    monkeypatch.setattr(sdp, "_STEPS", 4)
    with pytest.warns(QadcodeWarning, match="true optimum"):
        early = evaluate("leung", 0.1, min_success=0.9)
    assert early.fidelity < 0.995480 - 1e-5 < 0.995480 + 1e-5 < early.fidelity_bound


@pytest.mark.parametrize("code", [get_code("leung"), random_code(1, 4), random_code(2, 8)], ids=repr)
def test_the_refined_optimum_agrees_with_the_interior_point_alone(code):
    best, petz = (evaluate(code, 0.2, recovery=name) for name in ("optimal", "petz"))
    assert petz.fidelity < best.fidelity < np.sqrt(petz.fidelity)
    assert best.success_probability == pytest.approx(1)
    assert_allclose(evaluate(code, 0.2, min_success=1 - 1e-8).fidelity, best.fidelity, atol=1e-7)


def test_a_refinement_that_stalls_starts_again_from_the_interior_point(monkeypatch):
    refined, stalled = optimal._refined, [optimal.Optimum(None, 0.1, 0.0)]
    monkeypatch.setattr(optimal, "_refined", lambda *given: stalled.pop() if stalled else refined(*given))
    found = evaluate("leung", 0.1, recovery="optimal")
    assert [*found.fidelity, *found.success_probability] == pytest.approx([0.987517, 1], abs=1e-6)


def test_lists_are_paired_and_a_wrong_gamma_has_no_certificate():
    both = evaluate("leung", [0.2, 0.1, 0.2], min_success=[0.9, 0.6, 0.7])
    singles = [
        evaluate("leung", g, min_success=p).fidelity[0]
        for g, p in zip(both.gamma, both.min_success, strict=True)
    ]
    assert_allclose(both.fidelity, singles, atol=1e-9)
    wrong = evaluate("leung", 0.2, assumed_gamma=0.1, min_success=0.9)
    assert wrong.fidelity_bound is None
    assert wrong.success_probability < 0.85


def test_a_perfect_recovery_under_unequal_damping_gives_no_warning():
    options = {"min_success": 0.5, "noise": Noise([1, 0.5])}
    assert evaluate("dual-rail", 0.03, **options).infidelity < 1e-10
    assert leading_order("dual-rail", **options) is None


def test_the_leading_order_at_a_fixed_acceptance():
    term = leading_order("bare", min_success=0.5)
    assert (term.power, term.coefficient) == (1, pytest.approx(0.5, rel=1e-3))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_success": 0}, "between 0.0001 and 1"),
        ({"min_success": 90}, "between 0 and 1"),
        ({"min_success": float("nan")}, "finite"),
        ({"min_success": []}, "at least one"),
        ({"min_success": 0.9, "recovery": "petz"}, "use optimal"),
        ({"min_success": 0.9, "order": 1}, "takes no order"),
        ({"min_success": [0.8, 0.9], "assumed_gamma": [0, 0.1, 0.2]}, "one min success"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        evaluate("leung", 0.1, **options)
