"""The kept samples of each format version. Whatever changes, they must open whole."""

import json
import shutil
from pathlib import Path

import pytest
from ibm.cloud import OPEN, Job
from ibm.standin import play

import qadcode
from qadcode.runs.store.folder import Store

SAMPLE = Path(__file__).parents[1] / "samples" / "v1-ibm"
TALLIES = [(83, 63), (200, 173), (200, 164), (143, 138), (76, 61), (200, 163), (200, 165), (133, 131)]
SIDE_BY_SIDE = [
    ("ad-3-1", 68, 56),
    ("bare (best used)", 200, 169),
    ("bare (best on chip)", 200, 169),
    ("dual-rail", 124, 123),
    ("bare (best that day)", 143, 121),
]


@pytest.mark.parametrize("lost", ["nothing", "run.json", "journal"])
def test_the_sample_opens_whole_and_needs_no_ibm(ibm, lost):
    shutil.copytree(SAMPLE, "run", ignore=shutil.ignore_patterns(lost))
    run = Store("run").read()
    assert [(each.job, each.job_id, each.status, each.reason) for each in run.attempts] == [
        (1, "standin01", "DONE", None),
        (2, "standin02", "ERROR", "The stand-in was told to fail this job"),
        (2, "standin03", "DONE", None),
    ]
    assert run.attempts[2].device.calibrated == "2024-05-28T09:00:00+00:00"
    assert [each.metadata["task"] for each in Store("run").circuits()] == [task.key for task in run.tasks]

    result = qadcode.collect("run")
    assert [(point.accepted, point.hits) for point in result.points] == TALLIES
    assert (result.device.name, len(result.references), len(result.budget)) == ("ibm_standin", 6, 5)
    assert qadcode.load_run("run", readout_corrected=True).points[1].fidelity == pytest.approx(33 / 37)
    assert [job.job_id for job in qadcode.status("run")] == ["standin01", "standin03"]
    assert ibm.requests == []


def test_a_failed_job_of_version_1_is_sent_again_and_collected(ibm, cli):
    """The sample as it was before its second job was sent again."""
    shutil.copytree(SAMPLE, "run", ignore=shutil.ignore_patterns("run.json", "job-2-2.json"))
    for path in Path("run/journal").glob("outcome-*"):
        if json.loads(path.read_text())["job_id"] == "standin03":
            path.unlink()
    ibm.jobs += [
        Job(f"standin0{n}", {"backend": "", "program_id": "", "tags": []}, OPEN, 0, "Failed") for n in (1, 2)
    ]
    assert [job.status for job in qadcode.status("run")] == ["DONE", "ERROR"]
    assert cli("resend", "run", "--yes", "--json").json()["circuits"] == 8
    ibm.finish()
    assert [point.shots for point in qadcode.collect("run").points] == [200] * 8

    options = {name: value for name, value in Store("run").read().settings.items() if name != "time"}
    assert not qadcode.submit(time=["40us", "50us"], **options, out="run").sent
    with pytest.raises(qadcode.InputError, match="no stored tuning"):
        qadcode.submit(time="70us", **options, out="run")


def test_the_sample_of_version_2_opens_whole_and_is_not_paid_for_again(ibm, cli):
    shutil.copytree(SAMPLE.with_name("v2-ibm"), "run")
    result = qadcode.collect("run")
    assert [(point.series, point.accepted, point.hits) for point in result.points] == SIDE_BY_SIDE
    assert len(result.circuits) > len(Store("run").circuits())
    design = ["--time", "40us", "--state", "1", "--protocol", "echo", "--rounds", "2", "--side-by-side"]
    assert "Nothing is left to send" in cli("submit", *design, "--shots", "200", "--out", "run", "--yes").err
    assert ([job.status for job in qadcode.status("run")], ibm.requests) == (["DONE"], [])


def test_a_chip_that_release_2_measured_is_not_paid_for_again(ibm, cli):
    play(ibm)
    shutil.copytree(SAMPLE.with_name("v2-ibm-measured"), "runs/ibm-d2262f5f")
    recipe = "--time 40us --protocol echo --rounds 2 --shots 100 --state + --characterise --side-by-side"
    assert "Send?" not in cli("submit", *recipe.split()).err
    assert (len(ibm.jobs), [each.name for each in Path("runs").iterdir()]) == (1, ["ibm-d2262f5f"])
