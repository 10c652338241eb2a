import errno
import json
import os

import pytest

import qadcode
from qadcode import InputError, QadcodeError, QadcodeWarning
from qadcode.runs.execution import pieces as piecework
from qadcode.runs.store.folder import Store
from qadcode.runs.store.records import FORMAT_VERSION


def sweep(out, **options):
    options = {"states": "1", "protocol": "filter", "shots": 1000, "seed": 5, "workers": 1} | options
    return qadcode.run([0.1, 0.2, 0.3, 0.4], out=out, **options)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.*") if path.name != ".lock"}


@pytest.fixture
def work(monkeypatch):
    """The (start, stop) of each piece of work that is done."""
    pieces, original = [], piecework._sampled
    monkeypatch.setattr(
        piecework, "_sampled", lambda *arguments: pieces.append(arguments[2:]) or original(*arguments)
    )
    return pieces


def test_a_stored_run_has_its_raw_counts_seeds_settings_and_versions(tmp_path):
    result = sweep(tmp_path)
    stored = json.loads((tmp_path / "run.json").read_text())
    assert (stored["version"], stored["seed"], stored["settings"]["gamma"]) == (
        FORMAT_VERSION,
        5,
        [0.1, 0.2, 0.3, 0.4],
    )
    assert {"qadcode", "qiskit", "qiskit-aer", "numpy"} <= set(stored["versions"])
    assert [sum(each["counts"].values()) for each in stored["outcomes"]] == [1000] * 4
    assert len({each["seed"] for each in stored["outcomes"]}) == 4
    assert qadcode.load_run(tmp_path).points == result.points == sweep(None).points


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 6}, "seed: 5 there, 6 here"),
        ({"protocol": "paper"}, "protocol: filter there, paper here"),
        ({"exact": True, "shots": None}, "source: aer there, exact here"),
        ({"readout_error": 0.1}, "readout_error: not given there, 0.1 here"),
        ({"states": "+", "shots": 2000}, "shots: 1000 there, 2000 here"),
    ],
)
def test_another_run_is_never_overwritten(tmp_path, change, named):
    sweep(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=rf"holds another run \({named}"):
        sweep(tmp_path, **change)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["run.json", "circuits.qpy"])
def test_a_users_own_file_is_never_overwritten(tmp_path, name):
    (tmp_path / name).write_text('{"mine": 1}')
    with pytest.raises(InputError, match="qadcode run"):
        sweep(tmp_path)
    assert (tmp_path / name).read_text() == '{"mine": 1}'


def test_an_interrupted_run_does_only_what_is_missing(tmp_path, work):
    def interrupt(done, _):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(tmp_path, progress=interrupt)
    partial = qadcode.load_run(tmp_path)
    assert (len(partial.points), partial.notes) == (3, ("Incomplete: 1 of 4 circuits lack results.",))
    resumed = sweep(tmp_path, seed=None)
    assert len(work) == 4
    assert resumed.points == sweep(None).points


def test_more_shots_add_to_those_stored(tmp_path, work):
    sweep(tmp_path)
    more = sweep(tmp_path, shots=12_500)
    assert work == [(0, 1000)] * 4 + [(1000, 10_000), (10_000, 12_500)] * 4
    assert more.points == sweep(None, shots=12_500).points
    with pytest.warns(QadcodeWarning, match="already has 12,500 shots"):
        assert sweep(tmp_path).points == more.points


def test_a_full_disk_loses_no_finished_point(tmp_path, monkeypatch, work):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(QadcodeError, match="No space left"):
        sweep(tmp_path, progress=lambda done, _: done == 2 and patch.setattr(os, "fsync", full))
    assert len(qadcode.load_run(tmp_path).points) == 2
    assert sweep(tmp_path).points[:2] == qadcode.load_run(tmp_path).points[:2]
    assert len(work) == 5


@pytest.mark.filterwarnings("ignore:Reading around")
def test_no_one_truncated_file_loses_a_point(tmp_path, work):
    wanted = sweep(tmp_path).points
    for path, content in contents(tmp_path).items():
        path.write_bytes(content[: len(content) // 2])
        assert qadcode.load_run(tmp_path).points == wanted
        assert sweep(tmp_path).points == wanted
        path.write_bytes(content)
    assert len(work) == 4


def test_a_point_that_is_lost_all_the_same_is_reported_and_redone(tmp_path, work):
    wanted = sweep(tmp_path).points
    (tmp_path / "run.json").unlink()
    next(tmp_path.glob("journal/outcome-*")).write_text("{")
    with pytest.warns(QadcodeWarning, match="1 damaged file"):
        assert sweep(tmp_path).points == wanted
    assert len(work) == 5


def test_two_processes_do_not_share_a_folder(tmp_path):
    with Store(tmp_path).locked(), pytest.raises(InputError, match="Another process"):
        sweep(tmp_path)


def test_default_folders(cli):
    def folder(*extra):
        return cli("run", "--gamma", 0.1, "--state", 1, "--json", "--shots", *extra).json()["folder"]

    assert (
        folder(100, "--seed", 1)
        == folder(100, "--seed", 1)
        == folder(200, "--seed", 1)
        != folder(100, "--seed", 1)
    )
    assert folder(100) != folder(100)


def test_sorting_the_keys_of_a_stored_run_changes_nothing(tmp_path):
    wanted = sweep(tmp_path, protocol="paper").points
    for path in tmp_path.rglob("*.json"):
        path.write_text(json.dumps(json.loads(path.read_text()), sort_keys=True))
    assert qadcode.load_run(tmp_path).points == wanted


def test_a_newer_format_is_refused_by_name(tmp_path):
    sweep(tmp_path)
    path = tmp_path / "run.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": FORMAT_VERSION + 1, "novelty": 1}))
    with pytest.raises(InputError, match="newer qadcode"):
        qadcode.load_run(tmp_path)


def test_an_amended_outcome_replaces_the_stored_one_in_both_places(tmp_path):
    sweep(tmp_path)
    store = Store(tmp_path)
    store.amend([store.read().outcomes[0].model_copy(update={"calibration": "monday"})])
    for _ in ("run.json", "the journal"):
        assert [each.calibration for each in store.read().outcomes] == ["monday", None, None, None]
        (tmp_path / "run.json").unlink(missing_ok=True)
