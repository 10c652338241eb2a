"""The figures that the manual quotes are those in results/, and those are what the code gives today."""

import csv
import re
from pathlib import Path
from statistics import fmean

import pytest
from doc_examples import ROOT
from toys import mean_point


def rows(path):
    with Path(path).open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def test_the_table_of_snapshots_is_the_figures_data():
    page, data = (
        (ROOT / "docs" / "memory.md").read_text("utf-8"),
        rows(ROOT / "results" / "heron_snapshots.csv"),
    )
    for start in range(0, len(data), 4):
        code, used, chip, rail = data[start : start + 4]
        name = re.search(r"fake_\w+", code["source"])[0]
        (line,) = re.findall(rf"^\| `{name}` .*", page, re.MULTILINE)
        figures = [f"{float(row['fidelity']):.3f}" for row in (code, used, chip, rail)]
        assert re.findall(r"0\.\d{3}", line) == figures
        assert f"({float(code['success_probability']):.2f})" in line


def figures_of(row, prefix=""):
    success = row[f"{prefix}success" if prefix else "success_probability"]
    return f"{float(row[f'{prefix}fidelity']):.3f} ({float(success):.2f})"


def test_the_plausible_chips_are_won_as_the_manual_says():
    data = rows(ROOT / "results" / "plausible_chips.csv")
    mean = {
        key: fmean(float(row[key]) for row in data)
        for key in data[0]
        if key.endswith(("fidelity", "success"))
    }
    won = sum(float(row["after_fidelity"]) > float(row["bare_fidelity"]) for row in data)
    assert (len(data), won) == (20, 20)
    for page in ("README.md", "docs/memory.md"):
        text = (ROOT / page).read_text("utf-8")
        assert figures_of(mean, "before_") in text
        assert figures_of(mean, "after_") in text


def test_the_table_of_frontiers_is_the_figures_data():
    page = (ROOT / "docs" / "frontier.md").read_text("utf-8")
    advised = [row for row in rows(ROOT / "results" / "frontiers.csv") if "highest" in row["best_for"]]
    assert len(advised) == 14
    for row in advised:
        (line,) = re.findall(rf"^\| `{row['backend']}` .*", page, re.MULTILINE)
        assert f"{row['code']}, {figures_of(row)}" in line


def test_every_result_has_its_data_and_its_script():
    scripts = [path.stem for path in (ROOT / "experiments").glob("*.py")]
    pictures = [path.stem for path in (ROOT / "results").glob("*.png")]
    assert set(scripts) <= set(pictures)
    for name in pictures:
        assert rows(ROOT / "results" / f"{name}.csv")
        assert name.startswith(tuple(scripts))


def test_reproduce_gives_the_kept_data(cli):
    assert cli("reproduce", "paper_figure_1").status == 0
    name = "results/paper_figure_1.csv"
    for fresh, kept in zip(rows(name), rows(ROOT / name), strict=True):
        for key, text in kept.items():
            assert fresh[key] == text or float(fresh[key]) == pytest.approx(float(text), rel=1e-4, abs=1e-7)


@pytest.mark.parametrize("protocol", ["paper", "filter", "echo"])
def test_the_kept_data_of_the_protocols_are_current(protocol):
    data = rows(ROOT / "results" / "protocols.csv")
    (kept,) = [
        row for row in data if (row["protocol"], row["state"], row["time"]) == (protocol, "average", "0.0002")
    ]
    qubits = list(map(int, kept["qubits"].split()))
    fresh = mean_point(
        "fake_boston", "200us", protocol=protocol, qubits=qubits, rounds=int(kept["rounds"]), min_success=0
    )
    expected = float(kept["fidelity"]), float(kept["success_probability"])
    assert (fresh.fidelity, fresh.success_probability) == pytest.approx(expected, rel=1e-3)
