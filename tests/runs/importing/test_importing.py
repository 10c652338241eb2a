import json
from pathlib import Path

import pytest

import qadcode
from qadcode.errors import InputError
from qadcode.runs.importing import sources
from qadcode.runs.store.folder import Store


@pytest.fixture(scope="module")
def sampled(tmp_path_factory):
    """A simulated run of two circuits with several registers, and its counts by circuit name."""
    folder = tmp_path_factory.mktemp("sampled")
    result = qadcode.run(0.3, states=["1", "+"], shots=200, seed=1, out=folder, workers=1)
    counts = {each.task: each.counts for each in Store(folder).read().outcomes}
    return result, {each.name: counts[each.metadata["task"]] for each in Store(folder).circuits()}


def respelled(counts, spell):
    return [{spell(key): number for key, number in each.items()} for each in counts.values()]


@pytest.mark.parametrize(
    "form",
    [
        lambda counts: list(counts.values()),
        lambda counts: dict(reversed(counts.items())),
        lambda counts: respelled(counts, lambda key: key.replace(" ", "")),
        lambda counts: respelled(counts, lambda key: hex(int(key.replace(" ", ""), 2))),
        lambda counts: [{key: float(n) for key, n in each.items()} for each in counts.values()],
        lambda counts: [{key: str(n) for key, n in each.items()} for each in counts.values()],
    ],
    ids=["list", "by name", "no spaces", "hexadecimal", "whole floats", "digits as text"],
)
def test_imported_counts_get_the_same_analysis_and_another_title(sampled, form):
    result, counts = sampled
    imported = qadcode.import_counts(result.folder, form(counts))
    assert imported.points == result.points
    assert (imported.title, imported.to_dict()["simulated"]) == ("Imported counts", None)


def test_the_command_stores_a_run_that_can_be_completed(sampled, cli):
    result, counts = sampled
    first, second = counts.values()

    def attempt(content):
        Path("counts.json").write_text(json.dumps(content), encoding="utf-16")
        return cli("import-counts", result.folder, "counts.json", "--out", "mine", "--json")

    assert "Incomplete: 1 of 2" in attempt([first, None]).err
    assert [attempt([first, second]).status for _ in range(2)] == [0, 0]
    assert "already has these counts" in attempt([None, second]).err
    assert qadcode.load_run("mine").points == result.points
    assert Store("mine").circuits() == Store(result.folder).circuits()


@pytest.mark.parametrize(
    ("batches", "shots"),
    [
        ([(1, 2), (3, 4)], [4, 6]),
        ([(1, 2), (3, 4), (1, 2), (3, 4)], [4, 6]),
        ([(1, 2), (3, 2)], [4, 4]),
        ([(1, 2), (3, None), (3, 4)], [4, 6]),
        ([(1, None), (3, None), (None, 4), (3, 4)], [4, 4]),
    ],
    ids=["two", "each twice", "equal by chance", "the second completed", "known in pieces"],
)
def test_batches_add_up_and_none_counts_twice(sampled, tmp_path, recwarn, batches, shots):
    for batch in batches:
        counts = [number and {"0x0": number} for number in batch]
        result = qadcode.import_counts(sampled[0].folder, counts, out=tmp_path)
    assert [point.shots for point in result.points] == shots
    assert any("Several batches" in note for note in result.notes)


def test_a_simulated_run_is_never_overwritten(sampled):
    result, counts = sampled
    with pytest.raises(InputError, match="holds another run"):
        qadcode.import_counts(result.folder, counts, out=result.folder)
    assert qadcode.load_run(result.folder).title == result.title


@pytest.mark.parametrize(
    "number", [0.5, -1, True, "n/a", "1.000", None, pytest.param(10**400, id="huge"), float("nan")]
)
def test_only_whole_counts(sampled, number):
    result, _ = sampled
    with pytest.raises(InputError, match=r"circuit 1: .* Give whole counts"):
        qadcode.import_counts(result.folder, [None, {"0x0": number}])
    assert qadcode.import_counts(result.folder, [None, {"0x0": 3}]).points[0].shots == 3


@pytest.mark.parametrize(
    ("form", "message"),
    [
        (lambda counts: list(counts.values())[:1], "a list of 2 counts, not 1"),
        (lambda counts: next(iter(counts.values())), "a list of 2 counts"),
        (lambda counts: [None, None], "holds no counts"),
        (lambda counts: [{}, None], "there are no shots"),
        (lambda counts: [["0 0"], None], "expected counts such as"),
        (lambda counts: counts | {"paper-0123": {"0": 1}}, "no exported circuit is named 'paper-0123'"),
        (lambda counts: counts | {f"copy-{name}": each for name, each in counts.items()}, "twice"),
        (lambda counts: respelled(counts, lambda key: key.split()[0]), "does not fit"),
        (lambda counts: respelled(counts, lambda key: key[::-1]), "does not fit"),
        (lambda counts: respelled(counts, lambda key: key.replace("1", "2")), "does not fit"),
        (lambda counts: [{"0xffffff": 1}, None], "does not fit"),
    ],
)
def test_counts_that_do_not_fit_are_refused(sampled, tmp_path, form, message):
    result, counts = sampled
    with pytest.raises(InputError, match=message):
        qadcode.import_counts(result.folder, form(counts), out=tmp_path / "mine")
    assert not (tmp_path / "mine").exists()


def test_the_size_limit(sampled, tmp_path):
    with (tmp_path / "counts.json").open("wb") as stream:
        stream.truncate(sources.MAX_BYTES + 1)
    with pytest.raises(InputError, match="50,000,000 bytes"):
        qadcode.import_counts(sampled[0].folder, tmp_path / "counts.json")
