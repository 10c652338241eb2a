"""How to store a qubit for 200 µs on each Heron snapshot: fidelity against success for every scheme."""

from collections.abc import Iterable
from pathlib import Path

import qadcode
from qadcode.devices import HERON_SNAPSHOTS
from qadcode.plots import frontier_figure, save_figure

SAMPLE = {"names": ["fake_fez"]}


def means(frontier: qadcode.Frontier) -> list[dict[str, object]]:
    rows = [
        row for row in frontier.result.rows() if row["state"] == "average" and row["fidelity"] is not None
    ]
    return [
        {"backend": frontier.result.device.name, "on_frontier": point in frontier.optimal}
        | {"best_for": "; ".join(purpose for purpose, each in frontier.advice.items() if each == point)}
        | row
        for point, row in zip(frontier.points, rows, strict=True)
    ]


def main(
    out: Path = Path("results"), formats: tuple[str, ...] = ("png",), names: Iterable[str] = HERON_SNAPSHOTS
) -> None:
    frontiers = [qadcode.frontier(name, "200us") for name in names]
    rows = [row for frontier in frontiers for row in means(frontier)]
    save_figure(frontier_figure(frontiers), out / "frontiers", data=rows, formats=formats)


if __name__ == "__main__":
    main()
