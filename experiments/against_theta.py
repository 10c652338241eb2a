"""Fidelity and success probability of the 3-qubit code against θ: Aer points over the closed form."""

from pathlib import Path

import numpy as np

import qadcode
from qadcode.plots import add_legend, draw_points, new_figure, save_figure, scheme_style

GAMMA = 0.3


def main(out: Path = Path("results"), formats: tuple[str, ...] = ("png",)) -> None:
    title = f"Simulated on Aer, with perfect gates, at γ = {GAMMA}"
    figure, (top, bottom) = new_figure(2, title=title, note="One round; 95% bars, 20,000 shots a circuit")

    theta = np.linspace(0, np.pi, 100)
    s, line = np.sin(theta / 2) ** 2, scheme_style("ad-3-1", marker=False)
    top.plot(theta, (1 + GAMMA**2 * s * (1 - s)) / (1 + GAMMA**2 * s), label="ad-3-1, theory", **line)
    bottom.plot(theta, (1 - GAMMA) ** 2 * (1 + GAMMA**2 * s), **line)
    bare = (1 - s) * (1 - s + GAMMA * s) + s**2 * (1 - GAMMA) + 2 * s * (1 - s) * np.sqrt(1 - GAMMA)
    top.plot(theta, bare, label="bare, theory (success 1)", **scheme_style("bare", marker=False))
    misprint = (1 - GAMMA) ** 2 * (1 - GAMMA**2 * s)
    bottom.plot(theta, misprint, label="as printed in the paper", color="0.5", lw=1, linestyle="--")

    rows = []
    for index, protocol in enumerate(("paper", "filter")):
        angles = np.linspace(0, np.pi, 13)[index::2].round(4).tolist()
        result = qadcode.run(GAMMA, protocol=protocol, states=[(a, 0) for a in angles], shots=20_000, seed=1)
        dots = scheme_style("ad-3-1", protocol, line=False)
        draw_points(top, result.points, angles, label=f"ad-3-1, {protocol} protocol", **dots)
        draw_points(bottom, result.points, angles, "success_probability", **dots)
        rows += result.rows()

    top.set_ylabel("Fidelity, if accepted")
    bottom.set(xlabel="Polar angle θ of the logical state", ylabel="Success probability")
    bottom.set_xticks([0, np.pi / 2, np.pi], ["0", "π/2", "π"])
    add_legend(figure)
    save_figure(figure, out / "against_theta", data=rows, formats=formats)


if __name__ == "__main__":
    main()
