import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Kraus
from toys import assert_agree, closed_form

import qadcode
from qadcode import theory
from qadcode.devices import Damping
from qadcode.states import CARDINAL


def figures(point):
    return point.fidelity, point.success_probability


@pytest.mark.parametrize("protocol", ["paper", "filter"])
@given(gamma=st.floats(0, 0.999999), theta=st.floats(0, math.pi), phi=st.floats(-math.pi, math.pi))
@example(gamma=0.0, theta=1.0, phi=2.0)
@example(gamma=0.999999, theta=1.0, phi=2.0)
def test_exact_values_are_the_closed_form(protocol, gamma, theta, phi):
    (point,) = qadcode.run(gamma, protocol=protocol, states=(theta, phi), exact=True).points
    assert figures(point) == pytest.approx(closed_form(gamma, theta), rel=1e-9, abs=0)


def test_an_acceptance_below_rounding_error_gives_no_fidelity():
    result = qadcode.run(1 - 1e-14, states="+", exact=True)
    assert result.points[0].fidelity is None
    assert "too small to resolve" in result.notes[0]


def test_worst_case_entanglement_fidelity_and_mean():
    result = qadcode.run(0.1, exact=True)
    assert (result.worst_case[0].state, result.worst_case[0].fidelity) == ("1", pytest.approx(1 / 1.01))
    assert figures(result.entanglement[0]) == pytest.approx((1 / 1.005, 0.81405))
    fidelities, successes = np.transpose([closed_form(0.1, state.theta) for state in CARDINAL.values()])
    mean = np.average(fidelities, weights=successes), successes.mean()
    assert figures(result.point(state="average")) == pytest.approx(mean)


@pytest.mark.parametrize(
    ("options", "wanted"),
    [
        ({"assumed_gamma": 0.08}, (0.994796, 0.832)),
        ({"assumed_gamma": 0, "protocol": "filter"}, (0.991758, 0.910)),
        ({"protocol": "echo"}, (0.988921, 0.8191)),
        ({"protocol": "filter", "rounds": 2}, (0.990099, 0.6627)),
        ({"protocol": "paper", "rounds": 2}, (0.990099, 0.6627)),
    ],
)
def test_reference_values(options, wanted):
    (point,) = qadcode.run(0.1, states="0", entanglement=True, exact=True, **options).entanglement
    assert point.fidelity == pytest.approx(wanted[0], abs=1e-6)
    assert point.success_probability == pytest.approx(wanted[1], abs=5e-4)


@pytest.mark.parametrize("code", ["ad-5-1", "ad-7-2", "leung", "five-qubit", "dual-rail", "bare"])
def test_other_codes_match_theory_exactly_and_on_aer(code):
    options = {"code": code, "states": "+", "entanglement": True}
    exact, sampled = (
        qadcode.run(0.2, exact=True, **options),
        qadcode.run(0.2, shots=100 if code == "ad-7-2" else 300, seed=1, workers=1, **options),
    )
    wanted = theory.evaluate(code, 0.2)
    assert figures(exact.entanglement[0]) == pytest.approx(
        (wanted.fidelity[0], wanted.success_probability[0]), abs=1e-9
    )
    assert_agree(sampled.points[0], exact.points[0])
    assert_agree(sampled.entanglement[0], exact.entanglement[0])


@pytest.mark.parametrize("code", ["ad-3-1", "leung", "dual-rail", "bare"])
def test_the_optimal_recovery_runs_at_any_acceptance(code):
    floors = [0.6, 0.95, 1]
    result = qadcode.run(0.1, code=code, min_success=floors, states="1", entanglement=True, exact=True)
    wanted = theory.evaluate(code, 0.1, min_success=floors)
    assert [(point.recovery, point.min_success) for point in result.points] == [
        ("optimal", p) for p in floors
    ]
    for points, each in ((result.entanglement, wanted), (result.points, wanted.state("1"))):
        pairs = np.transpose([each.fidelity, each.success_probability])
        assert np.array([figures(point) for point in points]) == pytest.approx(pairs, abs=1e-7)


def test_the_optimal_recovery_on_aer_and_a_note_where_its_acceptance_moves():
    options = {"min_success": 0.9, "states": "+", "rounds": 2}
    exact = qadcode.run(0.2, exact=True, **options)
    assert_agree(qadcode.run(0.2, shots=300, seed=1, workers=1, **options).points[0], exact.points[0])
    assert "that of one round" in exact.notes[0]


def test_unequal_damping_against_plain_matrices():
    gammas, mean = (0.05, 0.1, 0.3), 0.15
    w, ones, zeros, flipped = np.zeros((4, 8))
    w[[1, 2, 4]] = flipped[[3, 5, 6]] = 3**-0.5
    ones[7] = zeros[0] = 1
    recoveries = [(1 - mean) * np.outer(w, a) + np.outer(ones, b) for a, b in ((w, ones), (zeros, flipped))]
    kraus = [(np.diag([1, math.sqrt(1 - g)]), np.diag([math.sqrt(g)], 1)) for g in gammas]
    state = (w + ones) / math.sqrt(2)
    ends = [
        r @ np.kron(np.kron(a, b), c) @ state
        for r in recoveries
        for a in kraus[0]
        for b in kraus[1]
        for c in kraus[2]
    ]
    success = sum(end @ end for end in ends)
    wanted = sum((state @ end) ** 2 for end in ends) / success, success
    t1s = [-10e-6 / math.log1p(-gamma) for gamma in gammas]
    for noise in ({"qubit_gammas": gammas}, {"t1": t1s, "time": "10us", "protocol": "filter"}):
        assert figures(qadcode.run(states="+", exact=True, **noise).points[0]) == pytest.approx(wanted)


