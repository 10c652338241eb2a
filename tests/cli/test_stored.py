import csv
import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up import bare, chip, code, decaying, stored_run

from qadcode.cli.layout import table_lines
from qadcode.cli.output import say, spell_missing_symbols
from qadcode.runs.store.records import Terms

GOOD = decaying(900e-6, 600e-6, echoed=True)
LIFETIMES = {"ad-3-1": 5e-4, "multi-rail": 3e-3, "leung": 12e-4}
CURVES = [code(GOOD, rounds=12), code(GOOD, "dual-rail"), bare(baseline="used"), bare()]


def store(name, times=(1e-4,), **fields):
    run = stored_run(CURVES, times, rng=np.random.default_rng(list(name.encode())), job=name, **fields)
    Path(name).mkdir()
    Path(name, "run.json").write_text(run.model_dump_json())


def test_every_line_fits_a_terminal_of_80_columns(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    store("monday", times=(1e-4 / 3, 2e-4, 3e-4), calibration="2026-03-02T10:00:00+00:00")
    store("friday", calibration="2026-03-06T10:00:00+00:00")
    for command in (
        ["monday"],
        ["monday", "--details"],
        ["monday", "friday"],
        ["monday", "friday", "--details"],
    ):
        lines = cli("show", *command).out.splitlines()
        assert max(map(len, lines)) <= 80
        assert all("success" in line for line in lines if " fidelity  " in line)


def test_the_answer_comes_first_and_the_schemes_are_ranked(cli, monkeypatch):
    monkeypatch.delenv("COLUMNS", raising=False)
    curves = [code(decaying(each, each, echoed=True), name) for name, each in LIFETIMES.items()]
    terms = Terms(had=("ZZ",), lacked=("nothing is known of " + "this, " * 25,))
    run = stored_run(
        [*curves, *CURVES[1:]], [5e-5, 1e-4, 15e-5, 2e-4], rng=np.random.default_rng(1), terms=terms
    )
    Path("run.json").write_text(run.model_dump_json())
    done = cli("show", ".")
    lines = done.out.splitlines()
    assert len(lines + done.err.splitlines()) <= 30
    assert max(map(len, lines)) <= 100
    assert lines[2].startswith("multi-rail at 200 µs: above break-even.")
    (rule,) = (index for index, line in enumerate(lines) if line.startswith("─"))
    ranked = [line.split("  ")[0] for line in lines[rule + 1 : rule + 6]]
    assert ranked == ["multi-rail", "leung", "dual-rail", "ad-3-1", "best bare"]
    assert "qadcode show . --details" in lines[-1]
    details = cli("show", ".", "--details").out
    assert all(part in details for part in ("At 50 µs", "SNR ratio", "bare (best used)", "Fitted T2", "(Y)"))


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_symbols_are_spelled_out_where_the_output_lacks_them(monkeypatch, encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", stream)
    spell_missing_symbols()
    say("|0⟩ at γ ≥ 0.1, Σ √2 ── 5 µs")
    micro = "u" if encoding == "ascii" else "µ"
    assert (
        stream.buffer.getvalue().decode(encoding).strip() == f"|0> at gamma >= 0.1, Sigma sqrt2 -- 5 {micro}s"
    )


@pytest.mark.parametrize("kind", ["run", "memory", "frontier"])
@pytest.mark.parametrize("done", [0, 3, 9])
def test_an_unfinished_run_is_shown_without_a_verdict(cli, kind, done):
    curves = [each._replace(label=each.label | {"gamma": 0.1, "rounds": 1}) for each in CURVES]
    run = stored_run(curves, [1e-4], kind=kind, settings={"backend": "toy", "time": [1e-4]})
    Path("run.json").write_text(run.model_copy(update={"outcomes": run.outcomes[:done]}).model_dump_json())
    for flags in ((), ("--details",), (".",)):
        shown = cli("show", ".", *flags)
        assert (shown.status, "Incomplete" in shown.err, "break-even" in shown.out) == (0, True, False)


@given(
    st.lists(
        st.sampled_from(["0.9002 [0.8950, 0.9053]", "a long phrase that may well be wrapped", "7"]),
        max_size=9,
    ),
    st.integers(60, 120),
)
def test_a_narrowed_table_loses_no_cell_and_names_its_rows_in_every_block(cells, width):
    rows = [[name, *cells] for name in ("[red]one", "two")]
    lines = list(table_lines(["name", *(f"column {n}" for n in range(len(cells)))], rows, width))
    text = "\n".join(lines)
    assert max(map(len, lines)) <= width
    for part in ("0.9002 [0.8950, 0.9053]", "phrase", "wrapped"):
        assert text.count(part) == 2 * sum(part in cell for cell in cells)
    assert text.count("[red]one") == lines.count("") + 1


def test_several_runs_are_compared_in_the_table_the_json_and_the_csv(cli):
    store("a")
    store("b", device=chip().with_fields(name="other"))
    document = cli("show", "a", "b", "--json", "--csv", "both.csv").json()
    alone = cli("show", "b", "--json").json()
    assert [p for p in document["points"] if p["run"] == "other"] == [
        {"run": "other"} | p for p in alone["points"]
    ]
    assert [run["title"] for run in document["runs"]] == ["Measured on toy", "Measured on other"]
    with Path("both.csv").open(encoding="utf-8") as stream:
        assert [row["run"] for row in csv.DictReader(stream)] == [
            point["run"] for point in document["points"]
        ]
    mean = next(point for point in alone["points"] if point["state"] == "average")
    lines = cli("show", "a", "b").out.splitlines()
    assert any(line.startswith("other ") and f"{mean['fidelity']:.3f}" in line for line in lines)


@pytest.mark.parametrize(("flags", "name"), [((), "comparison"), (("--pool",), "pooled")])
def test_what_is_made_of_several_runs_goes_into_the_folder_of_none(cli, flags, name):
    store("a")
    store("b")
    assert Path(name, "fidelity.png") in map(Path, cli("plot", "a", "b", *flags).out.split())
    assert cli("report", "a", "b", *flags).out.strip() == f"{name}.html"
    assert [path.name for folder in "ab" for path in Path(folder).iterdir()] == ["run.json"] * 2


def test_pooling_is_asked_for(cli):
    store("a", calibration="monday")
    store("b", calibration="friday")
    for flags, message in [
        (["a", "b", "--pool"], "give --across-calibrations"),
        (["a", "b", "--across-calibrations"], "Give --pool too"),
        (["a", "--pool"], "two runs or more"),
        (["a", "./a", "--pool"], "same shots"),
    ]:
        refused = cli("show", *flags)
        assert (refused.status, message in refused.err) == (2, True)
    pooled = cli("show", "a", "b", "--pool", "--across-calibrations", "--json")
    assert pooled.json()["points"][0]["shots"] == 4000
    assert "different calibrations" in pooled.err


@pytest.mark.skipif(sys.platform == "win32", reason="Windows reports a closed pipe in another way")
def test_a_closed_pipe_costs_no_file(cli):
    store("a")
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "qadcode", "show", "a", "--csv", "points.csv"]
    done = subprocess.run(command, stdout=writer, stderr=writer, check=False)
    os.close(writer)
    assert done.returncode == 0
    assert len(Path("points.csv").read_text("utf-8").splitlines()) == 1 + 4 * 7
