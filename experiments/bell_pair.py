"""A Bell pair stored in two blocks on Boston's calibration, against the best two bare qubits."""

from pathlib import Path

import qadcode
from qadcode.plots import plot_result, save_figure

SAMPLE = {"times": ["200us"], "codes": ["multi-rail"]}


def main(
    out: Path = Path("results"),
    formats: tuple[str, ...] = ("png",),
    times: str | list[str] = "50us:350us:7",
    codes: tuple[str, ...] = ("ad-3-1", "multi-rail"),
) -> None:
    result = qadcode.memory("fake_boston", times, code=codes, states="bell", exact=True, budget=False)
    rows = [row for row in result.rows() if row["state"] == "bell"]
    save_figure(plot_result(result), out / "bell_pair", data=rows, formats=formats)


if __name__ == "__main__":
    main()
