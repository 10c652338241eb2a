"""The best fidelity at each acceptance: the paper's codes, dual rail, and the best codes found."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from qadcode.plots import add_legend, new_figure, save_figure, scheme_style, series_style
from qadcode.theory import Noise, best_code, evaluate

GAMMA = 0.1
CODES = ["ad-3-1", "ad-5-1", "leung", "five-qubit", "dual-rail", "bare"]
PAPER = {
    "ad-3-1": "probabilistic",
    "ad-5-1": "probabilistic",
    "leung": "optimal",
    "five-qubit": "syndrome",
    "bare": "none",
}
SUCCESSES = np.r_[0.62, 0.66, 0.7, 0.75, 0.78, 0.81405, 0.84, 0.86, 0.88, np.arange(90, 101) / 100]
# For each dephasing: the acceptances to search at, and the lowest fidelity of the close-up.
PANELS = {0.0: ([0.9, 0.93, 0.95, 0.98, 1], 0.985), 0.02: ([0.65, 0.8, 0.9, 0.95, 1], 0.96)}
SAMPLE = {"sizes": [2]}


def rows_for(dephasing: float, searched: list[float], sizes: Sequence[int]) -> list[dict]:
    noise, points = Noise(dephasing=dephasing), []
    for code in CODES:
        curve = evaluate(code, GAMMA, min_success=SUCCESSES, noise=noise)
        points += [("curve", code, "optimal", f, p) for f, p in zip(curve.fidelity, SUCCESSES, strict=True)]
    for code, recovery in PAPER.items():
        own = evaluate(code, GAMMA, recovery=recovery, noise=noise)
        points.append(("paper", code, recovery, own.fidelity[0], own.success_probability[0]))
    for n in sizes:
        found = [best_code(n, GAMMA, min_success=p, noise=noise, starts=5) for p in searched]
        points += [
            ("search", f"best-{n}", "optimal", each.fidelity, each.success_probability) for each in found
        ]
    return [
        {"kind": kind, "code": code, "recovery": recovery, "gamma": GAMMA, "dephasing": dephasing}
        | {"fidelity": round(fidelity, 6), "success_probability": round(success, 6)}
        for kind, code, recovery, fidelity, success in points
    ]


def draw(ax, rows: list[dict]) -> None:
    def plot(kind: str, code: str, **style) -> None:
        own = [row for row in rows if (row["kind"], row["code"]) == (kind, code)]
        ax.plot([row["success_probability"] for row in own], [row["fidelity"] for row in own], **style)

    for code in CODES:
        plot("curve", code, label=code, **scheme_style(code, marker=False))
    for n in (2, 3, 4):
        style = series_style(n - 2, line=False, marker=True) | {"markersize": 5, "markerfacecolor": "none"}
        plot("search", f"best-{n}", label=f"best found on {n} qubits", **style)
    dot = {"marker": "o", "markersize": 5, "markeredgecolor": "black", "linestyle": "none"}
    ax.plot([], [], label="the paper's own recovery", color="0.7", **dot)
    for code in PAPER:
        plot("paper", code, color=scheme_style(code)["color"], **dot)


def main(
    out: Path = Path("results"), formats: tuple[str, ...] = ("png",), sizes: Sequence[int] = (2, 3, 4)
) -> None:
    title = f"Each code with its best recovery at each acceptance, at γ = {GAMMA} (calculated)"
    figure, axes = new_figure(2, 2, title=title, width=7.0, row_height=2.2)
    data = []
    for (dephasing, (searched, lowest)), whole, close in zip(PANELS.items(), axes[:2], axes[2:], strict=True):
        data += (rows := rows_for(dephasing, searched, sizes))
        draw(whole, rows)
        draw(close, rows)
        whole.set_title(f"With dephasing {dephasing}" if dephasing else "Damping alone", fontsize=8)
        whole.set_ylim(0.885, 1.005)
        close.set(ylim=(lowest, 1 + (1 - lowest) / 25), xlabel="Success probability P")
    axes[0].set_ylabel("Entanglement fidelity F,\nif accepted")
    axes[2].set_ylabel("F, close up")
    add_legend(figure, columns=5)
    save_figure(figure, out / "best_codes", data=data, formats=formats)


if __name__ == "__main__":
    main()
