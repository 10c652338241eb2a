import contextlib
import shlex
from itertools import product

import pytest
from toys import mean_point, toy_device

import qadcode
from qadcode import InputError
from qadcode.devices import write_profile

LINE = [(index, index + 1) for index in range(4)]
CODES = ["--code", "ad-3-1", "--code", "dual-rail", "--code", "filtered"]


def test_the_frontier_and_its_advice_are_those_of_a_plain_comparison(cli, tmp_path):
    write_profile(
        toy_device(LINE[:3], t1=[3e-4, 2e-4, 4e-4, 3e-4], t2=3e-4, error=1e-3), tmp_path / "my chip.toml"
    )
    done = cli(
        "frontier",
        "--backend",
        "my chip.toml",
        "--time",
        "100us",
        "--reset-error",
        0.01,
        *CODES,
        "--json",
        "--out",
        "f",
    )
    found = done.json()
    means = [point for point in found["points"] if point["state"] == "average"]
    assert {point["code"] for point in means} == {"ad-3-1", "dual-rail", "filtered", "bare"}
    assert all(point["success_probability"] >= point.get("min_success", 0) for point in means)

    def figures(point):
        return round(point["fidelity"], 8), round(point["success_probability"], 8)

    pairs = set(map(figures, means))
    unbeaten = {a for a in pairs if not any(b != a and b[0] >= a[0] and b[1] >= a[1] for b in pairs)}
    assert set(map(figures, found["frontier"])) == unbeaten
    advice = found["advice"]
    assert advice["highest fidelity"]["fidelity"] == max(point["fidelity"] for point in means)
    assert advice["highest gain"].get("gain", 1) == pytest.approx(
        max(point.get("gain", 1) for point in means)
    )
    assert advice["no rejection"]["success_probability"] == 1
    for point in advice.values():
        again = cli(*shlex.split(point["command"])[1:], "--json").json()["points"]
        assert figures(next(each for each in again if each["state"] == "average")) == figures(point)
    assert (tmp_path / "f" / "frontier.png").stat().st_size
    assert advice["highest gain"]["command"] in cli("show", "f").out


def test_a_scheme_that_the_device_cannot_run_is_left_out_aloud():
    found = qadcode.frontier(toy_device(LINE[:1], t1=3e-4, has_if_else=False), "5us")
    assert {point.code for point in found.points} >= {"dual-rail", "multi-rail", "filtered", "bare"}
    left_out = {note.split()[0] for note in found.result.notes if "is left out" in note}
    assert left_out == {"ad-3-1", "leung", "ad-5-1", "five-qubit"}
    assert len(repr(found)) < 500


def test_under_a_spread_no_scheme_is_left_out():
    device = toy_device(LINE, t1=3e-4, error=5e-3)
    found = qadcode.frontier(device, "20us", code=["five-qubit", "dual-rail"], detuning_spread="1kHz")
    assert {point.code for point in found.points} == {"five-qubit", "dual-rail", "bare"}


def test_no_floor_gives_a_design_that_beats_one_on_the_frontier():
    """At long times the whole range of acceptance lies below a tenth."""
    device, codes = (
        toy_device(LINE[:3], t1=[3e-4, 2.6e-4, 3.4e-4, 3e-4], t2=5e-4, error=1e-3),
        ["multi-rail", "dual-rail"],
    )
    found = qadcode.frontier(device, "900us", code=codes)
    starred = [point for point in found.optimal if not point.baseline]
    assert max(point.success_probability for point in starred) < 0.1
    for point, code in product(starred, codes):
        with contextlib.suppress(InputError):
            rival = mean_point(device, "900us", code=code, min_success=point.success_probability)
            assert rival.fidelity <= point.fidelity + 0.001


def test_nothing_is_advised_at_or_below_the_classical_limit():
    found = qadcode.frontier(toy_device(LINE[:1], t1=3e-4, t2=2e-4, error=1e-3), "1ms", code="dual-rail")
    assert found.optimal
    assert max(point.fidelity for point in found.points) <= 2 / 3
    assert not found.advice


def test_a_frontier_is_for_one_time():
    with pytest.raises(InputError, match="for one time"):
        qadcode.frontier(toy_device(), "50us:100us:2")
