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


def figures_of(row):
    return f"{float(row['fidelity']):.3f} ({float(row['success_probability']):.2f})"


PAID, OPEN = ("fake_boston", "fake_pittsburgh"), ("fake_kingston", "fake_marrakesh", "fake_fez")


@pytest.mark.parametrize(
    ("page", "backends", "code"),
    [
        ("docs/on-the-day.md", PAID, "ad-3-1"),
        *(("docs/on-the-day.md", OPEN, code) for code in ("ad-3-1", "best")),
        *(("README.md", [name], "ad-3-1") for name in (*PAID, *OPEN)),
        *(("README.md", [name], "best") for name in OPEN),
    ],
)
def test_the_living_chips_are_won_and_lost_as_the_manual_says(page, backends, code):
    data = rows(ROOT / "results" / "living_chips.csv")
    data = [row for row in data if row["backend"] in backends and row["asked"] == code]
    names = ("fidelity", "success_probability", "best_bare_fidelity")
    mean = {name: fmean(float(row[name]) for row in data) for name in names}
    won = sum(float(row["fidelity"]) > float(row["best_bare_fidelity"]) for row in data)
    wanted = (figures_of(mean), f"{mean['best_bare_fidelity']:.3f}", f"{won} of {len(data)}")
    lines = (ROOT / page).read_text("utf-8").splitlines()
    assert any(all(each in line for each in wanted) for line in lines), wanted


def test_the_table_of_bell_pairs_is_the_figures_data():
    page = (ROOT / "docs" / "bell.md").read_text("utf-8")
    data = [row for row in rows(ROOT / "results" / "bell_pair.csv") if row["time"] == "0.0002"]
    codes = [row for row in data if row["state"] == "bell" and row["code"] != "bare"]
    assert len(codes) == 3
    for row in codes:
        assert f"| `{row['code']}` | {figures_of(row)} |" in page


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
