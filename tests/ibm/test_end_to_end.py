"""Submit, collect, plot and report, against qubits whose truth is known."""

import math
from pathlib import Path

import pytest
from ibm.processor import Processor, steps
from ibm.standin import ONE_JOB, REFERENCES

import qadcode
from qadcode.runs.store.folder import Store


def assert_agreement(measured, predicted):
    """Each fidelity and acceptance within four standard errors, and no bias among them."""
    scores = []
    for point, expected in zip(measured, predicted, strict=True):
        for name in ("code", "state", "time", "qubits"):
            assert point[name] == expected[name]
        for name, trials in (("fidelity", point["accepted"]), ("success_probability", point["shots"])):
            if point["state"] != "average" and expected[name] < 1 - 1e-9:
                error = math.sqrt(expected[name] * (1 - expected[name]) / trials)
                scores.append((point[name] - expected[name]) / error)
    assert max(map(abs, scores)) < 4
    assert abs(sum(scores)) < 3.5 * math.sqrt(len(scores))


def test_a_storage_time_from_submission_to_report(ibm, cli):
    ibm.device.add_noise()
    options = ["--time", "60us", "--protocol", "echo", "--rounds", "2", "--qubits", "0,1,2", "--shots", "400"]
    order = cli("submit", *options, "--out", "run", "--yes", "--json").json()
    assert (order["sent"], order["simulated"], order["circuits"], order["jobs"]) == (
        True,
        True,
        18 + REFERENCES,
        1,
    )
    assert order["predicted"].startswith("Simulated exactly")
    assert f"Incomplete: {24 + REFERENCES} of {24 + REFERENCES}" in cli("collect", "run").err
    ibm.finish()

    result = cli("collect", "run", "--json").json()
    assert (result["title"], result["simulated"]) == ("Measured on ibm_standin", False)
    assert_agreement(result["points"], order["points"])
    store = Store("run")
    run = store.read()
    assert {(each.job_id, each.calibration, each.stop) for each in run.outcomes} == {
        ("standin01", "2024-05-27T18:27:23+00:00", 400)
    }
    assert run.device.qubits[0].t1 == pytest.approx(ibm.device.true(0, "T1") * 1e-6)
    assert {each.name: each for each in store.circuits()} == {
        each.name: each for each in ibm.jobs[0].circuits
    }
    assert ibm.jobs[0].params.options.rep_delay == pytest.approx(250e-6)

    requests = len(ibm.requests)
    cli("report", "run")
    assert "Measured on ibm_standin" in Path("run/report.html").read_text(encoding="utf-8")
    assert len(ibm.requests) == requests


def test_a_gamma_becomes_a_delay_through_t1(ibm, cli):
    ibm.device.add_noise()
    options = ["--gamma", "0.2", "--state", "1", "--state", "+", "--qubits", "1,2,3,0", "--shots", "300"]
    order = cli("submit", *options, "--out", "run", "--yes", "--json").json()
    assert "if_else" in ibm.jobs[0].circuits[0].count_ops()
    ibm.finish()

    points = cli("collect", "run", "--json").json()["points"]
    assert_agreement(points, order["points"])
    assert (points[0]["protocol"], points[0]["gamma"]) == ("paper", 0.2)
    rate = sum(1e6 / ibm.device.true(qubit, "T1") for qubit in points[0]["qubits"][:3]) / 3
    assert 1 - math.exp(-rate * points[0]["time"]) == pytest.approx(0.2)
    assert "fidelity.svg" in cli("plot", "run", "--format", "svg").out
    cli("report", "run")
    assert "--gamma=0.2" in Path("run/report.html").read_text(encoding="utf-8")


def test_references_find_the_qubits_as_they_are_and_correct_the_readout(ibm, cli):
    device = ibm.device
    device.add_noise()
    for qubit in range(5):
        flips = {"prob_meas1_prep0": 0.1 + 0.03 * qubit, "prob_meas0_prep1": 0.09 - 0.02 * qubit}
        device.drift(qubit, T1=80 + 15 * qubit, T2=90 - 12 * qubit, **flips)
    cli("submit", *ONE_JOB, "--shots", "4000", "--yes")
    ibm.finish()
    raw, corrected = qadcode.collect("run"), qadcode.collect("run", readout_corrected=True)

    assert len(raw.references) >= 3
    for found in raw.references:
        for name in ("prob_meas1_prep0", "prob_meas0_prep1"):
            assert getattr(found, name) == pytest.approx(device.true(found.qubit, name), abs=0.02)
        for name, value, (low, high) in (
            ("T1", found.t1, found.t1_interval),
            ("T2", found.t2, found.t2_interval),
        ):
            assert high - low < 0.5 * value
            assert value == pytest.approx(device.true(found.qubit, name) * 1e-6, abs=high - low)

    assert not raw.readout_corrected
    assert corrected.title == "Measured on ibm_standin, readout-corrected"
    bare = corrected.point(baseline="used")
    # XY4 keeps the qubit in |1> for half of the time, in pieces.
    left = math.exp(-40 / device.true(bare.qubits[0], "T1"))
    assert bare.fidelity == pytest.approx(_after_xy4(left), abs=0.03)
    assert raw.point(baseline="used").fidelity < _after_xy4(left) - 0.04
    assert cli("show", "run", "--readout-corrected", "--json").json()["readout_corrected"] is True


def _after_xy4(left):
    """The population of |1> after four evenly spaced flips, if a plain wait would leave `left` of it."""
    excited = left ** (1 / 8)
    for share in (1 / 4, 1 / 4, 1 / 4, 1 / 8):
        excited = (1 - excited) * left**share
    return excited


def test_boston_gets_its_faster_mid_circuit_measurement(ibm, cli):
    ibm.devices = {"ibm_boston": Processor("boston", "ibm_boston")}
    cli("submit", *ONE_JOB, "--backend", "ibm_boston", "--qubits", "34,35,19", "--yes")
    names = [each.name for each, *_ in steps(ibm.jobs[0].circuits[0]) if each.name.startswith("measure")]
    assert names == ["measure_2", "measure", "measure"]
    ibm.finish()
    points = cli("collect", "run", "--json").json()["points"]
    assert [point["fidelity"] for point in points] == [1.0] * 4
