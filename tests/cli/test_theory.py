import math
from pathlib import Path

import pytest

from qadcode.cli.theory_text import scientific


def test_points_for_several_codes_and_a_range(cli):
    result = cli("theory", "--code", "ad-3-1", "--code", "dual-rail", "--gamma", "0:0.2:3", "--json")
    points = result.json()["points"]
    assert [(p["code"], p["gamma"]) for p in points] == [
        (code, gamma) for code in ("ad-3-1", "dual-rail") for gamma in (0, 0.1, 0.2)
    ]
    assert points[1]["fidelity"] == pytest.approx(1 / 1.005)
    assert points[1]["success_probability"] == pytest.approx(0.81405)
    assert points[1]["worst_case"]["fidelity"] == pytest.approx(1 / 1.01)
    assert (points[4]["infidelity"], points[4]["success_probability"]) == (0, pytest.approx(0.9))
    assert result.err == ""


def test_the_table_shows_success_beside_each_fidelity(cli):
    lines = cli("theory", "--gamma", 0.1, "--state", "one", "--leading-order").out.splitlines()
    rows = [line.split() for line in lines[1:] if line.startswith("ad-3-1 ")]
    assert rows[0][-3:] == ["0.995025", "4.975e-03", "0.814050"]
    assert rows[1][-4:] == ["1", "0.990099", "9.901e-03", "0.818100"]
    assert rows[2][-4:] == ["worst", *rows[1][-3:]]
    assert lines[-1] == "ad-3-1: 1 - F = 0.5 gamma^2 + higher orders"


def test_every_assumed_gamma_meets_every_true_one(cli):
    result = cli("theory", "--gamma", "0.1:0.2:2", "--assumed-gamma", 0, "--assumed-gamma", 0.08, "--json")
    points = result.json()["points"]
    assert [(p["gamma"], p["assumed_gamma"]) for p in points] == [
        (0.1, 0),
        (0.1, 0.08),
        (0.2, 0),
        (0.2, 0.08),
    ]
    assert [p["fidelity"] for p in points[:2]] == pytest.approx([0.991758, 0.994796], abs=1e-6)


def test_an_infidelity_below_every_float_is_not_zero(cli):
    arguments = ("theory", "--code", "ad-1001-1", "--gamma", 0.1)
    (point,) = cli(*arguments, "--json").json()["points"]
    assert point["infidelity"] is None
    assert -502 < point["log10_infidelity"] < -501
    assert "e-502" in cli(*arguments).out


def test_noise_options_reach_the_calculation(cli):
    noise = ("--site-factors", 2, "--excitation", 0.25, "--dephasing", 0.1)
    result = cli("theory", "--code", "bare", "--gamma", 0.1, *noise, "--state", 0, "--state", "+", "--json")
    zero, plus = result.json()["points"][0]["states"]
    assert zero["infidelity"] == pytest.approx(0.2 * 0.25)
    assert plus["fidelity"] == pytest.approx((1 + 0.8 * math.sqrt(0.8)) / 2)


def test_check_gives_chi(cli):
    document = cli("check", "--group", "000", "--group", "100,010 001", "--json").json()
    assert document["holds"]
    assert document["chi"] == [pytest.approx([0.9, 0.729]), pytest.approx([0.1, 0.081])]
    assert "0.729" in cli("check").out


def test_check_names_what_fails_and_what_still_works(cli):
    result = cli("check", "--site-factors", "1,2,1")
    assert result.status == 0
    for phrase in ("constant sum fails", "p = 010", "No grouping", "weaker condition holds"):
        assert phrase in result.out
    assert "The finest grouping meets" in cli("check", "--group", "000 100 010 001").out
    document = cli("check", "--code", "dual-rail", "--json").json()
    assert document["violation"]["condition"] == "orthogonality"
    assert document["uncorrectable"] == ["10", "01"]


def test_check_tests_knill_laflamme_too(cli):
    found = cli("check", "--json").json()
    assert found["holds"]
    assert (found["knill_laflamme"]["exact"], found["knill_laflamme"]["leading_order"]) == (False, False)
    assert "To leading order they fail: the violation is 1 gamma^1" in cli("check").out
    assert "To leading order they hold" in cli("check", "--code", "leung").out
    assert "hold at every order" in cli("check", "--code", "dual-rail", "--order", 0).out
    assert "damping alone" in cli("check", "--dephasing", 0.01).out


def test_search_calls_its_result_evidence(cli):
    assert "None was found on 3 qubits. That is evidence" in cli("search", "--starts", 2).out
    three, four = cli("search", "--starts", 2, "--json").json()["searches"]
    assert (three["found"], four["found"]) == (0, 2)


def test_min_success_goes_with_the_optimal_recovery_alone(cli):
    arguments = ("theory", "--gamma", 0.1, "--min-success", "0.9:1:3")
    own, *best = cli(*arguments, "--recovery", "probabilistic", "--recovery", "optimal", "--json").json()[
        "points"
    ]
    assert "min_success" not in own
    assert [p["min_success"] for p in best] == [0.9, 0.95, 1]
    for key in ("fidelity", "fidelity_bound"):
        assert [p[key] for p in best] == pytest.approx([0.992302, 0.971053, 0.9475], abs=1e-6)
    assert "The dual program certifies" in cli(*arguments).out


