"""The paper, filter and echo protocols on Boston's calibration, each tuned for fidelity alone."""

from pathlib import Path

import qadcode
from qadcode.plots import add_legend, draw_points, new_figure, save_figure, scheme_style


def main(out: Path = Path("results"), formats: tuple[str, ...] = ("png",)) -> None:
    curves, rows = {}, []
    for protocol in ("echo", "filter", "paper"):
        options = {"protocol": protocol, "min_success": 0, "baselines": protocol == "paper", "budget": False}
        result = qadcode.memory("fake_boston", "50us:350us:5", **options, exact=True)
        curves[f"ad-3-1, {protocol} protocol"] = result.select(code="ad-3-1")
        shown = [row for row in result.rows() if row["state"] in ("1", "average")]
        rows += [row for row in shown if row["code"] == "ad-3-1" or row.get("baseline") == "chip"]
    curves["bare (best on chip)"] = result.select(baseline="chip")

    note = "With ZZ, without detuning; each protocol tuned for fidelity alone"
    figure, axes = new_figure(
        2, 2, title="Simulated exactly for fake_boston", note=note, row_height=1.65, height_ratios=(5, 2)
    )
    axes[1].sharey(axes[0])
    for column, (state, name) in enumerate((("1", "|1⟩"), ("average", "six-state mean"))):
        top, bottom = axes[column], axes[2 + column]
        for label, curve in curves.items():
            points, style = (
                [p for p in curve if p.state == state],
                scheme_style(curve[0].code, curve[0].protocol),
            )
            draw_points(top, points, "time", label=label, **style)
            draw_points(bottom, points, "time", "success_probability", **style)
        top.set_title(name, fontsize=8, pad=2)
        top.set_ylabel("Fidelity, if accepted")
        bottom.set(xlabel="Storage time (µs)", ylabel="Success\nprobability", ylim=(0, 1.08))
    for ax in axes:
        ax.label_outer()
    add_legend(figure)
    save_figure(figure, out / "protocols", data=rows, formats=formats)


if __name__ == "__main__":
    main()
