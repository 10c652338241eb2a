"""Several codes in one run, and more times and states for a run that is stored."""

from pathlib import Path

from ibm.standin import CIRCUITS, DROP, ONE_JOB, REFERENCES, play
from ibm.test_end_to_end import assert_agreement

import qadcode
from qadcode.runs.store.folder import Store
from qadcode.text.tables import points_table


def test_more_times_and_states_pay_only_for_what_is_new(ibm, cli, sent):
    sent(ONE_JOB)
    ibm.finish()
    before = qadcode.collect("run").points
    ibm.device.recalibrate("2024-05-28T09:00:00+00:00")
    more = [*ONE_JOB, "--time", "30us", "--state", "+", "--max-circuits", "99"]
    files = {path: path.read_bytes() for path in Path("run").rglob("*") if path.is_file()}
    assert cli("submit", *more, "--dry-run", "--json").json()["circuits"] == 3 * 3 + REFERENCES
    assert {path: path.read_bytes() for path in Path("run").rglob("*") if path.is_file()} == files
    cli("submit", *more, stdin="n\n", status=1)
    assert len(Store("run").read().submission.jobs) == 1

    ibm.on("POST /jobs", DROP)
    cli("submit", *more, "--yes", status=1)
    for arguments in (more, more, ONE_JOB):
        cli("submit", *arguments, "--yes")
    (new,) = ibm.jobs[1:]
    cells = [(round(each["time"] * 1e6), each["state"]) for each in new.metadata if each["code"] == "ad-3-1"]
    assert sorted(cells) == [(30, "+"), (30, "1"), (40, "+")]
    ibm.finish()
    result = qadcode.load_run(Path(cli("collect", "run", "--json").json()["folder"]), readout_corrected=True)
    assert (len(result.points), result.to_dict()["settings"]["states"]) == (16, ["1", "+"])
    assert [p.hits for p in result.select(time="40us", state="1")] == [p.hits for p in before]
    assert len({point.qubits for point in result.select(code="ad-3-1")}) == 1
    assert [row[0] for row in points_table(result).rows] == ["30 µs"] * 8 + ["40 µs"] * 8


def test_without_a_folder_an_overlapping_sweep_finds_its_run(ibm, cli):
    first = cli("submit", *ONE_JOB[:-2], "--yes", "--json").json()
    second = cli("submit", *ONE_JOB[:-2], "--time", "50us", "--yes", "--json").json()
    assert (second["folder"], second["circuits"]) == (first["folder"], CIRCUITS)


def test_several_codes_keep_their_rules_for_rejection(ibm):
    chip = play(ibm, "lagos").with_fields(name="ibm_standin", characterised="2999-01-01")
    codes = ["multi-rail", "leung"]
    order = qadcode.submit(
        time="30us", code=codes, states=["+"], rounds=1, chip=chip, side_by_side=True, wait=True
    )
    measured = [point.to_dict() for point in order.result.points if point.baseline != "day"]
    assert_agreement(measured, order.predicted.to_dict()["points"])
    assert list(order.result.codes) == codes
    (leung,) = [each for each in ibm.jobs[0].metadata if each["code"] == "leung"]
    (task,) = [each for each in Store(order.folder).read().tasks if each.label.code == "leung"]
    assert leung["reject"] == {name: list(values) for name, values in task.reject.items()}
