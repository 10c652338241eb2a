"""benchmarks/best_codes.py holds the default search to every reference value. These are the quick cases."""

import numpy as np
import pytest
from theory import brute_force

from qadcode.errors import InputError
from qadcode.theory import Code, Noise, best, best_code, evaluate, get_code, recovery_operators, write_code
from qadcode.theory.descent import Channel

NOISE = Noise([2, 0.5, 1], excitation=0.1, dephasing=0.03)
CHANNEL = brute_force.product([brute_force.generalized_damping(0.1 * f, 0.1, 0.03) for f in (2, 0.5, 1)])


@pytest.mark.parametrize(
    ("n", "dephasing", "success", "least"),
    [
        (2, 0, 1, 0.94934),
        (2, 0, 0.95, 0.97358),
        (2, 0.02, 1, 0.93037),
        (2, 0.02, 0.9, 0.96080),
        (3, 0, 1, 0.97043),
        (4, 0, 1, 0.98760),
    ],
)
def test_reference_values(n, dephasing, success, least):
    found = best_code(
        n, 0.1, min_success=success, noise=Noise(dephasing=dephasing), starts=3 if n == 2 else 2
    )
    assert found.fidelity > least - 5e-6
    assert found.fidelity >= max(found.built_in.values()) - 1e-12


def test_the_channel_against_kraus_operators():
    words = brute_force.random_isometry(1, 8, 2).T
    channel = Channel(NOISE.jumps(get_code("ad-3-1"), 0.1))
    noisy = np.array([(words @ error.T).ravel() for error in CHANNEL])
    assert channel.choi(words) == pytest.approx(noisy.T @ noisy.conj())


def test_the_file_gives_the_reported_fidelity_under_every_noise_at_once(tmp_path):
    calls = []
    found = best_code(
        3, 0.1, min_success=0.9, noise=NOISE, starts=1, progress=lambda *pair: calls.append(pair)
    )
    code = get_code(write_code(found.code, tmp_path / "mine.json"))
    operators = recovery_operators(code, 0.1, min_success=0.9, noise=NOISE)
    figures = brute_force.entanglement_figures(brute_force.logical(code.codewords, CHANNEL, operators))
    assert figures == pytest.approx((found.fidelity, 0.9), abs=1e-8)
    assert (code.name, calls) == ("mine", [(1, 2), (2, 2)])
    assert found.built_in["ad-3-1"] == pytest.approx(
        evaluate("ad-3-1", 0.1, min_success=0.9, noise=NOISE).fidelity[0]
    )


def test_a_built_in_code_stands_on_the_best_qubits_if_every_descent_fails(monkeypatch):
    monkeypatch.setattr(best, "descend", lambda *_: (np.eye(2, 8), True))
    noise = Noise([1, 5, 1])
    found = best_code(3, 0.1, min_success=0.9, noise=noise, starts=3)
    assert (found.fidelity, found.reached) == (pytest.approx(1), 0)
    assert evaluate(found.code, 0.1, min_success=0.9, noise=noise).fidelity == pytest.approx(1)


def test_a_seed_fixes_the_search():
    first, again, other = (best_code(2, 0.2, starts=1, seed=seed) for seed in (1, 1, 2))
    assert (first.fidelities, first.code.fingerprint) == (again.fidelities, again.code.fingerprint)
    assert first.fidelities != other.fidelities


@pytest.mark.parametrize("name", ["code.json", "code.toml"])
@pytest.mark.parametrize("dims", [(2, 2), (3, 2), (12,), (11, 2)])
def test_any_code_is_written_with_every_digit(tmp_path, name, dims):
    code = Code.from_codewords("any", brute_force.random_isometry(3, np.prod(dims), 2).T, dims)
    read = get_code(write_code(code, tmp_path / name, description='a "note"'))
    assert (read.dims, read.codewords) == (dims, pytest.approx(code.codewords, abs=1e-15))


@pytest.mark.parametrize(
    ("n", "options", "message"),
    [
        (6, {}, "from 1 to 5"),
        (3, {"starts": 0}, "starts"),
        (2, {"noise": NOISE}, "has 2 sites"),
        (2, {"min_success": 0}, "min success"),
    ],
)
def test_bad_input(n, options, message):
    with pytest.raises(InputError, match=message):
        best_code(n, 0.1, **options)
