from pathlib import Path

import numpy as np
import pytest
from made_up import T1, T2, bare, chip, code, decaying, result_of, stored_run

from qadcode.runs.results.result import analyse
from qadcode.runs.store.records import BudgetRow, Prediction
from qadcode.text.answer import answer_lines, answer_table
from qadcode.text.cells import microseconds, number, plus_minus, ratio_text, with_interval
from qadcode.text.details import detail_tables
from qadcode.text.frontier import frontier_document
from qadcode.text.names import design, run_names, variant_words
from qadcode.text.tables import points_table
from qadcode.text.verdict import verdict_lines

GOOD = decaying(900e-6, 600e-6, echoed=True)


def words(*arguments, **options):
    return " ".join(verdict_lines(result_of(*arguments, **options)))


def test_printed_figures_do_not_flatter():
    assert with_interval(0.5, (0.41239, 0.58761)) == "0.50 [0.41, 0.59]"
    assert with_interval(0.9002, (0.89505, 0.90521)) == "0.900 [0.895, 0.906]"
    assert (number(0.90058), number(0.99961), number(0.9996, 2)) == ("0.901", "0.99961", "0.99960")
    assert (plus_minus(0.9, (0.8879, 0.91)), ratio_text(1.003)) == ("0.900 ± 0.013", "1.003")
    assert microseconds(2384e-6, (2221e-6, 2563e-6)) == "2380 [2220, 2570]"
    assert with_interval(1 - 1e-8, None) == "1 - 1.0e-08"
    assert with_interval(2e-9, None) == "2e-09"
    assert microseconds(319e-6, (318.99e-6, 319.01e-6)) == "319"
    assert microseconds(319e-6, (300.7e-6, 340.2e-6)) == "319 [300, 341]"


def test_the_verdict_claims_no_more_than_the_data_show():
    few = words([code(GOOD), code(GOOD, "dual-rail"), bare()], [5e-5], rng=np.random.default_rng(1), shots=20)
    assert "break-even not resolved" in few
    assert "cannot be told from ad-3-1" in few
    gone = words([code(GOOD), code(GOOD, "dual-rail"), bare()], [2e-3])
    assert "no quantum memory" in gone
    assert not any(word in gone for word in ("above", "gain", "better"))


def test_verdicts_that_seem_to_differ_are_explained():
    text = words([code(GOOD, success=0.2), bare()], [2e-4])
    assert "worst state of ad-3-1 is |+⟩, at 0.858. It is below the bare qubit for |0⟩." in text
    assert "Counting the rejected shots too, its gain is 0.72 for each stored qubit" in text
    assert text.count("own 3 qubits run bare") == 1
    text = words([code(decaying(7e-4, 7e-4, amplitude=0.6)), bare()], [2e-5, 6e-5, 1e-4])
    assert "each of the 3 times, ad-3-1 is below break-even. By fitted lifetime: no verdict." in text


def test_one_state_gets_a_sentence_that_names_the_bare_qubits_pulses():
    text = words([code(GOOD), bare(decoupling="xy4 on data")], [2e-4], states=["0"])
    assert text.startswith("ad-3-1 for |0⟩ at 200 µs: no verdict.")
    assert "(qubit 0, xy4 on data)" in text


def test_every_code_is_named_judged_and_budgeted():
    curves = [code(GOOD, "leung", variant="checks", rounds=6), code(decaying(T1, T2 / 2), "mine"), bare()]
    budget = [
        BudgetRow(source="gates", time=1e-4, fidelity_cost=0.1, success_cost=0, code=name)
        for name in ("leung", "mine")
    ]
    result = result_of(curves, [1e-4], budget=budget, settings={"code": ["leung", "mine"]})
    assert design(result).startswith("leung, 6 rounds, qubits 0, 1, 2, no decoupling (checks); mine, qubits")
    openings = [line.split(".")[0] for line in verdict_lines(result)[:2]]
    assert openings == ["leung at 100 µs: above break-even", "mine at 100 µs: below break-even"]
    baselines, *budgets = detail_tables(result)
    assert [row[0] for row in baselines.rows] == ["bare (best on chip)"]
    assert [table.title.split()[3] for table in budgets] == ["leung", "mine"]


def test_recoveries_and_variants_tell_rows_apart():
    curves = [
        code(GOOD, "five-qubit", recovery=each, qubits=None, decoupling=None) for each in ("petz", "none")
    ]
    result = result_of(curves, [1e-4], states=["0"], kind="run", device=None)
    assert design(result) == "five-qubit, petz recovery; five-qubit, no recovery"
    assert points_table(result).columns[:3] == ["time a round", "recovery", "state"]
    curves = [code(GOOD, "leung", variant=each) for each in ("checks", "every shot")]
    table = points_table(result_of([*curves, bare()], [1e-4], states=["0"], kind="frontier"))
    assert [row[table.columns.index("variant")] for row in table.rows] == ["checks", "every shot", ""]