def test_the_answer_comes_first_and_unequal_acceptance_is_pointed_out(cli):
    arguments = ("theory", "--gamma", 0.1, "--code", "leung", "--code", "ad-3-1")
    first, second, *rest = cli(*arguments).out.splitlines()
    assert first.startswith("ad-3-1 (probabilistic recovery) has the highest fidelity, F = 0.995025")
    assert "different rates" in second
    assert max(map(len, rest)) <= 100
    first, second, *_ = cli(*arguments, "--min-success", 0.81405).out.splitlines()
    assert (first.split()[0], second) == ("leung", "")


def test_search_writes_a_code_that_theory_run_and_memory_take(cli):
    wanted = ("--gamma", 0.1, "--min-success", 0.95)
    result = cli("search", "--n", 2, "--starts", 3, *wanted)
    assert "F = 0.973578 at P = 0.95; dual-rail has 0.960526" in result.out.splitlines()[0]
    assert "lower bound" in result.out
    assert "100%" in result.err
    command = result.out.splitlines()[-1].split()[1:]
    (calculated,) = cli(*command, "--json").json()["points"]
    code = ("--code", command[2], "--exact", "--json")
    run = cli("run", *code, *wanted, "--state", 0, "--entanglement").json()
    assert [calculated["fidelity"], run["entanglement"][0]["fidelity"]] == pytest.approx(
        [0.973578] * 2, abs=1e-6
    )
    chip = Path(__file__).parents[2] / "backends" / "heavy-hex.toml"
    stored = cli("memory", *code, "--backend", chip, "--time", "10us", "--no-baselines", "--no-budget").json()
    assert min(point["fidelity"] for point in stored["points"]) > 0.8


def test_search_ranks_its_code_among_the_built_in_ones(cli):
    found = cli(
        "search", "--gamma", 0.1, "--site-factors", "2,1", "--starts", 1, "--out", "c.json", "--json"
    ).json()
    assert [point["code"] for point in found["points"]] == ["best-2", "bare", "dual-rail"]
    assert found["points"][1]["fidelity"] == pytest.approx((1 + math.sqrt(0.9)) ** 2 / 4)
    assert Path(found["searches"][0]["file"]).exists()


def test_an_assumed_gamma_that_changes_nothing_is_reported(cli):
    assert (
        "changes nothing" in cli("theory", "--code", "five-qubit", "--gamma", 0.1, "--assumed-gamma", 0).err
    )


def test_bound(cli):
    (row,) = cli("bound", "--k", 2, "--t", 1, "--json").json()["bounds"]
    assert (row["n"], row["needed"], row["available"], row["family_n"]) == (5, 24, 32, 7)
    assert "violated" in cli("bound", "--k", 2, "--t", 1, "--n", 4).out
    assert "e+15051" in cli("bound", "--k", 1, "--t", 1, "--n", 5000, "--levels", 1024).out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("theory --gamma 1.5", "less than 1"),
        ("theory --gamma 0.1 --code ad-4-1", "ad-5-1"),
        ("theory --gamma 0.1 --code missing.json", "missing.json"),
        ("theory --gamma 0.1 --state up", "Unknown state"),
        ("theory --gamma 0.1 --site-factors a,b", "one number for each site"),
        ("theory --gamma 0.1 --code ad-15-3 --recovery petz", "too large"),
        ("theory --gamma 0.1 --assumed-gamma 0.2 --leading-order", "Drop one"),
        ("theory --gamma 0:0.1:1000 --assumed-gamma 0:0.1:1000", "Split it"),
        ("theory --gamma 0.1 --min-success 0.9 --recovery petz", "use optimal"),
        ("theory --gamma 0.1 --min-success 0:1:3", "between 0.0001 and 1"),
        ("run --gamma 0.1 --min-success 0.9 --protocol echo", "its own recovery"),
        ("search --dephasing 0.1", "Add --gamma"),
        ("search --gamma 0.1 --n 2 --n 6", "from 1 to 5"),
        ("search --gamma 0.1 --out c.json", "Give one --n"),
        ("search --gamma 0.1 --n 3 --out .", "is a folder"),
        ("check --gamma 0", "too small to see"),
        ("check --code ad-1001-1", "too large"),
        ("check --group 000", "in no group"),
        ("bound --k 0", "whole number"),
    ],
)
def test_bad_input(cli, arguments, message):
    result = cli(*arguments.split())
    assert (result.status, result.out) == (2, "")
    assert message in result.err


@pytest.mark.parametrize("value", [1.0, 0.099999, 4.975e-3, 3.2e-300])
def test_scientific_agrees_with_python(value):
    assert scientific(math.log10(value)) == f"{value:.3e}"
