"""Counts that were converted wrongly get no verdict, and those of a bad chip keep theirs."""

from collections import Counter
from functools import cache

import numpy as np
import pytest
from toys import toy_device, with_errors

import qadcode
from qadcode import InputError, QadcodeWarning
from qadcode.backends.evaluator import distributions
from qadcode.devices import DeviceNoise
from qadcode.runs.store.folder import Store
from qadcode.runs.store.sharing import circuit_registers, groups, register_names, task_programs

LINE = tuple((qubit, qubit + 1) for qubit in range(7))
PLANS = {
    "echo": {"time": "80us", "protocol": "echo", "rounds": 2},
    "multi-rail": {"time": "80us", "code": "multi-rail"},
    "dual-rail": {"time": ["20us", "150us"], "code": "dual-rail"},
    "side by side": {"time": "80us", "code": "dual-rail", "side_by_side": True},
}


def chip(lifetime=1.0, error=1.0, **fields):
    t1 = [lifetime * 1e-6 * each for each in (250, 300, 220, 280, 310, 240, 290, 260)]
    return with_errors(toy_device(LINE, t1=t1, t2=lifetime * 3e-4, error=0.006 * error), **fields)


CHIPS = {
    "as planned": chip(),
    "better": chip(1.7, 0.6),
    "a third of the lifetimes": chip(1 / 3),
    "eight times the errors": chip(error=8),
    "detuned": chip(0.8, 1.5, detuning=[3e3, -5e3, 2e3, 4e3, -1e3, 6e3, -3e3, 1e3]),
}


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    @cache
    def export(plan):
        folder = tmp_path_factory.mktemp("exported")
        if "side_by_side" in PLANS[plan]:
            qadcode.submit(chip(), **PLANS[plan], dry_run=True, export=folder)
        else:
            qadcode.memory(chip(), **PLANS[plan], exact=True, budget=False, export=folder)
        return folder

    return export


@cache
def shots(folder, day, number=400):
    """For each circuit, each register's bit strings. Reference circuits did not run."""
    store, noise, random = Store(folder), DeviceNoise(CHIPS[day]), np.random.default_rng(1)
    run, found = store.read(), []
    programs = task_programs(run.tasks, store.circuits())
    for group in groups(run):
        tasks, own = [run.tasks[each] for each in group], {}
        for position, names in zip(group, register_names(tasks), strict=True):
            if tasks[0].label.code != "reference":
                (chances,) = distributions([programs[position]], noise, rough=True)
                weights = np.array(list(chances.values())).clip(0)
                drawn = random.choice(list(chances), number, p=weights / weights.sum())
                own |= zip(
                    names.values(), zip(*(key.split()[::-1] for key in drawn), strict=True), strict=True
                )
        found.append({name: own[name] for name in circuit_registers(tasks)} if own else None)
    return found


def joined(circuits, order=list, spell=str):
    def counts(own):
        rows = zip(*(own[name] for name in order(own)), strict=True)
        return Counter(spell("".join(row[::-1])) for row in rows)

    return [own and counts(own) for own in circuits]


SLIPS = {
    "registers": (lambda each: joined(each, order=lambda own: list(own)[::-1]), "opposite order|reversed"),
    "bits": (lambda each: joined(each, spell=lambda key: key[::-1]), "reversed|opposite order"),
    "out": (
        lambda each: joined(each, lambda own: list(own)[-1:], lambda key: hex(int(key, 2))),
        "'out' alone",
    ),
}


def verdicts(result):
    return {point.verdict for point in result.select(state="average") if not point.baseline}


@pytest.mark.parametrize("day", CHIPS)
@pytest.mark.parametrize("plan", PLANS)
def test_a_chip_that_differs_from_its_calibration_keeps_its_verdict(exported, plan, day):
    result = qadcode.import_counts(exported(plan), joined(shots(exported(plan), day)))
    assert not any(point.withheld == "unexplained counts" for point in result.points)
    assert any(point.verdict for point in result.points)


@pytest.mark.parametrize("slip", SLIPS)
@pytest.mark.parametrize("plan", PLANS)
def test_a_slip_is_named_and_gets_no_verdict(exported, plan, slip):
    convert, named = SLIPS[slip]
    with pytest.warns(QadcodeWarning, match=named):
        result = qadcode.import_counts(exported(plan), convert(shots(exported(plan), "as planned")))
    assert verdicts(result) == {None}


@pytest.mark.parametrize("plan", ["echo", "multi-rail"])
def test_a_slip_is_found_on_a_bad_day_too(exported, plan):
    with pytest.warns(QadcodeWarning, match="opposite order"):
        qadcode.import_counts(exported(plan), SLIPS["registers"][0](shots(exported(plan), "detuned")))


def test_jobs_in_another_order(exported):
    counts = joined(shots(exported("dual-rail"), "as planned"))
    half = len(counts) // 2
    with pytest.warns(QadcodeWarning, match="not in the order of circuits.qpy"):
        qadcode.import_counts(exported("dual-rail"), counts[half:] + counts[:half])


def test_counts_that_are_too_good(exported):
    folder = exported("echo")
    counts = joined(shots(folder, "as planned"))
    with pytest.warns(QadcodeWarning, match="post-selected already"):
        qadcode.import_counts(
            folder, [{key: n for key, n in own.items() if "1" not in key[1:]} for own in counts]
        )
    with pytest.warns(QadcodeWarning, match="simulator without the device's noise"):
        qadcode.import_counts(folder, [{"0x0": 400}] * len(counts))


def test_doubted_counts_stay_doubted_and_never_join_sound_ones(exported, tmp_path):
    folder = exported("echo")
    sound, slipped = joined(shots(folder, "as planned")), SLIPS["registers"][0](shots(folder, "better"))
    good = qadcode.import_counts(folder, sound, out=tmp_path / "good")
    with pytest.warns(QadcodeWarning):
        qadcode.import_counts(folder, slipped, out=tmp_path / "bad")
    for counts, name in ((slipped, "good"), (sound, "bad")):
        with pytest.raises(InputError, match=r"opposite order.* nothing was changed"):
            qadcode.import_counts(folder, counts, out=tmp_path / name)
    assert qadcode.load_run(tmp_path / "good").points == good.points
    assert verdicts(qadcode.load_run(tmp_path / "bad")) == {None} != verdicts(good)
    assert verdicts(qadcode.pool([tmp_path / "good", tmp_path / "bad"])) == {None}


def test_a_characterisation_with_its_qubits_reversed(tmp_path):
    device = toy_device(LINE[:3], t1=[1e-4, 2e-4, 3e-4, 4e-4], t2=1e-4, error=0.005)
    qadcode.characterise(device, seed=1, shots=300, out=tmp_path)
    run = Store(tmp_path).read()
    counts = {each.task: each.counts for each in run.outcomes}
    assert qadcode.import_counts(tmp_path, counts).device.qubits[0].t1 == pytest.approx(1e-4, rel=0.25)
    with pytest.raises(InputError, match="bits of each outcome are reversed"):
        qadcode.import_counts(
            tmp_path, {k: {x[::-1]: n for x, n in own.items()} for k, own in counts.items()}
        )
