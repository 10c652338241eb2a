"""The paper, filter and echo protocols on Boston's calibration, each tuned for fidelity alone."""

from pathlib import Path

import qadcode
from qadcode.plots import add_legend, draw_points, new_figure, save_figure, series_style


def main(out: Path = Path("results"), formats: tuple[str, ...] = ("png",)) -> None:
    title = "Protocols on fake_boston, simulated exactly"
    figure, axes = new_figure(2, 2, title=title, row_height=1.5, height_ratios=(3, 2))
    curves, rows = {}, []
    for protocol in ("echo", "filter", "paper"):
        result = qadcode.memory(
            "fake_boston", "50us:350us:5", protocol=protocol, min_success=0, budget=False, exact=True
        )
        curves[protocol] = result.select(code="ad-3-1")
        rows += [row for row in result.rows() if row["state"] in ("1", "average") and "protocol" in row]
    curves["bare (best on chip)"] = result.select(baseline="chip")
    rows += [
        row for row in result.rows() if row["state"] in ("1", "average") and row.get("baseline") == "chip"
    ]

    for column, (state, name) in enumerate((("1", "|1⟩"), ("average", "six-state mean"))):
        top, bottom = axes[column], axes[2 + column]
        for index, (label, curve) in enumerate(curves.items()):
            points, style = [p for p in curve if p.state == state], series_style(index, marker=True)
            draw_points(top, points, "time", label=label, **style)
            draw_points(bottom, points, "time", "success_probability", **style)
        top.set_title(name, fontsize=8)
        bottom.set(xlabel="Storage time (µs)", ylim=(0, 1.05))
    axes[0].set_ylabel("Fidelity, if accepted")
    axes[2].set_ylabel("Success")
    add_legend(figure)
    save_figure(figure, out / "protocols", data=rows, formats=formats)


if __name__ == "__main__":
    main()
