"""What each decoupling sequence, and the logical echo, gains and costs under detuning and ZZ."""

from pathlib import Path

import qadcode
from qadcode.plots import add_legend, draw_points, new_figure, save_figure, series_style

DETUNING = {34: "1kHz", 35: "-0.75kHz", 19: "0.5kHz"}
NOISES = {
    "calibration alone": qadcode.NoiseTerms(),
    "detuning and 2 kHz of ZZ": qadcode.NoiseTerms(detuning=DETUNING, zz="2kHz", over_rotation=0.005),
    "detuning and 30 kHz of ZZ": qadcode.NoiseTerms(detuning=DETUNING, zz="30kHz", over_rotation=0.005),
}
PULSED = ("xx", "xy4", "chadd", "chadd-r")
SEQUENCES = [("none", "data"), *((dd, on) for on in ("data", "spectators") for dd in PULSED)]
DESIGNS = {"echo": {"rounds": 6, "qubits": [34, 35, 19]}, "filter": {"rounds": 4, "qubits": [34, 35, 19, 33]}}


def measure(noise: qadcode.NoiseTerms) -> dict[str, list[qadcode.Point]]:
    """The six-state mean for each sequence. The bare qubit gets the sequences that act on data."""
    curves: dict[str, list[qadcode.Point]] = {"echo": [], "filter": [], "bare": []}
    common = {"noise": noise, "min_success": 0, "budget": False, "exact": True}
    for protocol, design in DESIGNS.items():
        for dd, on in SEQUENCES:
            with_bare = protocol == "echo" and on == "data"
            pulses = {"dd": dd, "dd_on": on, "baseline_dd": dd, "baselines": with_bare}
            result = qadcode.memory("fake_boston", "200us", protocol=protocol, **design, **pulses, **common)
            curves[protocol].append(result.point(code="ad-3-1", state="average"))
            curves["bare"] += result.select(baseline="used", state="average")
    return curves


def main(out: Path = Path("results"), formats: tuple[str, ...] = ("png",)) -> None:
    title = "Decoupling, simulated exactly for fake_boston\nSix-state mean after 200 µs"
    figure, axes = new_figure(6, title=title, row_height=0.9, height_ratios=(2, 1) * 3)
    rows = []
    for panel, (name, noise) in enumerate(NOISES.items()):
        top, bottom = axes[2 * panel : 2 * panel + 2]
        for index, (label, points) in enumerate(measure(noise).items()):
            places = [place + 0.2 * (index - 1) for place in range(len(points))]
            dots = series_style(index, line=False, marker=True)
            draw_points(top, points, places, label=label, **dots)
            draw_points(bottom, points, places, "success_probability", **dots)
            rows += [{"noise": name} | point.to_dict() for point in points]
        top.set_title(name, fontsize=8, pad=2)
        top.set(ylabel="Fidelity", ylim=(0.47, 0.95))
        bottom.set(ylabel="Success", ylim=(-0.08, 1.12))

    labels = [dd if on == "data" else f"{dd}, spectators" for dd, on in SEQUENCES]
    axes[-1].set_xticks(range(len(labels)), labels, rotation=40, ha="right")
    add_legend(figure, columns=3)
    save_figure(figure, out / "decoupling", data=rows, formats=formats)


if __name__ == "__main__":
    main()
