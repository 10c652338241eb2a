"""Where break-even lies, over T2/T1 and the gate error, on a device whose qubits are all alike."""

from pathlib import Path

import numpy as np
from scipy.interpolate import RectBivariateSpline

import qadcode
from qadcode.devices import uniform_device
from qadcode.plots import add_legend, new_figure, save_figure, scheme_style

T1, TIME, CLASSICAL = 300e-6, 200e-6, 2 / 3
DESIGN = {"protocol": "echo", "rounds": 4, "qubits": [0, 1, 2], "dd": "none", "min_success": 0}
# Dephasing goes as 1/T2, so the steps in T2 are geometric, like those in the error.
RATIOS, ERRORS = np.geomspace(0.2, 2, 13), np.geomspace(3e-4, 3e-2, 11)


def measure(ratio: float, error: float) -> dict[str, float]:
    device = uniform_device(t1=T1, t2=ratio * T1, gate_error=error)
    result = qadcode.memory(device, TIME, **DESIGN, budget=False, exact=True)
    code, plus = (result.point(code="ad-3-1", state=state) for state in ("average", "+"))
    bare, bare_plus = (result.point(baseline="chip", state=state) for state in ("average", "+"))
    return {
        "t2_over_t1": ratio,
        "cz_error": error,
        "fidelity": code.fidelity,
        "success_probability": code.success_probability,
        "lead": code.fidelity - bare.fidelity,
        "lead_for_plus": plus.fidelity - bare_plus.fidelity,
    }


def smooth(rows: list[dict[str, float]], key: str, ratios: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """A cubic spline through the simulated points."""
    values = np.reshape([row[key] for row in rows], (len(ERRORS), len(RATIOS)))
    return RectBivariateSpline(np.log(ERRORS), np.log(RATIOS), values)(np.log(errors), np.log(ratios))


def main(out: Path = Path("results"), formats: tuple[str, ...] = ("png",)) -> None:
    rows = [measure(ratio, error) for error in ERRORS.tolist() for ratio in RATIOS.tolist()]
    x, y = np.linspace(RATIOS[0], RATIOS[-1], 400), np.geomspace(ERRORS[0], ERRORS[-1], 400)
    fine = {key: smooth(rows, key, x, y) for key in rows[0]}
    # Where a classical bit would do as well, no lead counts.
    lead, plus = (
        np.ma.masked_where(fine["fidelity"] <= CLASSICAL, fine[k]) for k in ("lead", "lead_for_plus")
    )

    title = "Simulated exactly for a uniform device, at 200 µs"
    note = f"ad-3-1, 4 echo rounds, T1 = 300 µs, no ZZ; splines through {len(rows)} points"
    figure, (top, bottom) = new_figure(2, title=title, note=note, row_height=2, height_ratios=(3, 2))
    blue, thin = scheme_style("ad-3-1")["color"], {"colors": "0.35", "linewidths": 0.6, "linestyles": "-"}
    for values, levels, colour, label in (
        (lead, [0, 1], "#CFE0F0", "above break-even"),
        (fine["fidelity"], [0, CLASSICAL], "0.85", "classical: below 2/3"),
    ):
        top.contourf(x, y, values, levels, colors=[colour])
        top.fill([], [], color=colour, label=label)
    for values, label, dashes in ((lead, "even on the mean", "-"), (plus, "even for |+⟩", "--")):
        top.contour(x, y, values, [0], colors=blue, linewidths=1.3, linestyles=dashes)
        top.plot([], [], dashes, color=blue, linewidth=1.3, label=label)
    for ax in (top, bottom):
        ax.set(yscale="log", ylabel="CZ error")
        ax.grid(visible=False)
    for ax, values, levels, form in (
        (top, lead, [-0.06, 0.03, 0.06, 0.09], "%+.2f"),
        (bottom, fine["success_probability"], [0.2, 0.3, 0.4, 0.5], "%.1f"),
    ):
        lines = ax.contour(x, y, values, levels, **thin)
        middles = [path.vertices[len(path) // 2] for path in lines.get_paths() if len(path)]
        ax.clabel(lines, fontsize=7, fmt=form, manual=middles)
    top.set_title("Six-state mean, if accepted, less a bare qubit's", fontsize=7)
    bottom.set_title("Success probability", fontsize=7)
    bottom.set_xlabel("T2 / T1")
    add_legend(figure)
    save_figure(figure, out / "break_even_map", data=rows, formats=formats)


if __name__ == "__main__":
    main()
