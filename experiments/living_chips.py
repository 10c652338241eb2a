"""Break-even on twenty plausible chips, before and after measuring them with `characterise`."""

from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

import qadcode
from qadcode.devices import load_device, plausible_chip
from qadcode.plots import (
    add_legend,
    mark_classical_limit,
    new_figure,
    save_figure,
    scheme_style,
    set_categories,
)

BASES = ("fake_boston", "fake_pittsburgh")
CODE = scheme_style("ad-3-1", line=False)
SERIES = {
    "before": ("ad-3-1 before: planned from the calibration, knowing no ZZ", CODE | {"alpha": 0.35}),
    "after": ("ad-3-1 after: planned from a simulated characterisation", CODE),
    "predicted": ("what that characterisation predicted", CODE | {"marker": "_", "markersize": 11}),
    "bare": ("bare (truly best on chip)", scheme_style("bare", line=False)),
}


def mean(device: object, code: str = "ad-3-1", **options: object) -> qadcode.Point:
    result = qadcode.memory(device, "200us", code=code, baselines=False, budget=False, exact=True, **options)
    return result.point(state="average")


def measure(name: str, seed: int) -> dict[str, object]:
    base = load_device(name)
    chip = plausible_chip(base, seed)
    blind = base.with_fields(couplers=[each.model_copy(update={"zz": None}) for each in base.couplers])
    measured = qadcode.characterise(base, actual=chip, seed=seed).device
    points = {
        "before": mean(blind, actual=chip),
        "after": mean(measured, actual=chip),
        "predicted": mean(measured),
        "bare": mean(chip, "bare"),
    }
    row: dict[str, object] = {"base": name, "seed": seed}
    for key, point in points.items():
        row |= {f"{key}_fidelity": point.fidelity, f"{key}_success": point.success_probability}
        row[f"{key}_qubits"] = " ".join(map(str, point.qubits))
    return row


def summary(rows: list[dict], key: str) -> str:
    fidelity, success = (fmean(row[f"{key}_{name}"] for row in rows) for name in ("fidelity", "success"))
    above = sum(row[f"{key}_fidelity"] > max(row["bare_fidelity"], 2 / 3) for row in rows)
    return f"mean {fidelity:.3f} at success {success:.2f}, above the bare qubit on {above} of {len(rows)}"


def main(
    out: Path = Path("results"), formats: tuple[str, ...] = ("png",), seeds: Sequence[int] = range(10)
) -> None:
    rows = [measure(name, seed) for name in BASES for seed in seeds]
    miss = fmean(abs(row["predicted_fidelity"] - row["after_fidelity"]) for row in rows)
    title = (
        "Simulated exactly on plausible chips, with ZZ, detuning, its spread, drifted T1 and T2, and reset "
        f"errors; 200 µs\nBefore: {summary(rows, 'before')}\nAfter: {summary(rows, 'after')}"
        f"; predicted to {miss:.3f} on average"
    )
    figure, axes = new_figure(2, 2, title=title, width=7, row_height=1.65, height_ratios=(5, 2))
    least = min(row[f"{key}_fidelity"] for row in rows for key in SERIES)
    most = max(row[f"{key}_fidelity"] for row in rows for key in SERIES)
    for name, top, bottom in zip(BASES, axes[:2], axes[2:], strict=True):
        own = [row for row in rows if row["base"] == name]
        left, middle, right = set_categories([top, bottom], [str(row["seed"]) for row in own], per_category=3)
        for (key, (label, style)), offset in zip(SERIES.items(), (left, middle, middle, right), strict=True):
            places = [place + offset for place in range(len(own))]
            top.plot(places, [row[f"{key}_fidelity"] for row in own], label=label, **style)
            bottom.plot(places, [row[f"{key}_success"] for row in own], **style)
        top.set_title(f"Chips drawn from {name}", fontsize=8, pad=2)
        top.set(ylabel="Fidelity, if accepted\n(six-state mean)", ylim=(least - 0.015, most + 0.015))
        mark_classical_limit(top)
        bottom.set(xlabel="Seed of the chip", ylabel="Success\nprobability", ylim=(0, 1.08))
    for ax in axes:
        ax.label_outer()
    add_legend(figure)
    save_figure(figure, out / "plausible_chips", data=rows, formats=formats)


if __name__ == "__main__":
    main()
