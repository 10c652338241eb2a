"""The claims of docs/paper.md that no other test holds."""

import itertools
from functools import reduce

import numpy as np
import pytest

import qadcode
from qadcode import theory

PAULIS = np.array([np.eye(2), [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def stabilizers(name):
    """How many Pauli strings act on the code as plus or minus the identity."""
    code = theory.get_code(name)
    strings = (reduce(np.kron, each) for each in itertools.product(PAULIS, repeat=code.n))
    return sum(abs(np.trace(code.codewords.conj() @ each @ code.codewords.T)) > 2 - 1e-9 for each in strings)


def test_the_family_has_too_few_stabilizers_and_its_peers_have_all():
    assert [stabilizers(name) for name in ("ad-3-1", "ad-5-1", "leung", "five-qubit")] == [2, 1, 8, 16]


@pytest.mark.parametrize("name", ["ad-3-1", "ad-5-1", "ad-7-1", "ad-7-2", "ad-11-2", "ad-15-3"])
def test_no_change_of_each_qubits_basis_makes_it_a_stabilizer_code(name):
    """In a stabilizer code's maximally mixed state, each qubit is pure or maximally mixed."""
    code = theory.get_code(name)
    halves = code.codewords.reshape(code.levels, 2, -1)
    first = np.einsum("iax,ibx->ab", halves, halves) / code.levels
    excited = (code.n + code.t) / (2 * code.n)
    assert first == pytest.approx(np.diag([1 - excited, excited]))
    assert 0.5 < excited < 1


@pytest.mark.parametrize(("k", "sizes"), [(1, [3, 5, 101, 1001]), (2, [7, 11, 103, 1003])])
def test_t_over_n_rises_to_a_constant(k, sizes):
    ratios = [(theory.leading_order(f"ad-{n}-{k}").power - 1) / n for n in sizes]
    assert ratios == pytest.approx([2.0**-k - (1 - 2.0**-k) / n for n in sizes])


def test_r4_is_trace_preserving_and_post_selects_the_recovery():
    gamma = 0.1
    w, ones, zeros, flipped = np.zeros((4, 8))
    w[[1, 2, 4]] = flipped[[3, 5, 6]] = 3**-0.5
    ones[7] = zeros[0] = 1
    papers = [(1 - gamma) * np.outer(w, a) + np.outer(ones, b) for a, b in ((w, ones), (zeros, flipped))]
    check = theory.check_conditions("ad-3-1", theory.error_operators("ad-3-1", gamma, order=1))
    r4 = theory.build_recovery(check).dilation()
    assert np.array(r4[:2]) == pytest.approx(np.array([np.kron(r, np.eye(2)) for r in papers]))
    assert sum(k.conj().T @ k for k in r4) == pytest.approx(np.eye(16))
    damped = [error @ ones for error in theory.error_operators("ad-3-1", gamma).values()]
    kept = np.array([(k @ np.kron(state, [1, 0]))[::2] for k in r4 for state in damped])
    success = np.linalg.norm(kept) ** 2
    assert (success, np.linalg.norm(kept @ ones) ** 2 / success) == pytest.approx((0.8181, 1 / 1.01))


def test_the_papers_protocol_breaks_even_for_the_excited_state_in_simulation():
    result = qadcode.memory("fake_boston", "200us", protocol="paper", states="1", exact=True, budget=False)
    point = result.point(code="ad-3-1", state="1")
    assert point.fidelity > 0.8 > max(each.fidelity for each in result.select(code="bare"))
    assert point.success_probability < 0.5


def test_the_mean_of_two_logical_qubits_is_over_all_states():
    result = theory.evaluate("ad-7-2", 0.3)
    states = [result.state(each) for each in np.random.default_rng(2).normal(size=(600, 8)).view(complex)]
    success = np.array([each.success_probability[0] for each in states])
    wrong = np.average([each.infidelity[0] for each in states], weights=success)
    assert result.average().infidelity[0] == pytest.approx(wrong, rel=0.04)
    assert result.average().success_probability[0] == pytest.approx(success.mean(), rel=0.02)


@pytest.mark.parametrize("gamma", [0.01, 0.05, 0.1, 0.2, 0.3])
def test_the_papers_recovery_is_the_best_at_its_acceptance_and_the_leung_code_is_ahead_there(gamma):
    fidelity, success = 1 / (1 + gamma**2 / 2), (1 - gamma) ** 2 * (1 + gamma**2 / 2)
    three, four = (theory.evaluate(code, gamma, min_success=success) for code in ("ad-3-1", "leung"))
    assert three.fidelity_bound == pytest.approx(fidelity, abs=1e-9)
    assert four.infidelity < 0.995 * (1 - fidelity)
