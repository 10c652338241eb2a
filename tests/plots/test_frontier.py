import html

import numpy as np
import pytest
from made_up import bare, code, result_of
from matplotlib.figure import Figure

import qadcode
from qadcode.plots import figures, frontier_figure, scheme_style, write_report
from qadcode.plots.frontier import EVEN, FRONTIER


@pytest.fixture(scope="module")
def frontier():
    designs = [
        ("filtered", 0.9, 0.3),
        ("filtered", 0.86, 0.7),
        ("filtered", 0.83, 0.9),
        ("dual-rail", 0.92, 0.55),
    ]
    curves = [code(lambda *_, f=f: f, name, p, min_success=p) for name, f, p in designs]
    settings = {"backend": "toy", "time": [15e-5]}
    return qadcode.Frontier(result_of([*curves, bare()], [15e-5], kind="frontier", settings=settings))


def line(ax, label):
    return next(each for each in ax.lines if each.get_label() == label)


def test_the_figure_has_every_design_the_frontier_and_the_advice(frontier):
    (ax,) = frontier_figure(frontier).axes
    for name in ("filtered", "dual-rail", "bare"):
        points = sorted((p.success_probability, p.fidelity) for p in frontier.points if p.code == name)
        np.testing.assert_allclose(line(ax, name).get_xydata(), points)
        assert line(ax, name).get_marker() == scheme_style(name)["marker"]
    optimal = [[p.success_probability, p.fidelity] for p in frontier.optimal]
    assert line(ax, FRONTIER).get_xydata()[1:].tolist() == optimal
    marked = [each.get_xydata()[0].tolist() for each in ax.lines if each.get_label().startswith("pick")]
    assert marked == [[point.success_probability, point.fidelity] for point in frontier.advice.values()]
    assert ax.get_ylim()[0] < 2 / 3


def test_the_line_of_gain_one_agrees_with_the_points_gains(frontier):
    success, even = line(frontier.plot(Figure().subplots()), EVEN).get_xydata().T
    gains = [point for point in frontier.points if point.gain]
    assert len(gains) > 3
    for point in gains:
        level = np.interp(point.success_probability, success, even)
        assert (2 * point.fidelity - 1) / (2 * level - 1) == pytest.approx(point.gain, rel=2e-3)


def test_a_frontier_has_its_own_figure_and_report(frontier, sweep, tmp_path):
    assert list(figures(frontier.result)) == ["frontier"]
    assert len(frontier_figure([frontier, frontier]).axes) == 2
    page = html.unescape(write_report(frontier.result, tmp_path / "page.html").read_text("utf-8"))
    assert "the highest gain" in page
    assert "qadcode frontier --backend=toy" in page
    with pytest.raises(qadcode.InputError, match=r"qadcode\.frontier"):
        frontier_figure(sweep)
