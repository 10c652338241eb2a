"""Break-even on Boston's calibration: fidelity against time, the gain, lifetimes and the error budget."""

from pathlib import Path

import qadcode
from qadcode.plots import figures, save_figure


def main(out: Path = Path("results"), formats: tuple[str, ...] = ("png",)) -> None:
    result = qadcode.memory("fake_boston", "50us:350us:7", shots=2000, seed=1)
    drawn, rows = figures(result), result.rows()

    means = [row for row in rows if row["state"] == "average"]
    save_figure(drawn["fidelity"], out / "break_even", data=means, formats=formats)
    states = [row for row in rows if row["state"] != "average"]
    save_figure(drawn["states"], out / "break_even_states", data=states, formats=formats)
    gains = [row for row in means if "gain" in row]
    save_figure(drawn["gain"], out / "break_even_gain", data=gains, formats=formats)

    origin = {name: rows[0][name] for name in ("noise_had", "noise_lacked")} | {"title": result.title}
    budget = [row.model_dump() | origin for row in result.budget]
    save_figure(drawn["budget"], out / "break_even_budget", data=budget, formats=formats)
    names = (
        "series",
        "quantity",
        "lifetime",
        "at_least",
        "amplitude",
        "least_success",
        "verdict",
        "withheld",
    )
    fits = [
        {name: getattr(fit, name) for name in names}
        | dict(zip(("lifetime_low", "lifetime_high"), fit.interval or (None, None), strict=True))
        | origin
        for fit in result.lifetimes
    ]
    save_figure(drawn["lifetimes"], out / "break_even_lifetimes", data=fits, formats=formats)


if __name__ == "__main__":
    main()
