"""The 3-qubit code against γ: Aer's points over the theory, each state beside a bare qubit in that state."""

from pathlib import Path

import qadcode
from qadcode.plots import figures, save_figure


def main(out: Path = Path("results"), formats: tuple[str, ...] = ("png",)) -> None:
    result = qadcode.run("0.05:0.4:8", shots=5000, seed=1)
    drawn, rows = figures(result), result.rows()

    means = [row for row in rows if row["state"] == "average"]
    save_figure(drawn["fidelity"], out / "against_gamma", data=means, formats=formats)
    states = [row for row in rows if row["state"] != "average"]
    save_figure(drawn["states"], out / "against_gamma_states", data=states, formats=formats)


if __name__ == "__main__":
    main()
