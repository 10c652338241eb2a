"""Where break-even lies, over T2/T1 and the gate error, on a device whose qubits are all alike."""

from pathlib import Path

import numpy as np

import qadcode
from qadcode.devices import uniform_device
from qadcode.plots import add_legend, new_figure, save_figure

T1, TIME = 300e-6, 200e-6
DESIGN = {"protocol": "echo", "rounds": 4, "qubits": [0, 1, 2], "min_success": 0, "budget": False}


def main(out: Path = Path("results"), formats: tuple[str, ...] = ("png",)) -> None:
    ratios, errors = np.linspace(0.2, 2, 10), np.geomspace(3e-4, 3e-2, 8)
    rows = []
    for error in errors.tolist():
        for ratio in ratios.tolist():
            device = uniform_device(t1=T1, t2=ratio * T1, gate_error=error)
            result = qadcode.memory(device, TIME, **DESIGN, exact=True)
            code, plus = (result.point(code="ad-3-1", state=state) for state in ("average", "+"))
            bare, bare_plus = (result.point(baseline="chip", state=state) for state in ("average", "+"))
            rows.append(
                {
                    "t2_over_t1": ratio,
                    "cz_error": error,
                    "fidelity": code.fidelity,
                    "success_probability": code.success_probability,
                    "lead": code.fidelity - bare.fidelity,
                    "lead_for_plus": plus.fidelity - bare_plus.fidelity,
                }
            )

    title = "Simulated exactly for a uniform device, T1 = 300 µs\n200 µs stored in 4 echo rounds"
    figure, (top, bottom) = new_figure(2, title=title, height_ratios=(3, 2))
    grid = {key: np.reshape([row[key] for row in rows], (len(errors), len(ratios))) for key in rows[0]}
    for ax in (top, bottom):
        ax.set(yscale="log", ylabel="CZ error")
        ax.grid(visible=False)
    top.contourf(ratios, errors, grid["lead"], levels=[0, 1], colors=["#CFE0F0"])
    for key, level, label, style in (
        ("lead", 0, "break-even on the mean", "-"),
        ("lead_for_plus", 0, "break-even for |+⟩", "--"),
        ("fidelity", 2 / 3, "classical mean, 2/3", ":"),
    ):
        top.contour(ratios, errors, grid[key], [level], colors="black", linewidths=1.4, linestyles=style)
        top.plot([], [], style, color="black", label=label)
    thin = {"colors": "0.45", "linewidths": 0.6, "linestyles": "-"}
    lines = top.contour(ratios, errors, grid["lead"], [-0.06, 0.03, 0.06, 0.09], **thin)
    top.clabel(lines, fontsize=7, fmt="%+.2f")
    lines = bottom.contour(ratios, errors, grid["success_probability"], [0.2, 0.3, 0.4, 0.5], **thin)
    bottom.clabel(lines, fontsize=7)
    top.set_title("Six-state mean less a bare qubit's (shaded: above)", fontsize=7)
    bottom.set_title("Success probability", fontsize=7)
    bottom.set_xlabel("T2 / T1")
    add_legend(figure)
    save_figure(figure, out / "break_even_map", data=rows, formats=formats)


if __name__ == "__main__":
    main()
