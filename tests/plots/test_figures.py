import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from made_up import T1, T2, bare, code, decaying, result_of
from matplotlib.figure import Figure
from toys import closed_form, toy_device

import qadcode
from qadcode.plots import figures, plot_result, scheme_style, series_style
from qadcode.plots.chip import chip_figure
from qadcode.plots.style import COLUMN, PAGE
from qadcode.runs.execution.simulate import Simulation
from qadcode.runs.results import perfect_gates

SCHEMES = ["ad-3-1", "leung", "multi-rail", "dual-rail", "filtered", "bare", "ad-5-1", "five-qubit"]


def drawn(ax, code):
    """The (x, y) of each line with data that has a scheme's colour."""
    lines = [line for line in ax.lines if line.get_color() == scheme_style(code)["color"]]
    return [line.get_xydata() for line in lines if len(line.get_xydata())]


def labels(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def title(figure):
    return " ".join(figure.get_suptitle().split())


def small_print(figure):
    return figure.artists[0].get_text()


def test_no_two_schemes_look_alike_in_grey_and_no_other_curve_looks_like_one():
    styles = [scheme_style(code) for code in SCHEMES]
    others = [scheme_style("my code"), *(series_style(index, marker=True) for index in range(40))]
    for key in ("color", "marker", "linestyle"):
        assert len({style[key] for style in styles}) == len(SCHEMES)
    for key in ("color", "marker"):
        assert not {style[key] for style in styles} & {style[key] for style in others}


def test_a_figure_draws_the_results_numbers_and_says_how_they_were_made():
    result = qadcode.run([0.3, 0.1], states="1", shots=200, seed=1)
    figure = figures(result)["fidelity"]
    top, bottom = figure.axes
    points = result.points[::-1]
    assert top.lines[0].get_xydata().tolist() == [[p.gamma, p.fidelity] for p in points]
    assert bottom.lines[0].get_ydata().tolist() == [p.success_probability for p in points]
    np.testing.assert_allclose(
        [bar[:, 1] for bar in top.collections[0].get_segments()], [p.fidelity_interval for p in points]
    )
    assert title(figure).startswith("Simulated on Aer")
    assert small_print(figure) == "Lines are theory; 95% bars, 200 shots a circuit"
    assert top.get_ylabel() == "Fidelity, if accepted\n(state |1⟩)"


def test_a_run_stands_beside_its_theory_and_a_bare_qubit_in_the_same_state():
    result = qadcode.run(t1="100us", time=["10us", "60us"], states=[(1.1, 0.4)], exact=True)
    top, bottom = plot_result(result).axes
    time, fidelity = drawn(top, "ad-3-1")[1].T
    gamma, s = -np.expm1(-time / 100), math.sin(0.55) ** 2
    assert len(time) > 20
    np.testing.assert_allclose((fidelity, drawn(bottom, "ad-3-1")[1][:, 1]), closed_form(gamma, 1.1))
    plain = (1 - s) * (1 - s + gamma * s) + s**2 * (1 - gamma) + 2 * s * (1 - s) * np.sqrt(1 - gamma)
    np.testing.assert_allclose(drawn(top, "bare")[0][:, 1], plain)


def test_the_bare_qubit_has_the_best_damping_every_round_and_the_readout_error():
    options = {"protocol": "echo", "rounds": 4, "readout_error": 0.02, "states": "1", "exact": True}
    figure = plot_result(qadcode.run(qubit_gammas=[0.2, 0.05, 0.1], **options))
    assert drawn(figure.axes[0], "bare")[0][0, 1] == pytest.approx(0.02 + 0.96 * 0.95**4)
    assert "theory" not in labels(figure)


def test_two_logical_qubits_stand_against_two_bare_ones_over_all_states():
    result = qadcode.run(0.2, states="1", exact=True)
    point = replace(result.points[0], logical_qubits=2)
    assert perfect_gates.bare(result, point, [0.2]) == pytest.approx(0.8**2)
    # The mean of |<ψ|K|ψ>|² over all states of d levels is (|tr K|² + tr K†K) / d(d + 1).
    single = [np.diag([1, math.sqrt(0.8)]), math.sqrt(0.2) * np.eye(2, k=1)]
    mean = (sum(np.trace(np.kron(a, b)) ** 2 for a in single for b in single) + 4) / 20
    assert perfect_gates.bare(result, replace(point, state="average"), [0.2]) == pytest.approx(mean)


def test_each_recovery_has_a_curve_of_its_own():
    result = qadcode.run([0.1, 0.2], recovery=["probabilistic", "petz"], states="1", exact=True)
    assert {"ad-3-1, probabilistic recovery", "ad-3-1, petz recovery"} < set(labels(result.plot()))


def test_the_heading_is_simulated_and_one_line_of_small_print(stored):
    figure = stored("100us", zz="3kHz", states="+", budget=False).plot()
    assert (title(figure), small_print(figure)) == (
        "Simulated exactly for toy, at 100 µs",
        "With ZZ, without detuning",
    )


def test_a_verdict_that_is_withheld_is_marked_in_every_figure():
    curves = [code(decaying(9e-4, 6e-4, echoed=True)), bare(decaying(T1, T2 / 2))]
    result = result_of(curves, [5e-5, 1e-4, 2e-4], settings={"baseline_dd": "none"})
    found = figures(result)
    crosses = [line.get_xydata()[0] for line in found["fidelity"].axes[0].lines if line.get_marker() == "x"]
    withheld = result.select(state="average", withheld="handicapped baseline")
    np.testing.assert_allclose(crosses, [(point.time * 1e6, point.fidelity) for point in withheld])
    assert len(crosses) == 3
    assert "no verdict: handicapped baseline" in labels(found["states"])
    for name in ("fidelity", "states", "lifetimes"):
        assert small_print(found[name]).startswith("No verdict")


def test_a_lifetime_that_is_only_bounded_is_drawn_first():
    curves = [code(decaying(T1, T2)), code(decaying(1, 1, amplitude=0.9), "multi-rail"), bare()]
    result = result_of(curves, [5e-5, 1e-4, 2e-4], rng=np.random.default_rng(0))
    (ax,) = figures(result)["lifetimes"].axes
    assert ax.get_yticklabels()[0].get_text().startswith("multi-rail")
    assert any(text.get_text().startswith("> ") for text in ax.texts)
    assert "95%" in ax.get_xlabel()


def test_show_hands_the_figure_to_pyplot(sweep, monkeypatch):
    from matplotlib import pyplot

    shown, figure = [], sweep.plot()
    monkeypatch.setattr(pyplot, "show", lambda: shown.append(pyplot.gcf()))
    figure.show()
    pyplot.close("all")
    assert shown == [figure]


@pytest.mark.parametrize(
    "options",
    [
        {"protocol": "filter", "assumed_gamma": 0.1},
        {"code": "leung", "recovery": "petz", "states": "+i", "entanglement": True},
        {"code": "dual-rail"},
    ],
)
def test_the_theory_is_that_of_the_circuits_that_ran(options):
    result = qadcode.run(0.23, exact=True, **options)
    for point in (*result.points, *result.entanglement):
        expected = np.ravel(perfect_gates.theory(result, point, [0.23]))
        assert expected == pytest.approx([point.fidelity, point.success_probability], abs=1e-9)


def test_the_main_figure_is_the_mean_with_one_bare_curve(sweep):
    figure = sweep.plot()
    top, bottom = figure.axes
    assert labels(figure) == ["ad-3-1", "dual-rail", "bare (best)"]
    for name, wanted in (("ad-3-1", {"code": "ad-3-1"}), ("bare", {"baseline": "chip"})):
        points = sweep.select(state="average", **wanted)
        np.testing.assert_allclose(drawn(top, name), [[(p.time * 1e6, p.fidelity) for p in points]])
        np.testing.assert_allclose(drawn(bottom, name)[0][:, 1], [p.success_probability for p in points])
    assert figure._repr_png_()[0].startswith(b"\x89PNG")


def test_every_figure_of_a_sweep_fits_the_page_and_says_that_it_is_simulated(sweep):
    found = figures(sweep)
    assert list(found) == ["fidelity", "states", "gain", "lifetimes", "chip", "budget"]
    for name, figure in found.items():
        assert figure.get_figwidth() == (PAGE if name == "states" else COLUMN)
        assert name == "chip" or "simulated" in title(figure).lower()
    panels = [ax for ax in found["states"].axes if ax.get_title()]
    assert [ax.get_title() for ax in panels] == ["|0⟩", "|+⟩", "|+i⟩", "|1⟩", "|-⟩", "|-i⟩"]
    assert len({ax.get_ylim() for ax in panels}) == 1
    (ax,) = found["lifetimes"].axes
    assert "misfit" in ax.get_xlabel()
    assert not any("±" in text.get_text() for text in ax.texts)


def test_the_classical_limit_shows_where_a_mean_comes_near_it(other):
    assert "classical: below 2/3" in labels(other.plot(state="average"))
    assert "classical: below 2/3" not in labels(other.plot(state="1"))


def test_it_draws_on_the_callers_axes_and_never_without_the_success_probability(sweep):
    alone, *pair = Figure().subplots(3)
    assert sweep.plot(alone, state="plus") is alone
    points = sweep.select(code="ad-3-1", state="+")
    assert drawn(alone, "ad-3-1")[0][:, 1].tolist() == [p.fidelity for p in points]
    least, most = points[-1].success_probability, points[0].success_probability
    assert alone.get_legend().get_texts()[0].get_text() == f"ad-3-1, success {least:.2g} to {most:.2g}"
    assert alone.get_title().startswith("Simulated exactly")
    sweep.plot(pair, state="+")
    assert drawn(pair[1], "ad-3-1")[0][:, 1].tolist() == [p.success_probability for p in points]


def test_a_second_result_on_the_same_axes_is_named_too_and_not_cut_off(sweep, other):
    ax = Figure().subplots()
    other.plot(ax)
    sweep.plot(ax)
    assert ax.get_title().splitlines() == [other.title, sweep.title]
    assert ax.get_ylim()[1] > max(point.fidelity for point in sweep.select(state="average"))


def test_the_title_that_says_simulated_stays_on_a_figure_without_a_layout(sweep):
    ax = sweep.plot(Figure().subplots())
    assert ax.title.get_window_extent().y1 <= ax.figure.bbox.y1
    assert [text.get_text() for text in ax.texts] == ["Without ZZ or detuning"]


def test_several_runs_keep_their_schemes_styles_and_meet_at_a_shared_time(sweep, other):
    found = figures([sweep, other])
    assert list(found) == ["fidelity", "runs", "states", "gain", "lifetimes"]
    assert {"toy", "worse"} < set(labels(found["fidelity"]))
    assert [curve[:, 0].round().tolist() for curve in drawn(found["fidelity"].axes[0], "ad-3-1")] == [
        [50, 150, 250],
        [150, 250, 350],
    ]
    means = [each.point(code="ad-3-1", state="average", time="250us").fidelity for each in (sweep, other)]
    places, values = np.concatenate(drawn(found["runs"].axes[0], "ad-3-1")).T
    assert (places.round().tolist(), values.tolist()) == ([0, 1], means)
    assert "250 µs" in title(found["runs"])


def test_a_run_with_several_codes_shows_each():
    codes = ["multi-rail", "filtered"]
    found = figures(qadcode.memory(toy_device(t1=3e-4, t2=2e-4, error=1e-3), "100us", code=codes, exact=True))
    for name in ("fidelity", "chip", "budget"):
        assert [label.split(":")[0] for label in labels(found[name])][:2] == codes


def test_the_chip_keeps_apart_the_qubits_that_a_baseline_has_at_different_times(sweep):
    rails = sweep.select(code="dual-rail", state="average")
    moved = [replace(point, qubits=pair) for point, pair in zip(rails, [(0, 1), (2, 3), (2, 3)], strict=True)]
    assert "dual-rail: 0, 1 or 2, 3" in labels(chip_figure([replace(sweep, points=tuple(moved))]))


def test_what_cannot_be_drawn_is_refused(sweep):
    run = qadcode.run(0.1, states="1", exact=True)
    for call, cause in (
        (lambda: figures([sweep, run]), "cannot share a figure"),
        (lambda: figures([]), "Give a Result"),
        (lambda: figures("runs/a"), "load_run"),
        (lambda: figures([run, qadcode.run(0.1, states="0", exact=True)]), "no state in common"),
        (lambda: run.plot(state="+"), "Choose from: 1"),
        (lambda: run.plot(Figure()), "Axes"),
    ):
        with pytest.raises(qadcode.InputError, match=cause):
            call()


def test_plot_redraws_in_every_format_without_simulating(cli, monkeypatch):
    cli("run", "--gamma", 0.1, "--state", "+", "--exact", "--out", "run")
    monkeypatch.setattr(Simulation, "run", None)
    done = cli("plot", "run", "--format", "png", "--format", "pdf", "--format", "svg")
    assert [Path(line).read_bytes()[:4] for line in done.out.split()] == [b"\x89PNG", b"%PDF", b"<?xm"]