@pytest.mark.parametrize("protocol", ["paper", "filter"])
def test_aers_intervals_cover_the_truth_about_95_times_in_100(protocol):
    rng = np.random.default_rng(4)
    thetas, gammas = rng.uniform(1.5, math.pi, 10).round(3), rng.uniform(0.3, 0.6, 12)
    states = [(theta, 1.0) for theta in thetas.tolist()]
    covered = []
    for point in qadcode.run(gammas, protocol=protocol, states=states, shots=150, seed=2, workers=1).points:
        truths = closed_form(point.gamma, float(point.state.split(",")[0]))
        intervals = point.fidelity_interval, point.success_interval
        covered += [low <= truth <= high for truth, (low, high) in zip(truths, intervals, strict=True)]
    assert 0.92 <= np.mean(covered) < 0.995


def test_a_point_has_the_same_counts_in_any_sweep():
    alone = qadcode.run(0.2, states="1", shots=500, seed=9).points[0]
    assert qadcode.run([0.1, 0.2], states=["+", "1"], shots=500, seed=9).point(gamma=0.2, state="1") == alone
    assert qadcode.run(0.2, states="1", shots=500, seed=10).points[0] != alone


def test_a_run_without_a_seed_tells_the_one_that_repeats_it():
    first = qadcode.run(0.3, states="1", shots=500)
    assert qadcode.run(0.3, states="1", shots=500, seed=first.seed).points == first.points


def test_every_code_and_recovery_that_is_asked_for_runs(cli):
    asked = "--code", "multi-rail-3", "--code", "ad-3-1", "--recovery", "petz", "--recovery", "probabilistic"
    points = cli("run", "--gamma", 0.2, *asked, "--state", "+i", "--exact", "--json").json()["points"]
    assert [(p["code"], p.get("protocol"), p.get("recovery")) for p in points] == [
        ("multi-rail-3", None, "petz"),
        ("multi-rail-3", "paper", "probabilistic"),
        ("ad-3-1", None, "petz"),
        ("ad-3-1", "paper", None),
    ]
    calculated = cli("theory", "--gamma", 0.2, *asked, "--state", "+i", "--json").json()["points"]
    for point, wanted in zip(points, calculated, strict=True):
        for name in ("fidelity", "success_probability"):
            assert point[name] == pytest.approx(wanted["states"][0][name], abs=1e-9)


def test_a_recovery_that_is_not_the_papers_is_named_and_stored(tmp_path):
    with pytest.warns(qadcode.QadcodeWarning, match="assumed gamma changes nothing"):
        qadcode.run(0.1, code="five-qubit", states="0", assumed_gamma=0.2, exact=True, out=tmp_path)
    (point,) = qadcode.load_run(tmp_path).points
    assert (point.protocol, point.recovery) == (None, "syndrome")


def test_the_time_is_that_of_a_round_and_a_note_gives_the_total():
    result = qadcode.run(t1="300us", time="20us", protocol="filter", rounds=3, states="0", exact=True)
    assert result.points[0].success_probability == pytest.approx(math.exp(-2 * 60 / 300))
    assert "3 rounds store the state for 60 µs in all" in result.notes[0]


def test_a_t1_without_a_unit_warns():
    with pytest.warns(qadcode.QadcodeWarning, match="taken as 180 seconds"):
        qadcode.run(t1=180, time="20us", states="0", exact=True)


def test_a_code_of_ones_own_never_passes_for_another():
    def own(name, weight):
        return theory.Code.from_codewords(name, [{"100": 1, "010": weight}, {"001": 1}])

    options = {"states": "0", "exact": True}
    with pytest.warns(qadcode.QadcodeWarning, match="built-in name"):
        first = qadcode.run(0.1, code=own("Multi Rail", 1), **options).points[0]
    assert first.code == "Multi Rail-custom"
    assert first.variant != qadcode.run(0.1, code=own("mine", 2), **options).points[0].variant
    with pytest.raises(qadcode.InputError, match="Two different codes are called 'mine'"):
        qadcode.run(0.1, code=[own("mine", 1), own("mine", 2)], **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qadcode.run(0.1, code=QuantumCircuit(3)), "not this QuantumCircuit"),
        (lambda: qadcode.run(0.1, code=[]), "at least one code"),
        (lambda: qadcode.run(0.1, recovery=3), "Unknown recovery"),
        (lambda: qadcode.run(0.1, recovery="petz", protocol="echo"), "with its own recovery"),
        (lambda: theory.evaluate("leung", 0.1, noise=Damping(0.1)), "not this Damping"),
        (lambda: theory.error_operators("leung", 0.1, noise=0.1), "not this float"),
        (lambda: theory.check_conditions("bare", Kraus([np.eye(2)])), "list of matrices"),
        (lambda: theory.build_recovery("leung"), "check_conditions"),
        (lambda: theory.Code.from_codewords([{"0": 1}, {"1": 1}], "mine"), "a name first"),
    ],
)
def test_a_wrong_object_is_named(call, message):
    with pytest.raises(qadcode.InputError, match=message):
        call()


def test_the_average_of_two_logical_qubits_is_theorys():
    code = theory.Code.from_codewords("pairs", [{"001": 1}, {"010": 1}, {"100": 1}, {"111": 1}])
    wanted = theory.evaluate(code, 0.2).average()
    found = qadcode.run(0.2, code=code, exact=True).point(state="average")
    assert figures(found) == pytest.approx((*wanted.fidelity, *wanted.success_probability))
