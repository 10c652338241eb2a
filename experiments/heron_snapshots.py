"""The code and its baselines at 200 µs on every Heron snapshot, with the automatic choice."""

from pathlib import Path

import qadcode
from qadcode.devices import HERON_SNAPSHOTS
from qadcode.plots import add_legend, draw_points, new_figure, save_figure, series_style


def main(out: Path = Path("results"), formats: tuple[str, ...] = ("png",)) -> None:
    results = [qadcode.memory(name, "200us", budget=False, exact=True) for name in HERON_SNAPSHOTS]
    title = "Heron snapshots, simulated exactly\nSix-state mean after 200 µs"
    figure, (top, bottom) = new_figure(2, title=title, height_ratios=(3, 2))

    schemes = zip(*(result.select(state="average") for result in results), strict=True)
    for index, points in enumerate(schemes):
        places = [place + 0.12 * (index - 1.5) for place in range(len(results))]
        dots = series_style(index, line=False, marker=True)
        draw_points(top, points, places, label=points[0].series, **dots)
        draw_points(bottom, points, places, "success_probability", **dots)

    top.set_ylabel("Fidelity, if accepted")
    bottom.set(ylabel="Success probability", ylim=(0, 1.05))
    bottom.set_xticks(range(len(results)), HERON_SNAPSHOTS, rotation=35, ha="right")
    add_legend(figure)
    rows = [row for result in results for row in result.rows() if row["state"] == "average"]
    save_figure(figure, out / "heron_snapshots", data=rows, formats=formats)


if __name__ == "__main__":
    main()
