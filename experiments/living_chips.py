"""Break-even on the day: rehearsals on living chips, each judged exactly on the chip that it met."""

import sys
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

import qadcode
from qadcode.backends import exact
from qadcode.devices import Device, DeviceNoise, living_chip
from qadcode.plots import add_legend, new_figure, save_figure, scheme_style

TIME = "200us"
PAID = [(name, seed) for name in ("fake_boston", "fake_pittsburgh") for seed in range(10)]
OPEN = [(name, seed) for name in ("fake_kingston", "fake_marrakesh", "fake_fez") for seed in range(5)]
PANELS = {
    "3-qubit code, paid plans": [(*chip, "ad-3-1") for chip in PAID],
    "--code best, open plan": [(*chip, "best") for chip in OPEN],
    "3-qubit code, open plan": [(*chip, "ad-3-1") for chip in OPEN],
}
EVERY = [case for cases in PANELS.values() for case in cases]
SAMPLE = {"cases": EVERY[:1]}


def judged(result: qadcode.Result, point: qadcode.Point, noise: DeviceNoise) -> tuple[float, float]:
    """The exact fidelity and success probability of the circuits that a point was measured with."""
    wanted = (point.code, list(point.qubits))
    circuits = [x for x in result.circuits if (x.metadata["code"], x.metadata["qubits"]) == wanted]
    accepted, hits = zip(*(exact(circuit, noise) for circuit in circuits), strict=True)
    return sum(hits) / sum(accepted), fmean(accepted)


def with_hindsight(chip: Device, code: str, **options: float) -> float:
    """The fidelity of the best design on the whole chip, for one who knows every value that it has."""
    result = qadcode.memory(chip, TIME, code=code, exact=True, baselines=False, budget=False, **options)
    return result.point(state="average").fidelity


def rehearsed(backend: str, seed: int, code: str, runs: Path) -> dict[str, object]:
    """A rehearsal that is already in `runs` is only read."""
    folder = runs / f"{backend}-{seed}-{code}"
    order = qadcode.rehearse(backend, TIME, code=code, seed=seed, side_by_side=True, out=folder)
    result, (_, later) = order.result, living_chip(backend, seed)
    point = result.point(code=result.codes[0], state="average", baseline=None)
    fidelity, success = judged(result, point, DeviceNoise(later))
    low, high = point.predicted_interval
    return {
        "backend": backend,
        "seed": seed,
        "asked": code,
        "code": point.code,
        "qubits": " ".join(map(str, point.qubits)),
        "copy_number": point.copy_number,
        "fidelity": fidelity,
        "success_probability": success,
        "best_bare_fidelity": with_hindsight(later, "bare"),
        "hindsight_fidelity": with_hindsight(
            later, point.code, min_success=min(0.25, round(0.9 * success, 2))
        ),
        "predicted_fidelity": point.predicted_fidelity,
        "predicted_low": low,
        "predicted_high": high,
        "reported_fidelity": point.fidelity,
        "verdict": point.verdict,
        "qpu_seconds": order.qpu_seconds,
    }


def summary(rows: Sequence[dict]) -> str:
    fidelity, success, bare = (
        fmean(row[name] for row in rows) for name in ("fidelity", "success_probability", "best_bare_fidelity")
    )
    above = sum(row["fidelity"] > row["best_bare_fidelity"] for row in rows)
    return f"{fidelity:.3f} (success {success:.2f}) against {bare:.3f}\nahead on {above} of {len(rows)}"


def draw(rows: Sequence[dict], top, bottom) -> None:
    def column(name: str) -> list:
        return [row[name] for row in rows]

    places, low, high = range(len(rows)), column("predicted_low"), column("predicted_high")
    top.vlines(places, low, high, color="0.82", linewidth=4, label="predicted (90% interval)")
    bare = scheme_style("bare", line=False)
    top.plot(places, column("best_bare_fidelity"), label="the chip's truly best bare qubit", **bare)
    for code in dict.fromkeys(column("code")):
        own = [place for place in places if rows[place]["code"] == code]
        for ax, name in ((top, "fidelity"), (bottom, "success_probability")):
            ax.plot(own, [rows[i][name] for i in own], label=code, **scheme_style(code, line=False))
    names = [name.removeprefix("fake_").title() for name in column("backend")]
    middles = {name: names.index(name) + (names.count(name) - 1) / 2 for name in names}
    bottom.set_xticks(list(middles.values()), list(middles))
    bottom.set_ylim(0, 0.8)


def main(
    out: Path = Path("results"),
    formats: tuple[str, ...] = ("png",),
    cases: Sequence[tuple[str, int, str]] = EVERY,
    runs: Path | None = None,
) -> None:
    """Each of the `cases` is a backend, a seed and a code. Keep them in `runs` to go on later."""
    with TemporaryDirectory() as scratch:
        rows = {case: rehearsed(*case, runs or Path(scratch)) for case in cases}
    panels = {title: own for title, each in PANELS.items() if (own := [rows[x] for x in each if x in rows])}
    figure, axes = new_figure(
        2,
        len(panels),
        title="Simulated rehearsals at 200 µs, on chips that drift after they are measured",
        note="Each mark is one chip, judged exactly, and the titles give means. The panels' scales differ.",
        width=7.2,
        row_height=1.6,
        height_ratios=(3, 1),
    )
    for (title, own), top, bottom in zip(panels.items(), axes, axes[len(panels) :], strict=False):
        draw(own, top, bottom)
        top.set_title(f"{title}\n{summary(own)}", fontsize=7, pad=3)
    axes[0].set_ylabel("Fidelity, if accepted")
    axes[len(panels)].set_ylabel("Success\nprobability")
    add_legend(figure)
    save_figure(figure, out / "living_chips", data=rows.values(), formats=formats)


if __name__ == "__main__":
    main(runs=Path(sys.argv[1]) if sys.argv[1:] else None)