def test_runs_are_named_by_what_tells_them_apart():
    def names(*devices, folders=("a", "b")):
        runs = (stored_run([code(GOOD)], [1e-4], states=["0"], device=each) for each in devices)
        return run_names([analyse(run, f and Path(f)) for run, f in zip(runs, folders, strict=True)])

    days = [chip().with_fields(calibrated=f"2026-03-0{day}T10:00:00") for day in (1, 8)]
    assert names(chip(), chip().with_fields(name="other")) == ["toy", "other"]
    assert names(*days) == ["2026-03-01", "2026-03-08"]
    assert names(chip(), chip()) == ["a", "b"]
    assert names(chip(), chip(), folders=(None, None)) == ["run 1", "run 2"]


def test_a_dual_rail_with_pulses_that_the_user_fixed_is_not_said_to_lose():
    curves = [code(GOOD), code(decaying(), "dual-rail", decoupling="xy4 on data"), bare()]
    assert "Dual rail has a lower fidelity" in words(curves, [2e-4])
    assert "Dual rail was not tuned" in words(curves, [2e-4], settings={"baseline_dd": "xy4"})


def test_a_frontier_opens_with_its_advice(cli):
    curves = [code(GOOD, "leung", min_success=0.4), code(decaying(), "leung", 0.9, min_success=0.8), bare()]
    run = stored_run(curves, [1e-4], kind="frontier", settings={"backend": "toy.toml", "time": [1e-4]})
    Path("run.json").write_text(run.model_dump_json())
    command = "qadcode memory --backend=toy.toml --time=100us --code=leung --min-success=0.4 --exact"
    assert f"  {command}" in cli("show", ".").out.splitlines()
    assert command in analyse(run, None)._repr_html_()
    assert cli("show", ".", "--json").json()["advice"]["highest fidelity"]["command"] == command


def test_a_frontier_gives_no_advice_at_the_classical_limit():
    settings = {"backend": "toy.toml", "time": [5e-4]}
    curves = [code(lambda *_: 0.7, "leung", 0.01), code(lambda *_: 0.66, "filtered", 0.9), bare()]
    result = result_of(curves, [5e-4], kind="frontier", settings=settings)
    assert {each["code"] for each in frontier_document(result)["advice"].values()} == {"leung"}
    result = result_of(curves[1:], [5e-4], kind="frontier", settings=settings)
    assert (frontier_document(result)["advice"], answer_lines(result)[0][:9]) == ({}, "No advice")


@pytest.mark.parametrize(
    ("success", "said"), [(0.6, "does better than ad-3-1 on both"), (0.4, "higher fidelity, and keeps fewer")]
)
def test_dual_rail_is_better_only_if_it_is_in_both(success, said):
    text = words([code(GOOD), code(lambda *_: 0.95, "dual-rail", success), bare()], [2e-4])
    assert said in text
    assert ("better" in text) == (success > 0.5)


def test_a_gain_over_a_bare_qubit_below_the_classical_limit_is_qualified():
    text = words([code(lambda *_: 0.72, success=0.49), bare(lambda *_: 0.64)], [3e-4])
    assert "its gain is 1.10" in text
    assert "A classical memory beats the bare qubit here. Against that, the gain is 0.92." in text
    assert "classical" not in words([code(lambda *_: 0.9, success=0.81), bare(lambda *_: 0.8)], [1e-4])


def test_what_is_withheld_is_not_counted_against_the_code():
    text = words([code(GOOD), bare(decaying(T1, T2 / 3))], [1e-4, 2e-4], settings={"baseline_dd": "none"})
    assert "At each of the 2 times, ad-3-1 is without a verdict." in text
    assert "above" not in text
    text = words([code(GOOD), bare()], [1e-4, 2e-4, 3e-3])
    assert "above break-even at 2, at the classical limit at 1. The last above is 200 µs." in text


def test_a_measurement_stands_beside_its_prediction():
    expected = {"fidelity": 0.9, "interval": (0.89, 0.91), "success_probability": 0.5, "qubits": (0, 1, 2)}
    result = result_of(
        [code(GOOD), bare()], [2e-4], predictions=[Prediction(code="ad-3-1", time=2e-4, **expected)]
    )
    assert "ad-3-1 is below its prediction of 0.900 (90% interval 0.890 to 0.910)." in verdict_lines(result)
    assert answer_table(result).rows[0][:3] == ["ad-3-1", "0.872", "0.890 to 0.910"]
    assert "predicted (90%)" in [text.get_text() for text in result.plot().legends[0].get_texts()]


def test_the_terse_variants_of_stored_runs_are_spelled_out():
    assert variant_words("arms 5 | 4 3") == "one rail on qubit 5 and one rail on qubits 4, 3"
    assert variant_words("waits on 23, 16, 4") == "the data idle on qubits 23, 16, 4"
