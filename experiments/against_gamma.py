"""Fidelity and success probability of the 3-qubit code against γ: Aer points over the closed form."""

from pathlib import Path

import numpy as np

import qadcode
from qadcode.plots import add_legend, draw_points, new_figure, save_figure, series_style


def main(out: Path = Path("results"), formats: tuple[str, ...] = ("png",)) -> None:
    result = qadcode.run("0.05:0.4:8", states=["0", "+", "1"], shots=10_000, seed=1)
    title = (
        "3-qubit code, paper protocol, simulated on Aer\nLines: theory. Points: 10,000 shots, 95% intervals"
    )
    figure, (top, bottom) = new_figure(2, title=title, height_ratios=(3, 2))

    gamma = np.linspace(0, 0.42, 100)
    for index, (state, s) in enumerate({"0": 0.0, "+": 0.5, "1": 1.0}.items()):  # s = sin²(θ/2)
        line, dots = series_style(index), series_style(index, line=False, marker=True)
        top.plot(gamma, (1 + gamma**2 * s * (1 - s)) / (1 + gamma**2 * s), **line)
        bottom.plot(gamma, (1 - gamma) ** 2 * (1 + gamma**2 * s), **line)
        draw_points(top, result.select(state=state), "gamma", **dots)
        draw_points(bottom, result.select(state=state), "gamma", "success_probability", **dots)
        top.plot([], [], label=f"|{state}⟩", **series_style(index, marker=True))
    top.plot(gamma, 1 - gamma, label="bare |1⟩", color="0.6", linewidth=1)

    top.set(ylabel="Fidelity, if accepted", ylim=(0.83, 1.008))
    bottom.set(xlabel="Damping strength γ", ylabel="Success probability", ylim=(0, 1.05))
    add_legend(figure, columns=4)
    save_figure(figure, out / "against_gamma", data=result.rows(), formats=formats)


if __name__ == "__main__":
    main()
