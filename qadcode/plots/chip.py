"""The qubits of a run on a map of the chip."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray

from qadcode.devices.model import DEAD_ERROR, Device
from qadcode.plots.style import add_legend, new_figure, scheme_style
from qadcode.runs.results.points import grouped_by
from qadcode.runs.results.result import Result

_MOST_NUMBERED = 30


def positions(device: Device) -> NDArray[np.float64]:
    """IBM's coordinates, or else a drawing that keeps distances along couplers."""
    if device.coordinates:
        return np.array(device.coordinates, dtype=float) * (1, -1)
    from scipy.sparse.csgraph import shortest_path

    wired = np.zeros((device.num_qubits,) * 2)
    for coupler in device.couplers:
        wired[coupler.qubits] = 1
    steps = shortest_path(wired, directed=False)
    steps[np.isinf(steps)] = steps[np.isfinite(steps)].max() + 1
    centring = np.eye(len(steps)) - 1 / len(steps)
    places = np.linalg.eigh(-centring @ steps**2 @ centring)[1][:, :-3:-1]
    places = places + np.random.default_rng(0).normal(scale=1e-3, size=places.shape)
    weights = 1 / np.where(steps, steps, np.inf) ** 2
    for _ in range(200):  # Stress majorization.
        offsets = places[:, None] - places
        lengths = np.linalg.norm(offsets, axis=2) + np.eye(len(steps))
        aims = places + offsets * (steps / lengths)[:, :, None]
        places = (weights[:, :, None] * aims).sum(axis=1) / weights.sum(axis=1)[:, None]
    return np.asarray(places)


def chip_figure(results: Sequence[Result]) -> Figure | None:
    device = results[0].device
    if device is None or len(results) > 1:
        return None
    places = positions(device)
    x, y = places.T
    figure, (ax,) = new_figure(title=f"Qubits in use on {device.name}", row_height=2.9)
    working = {frozenset(coupler.qubits) for coupler in device.couplers if coupler.error < DEAD_ERROR}
    wires = [places[list(pair)] for pair in working]
    ax.add_collection(LineCollection(wires, colors="0.75", linewidths=0.8, zorder=1))
    idle = sorted(set(range(device.num_qubits)) - set(device.usable))
    ax.scatter(x[list(device.usable)], y[list(device.usable)], s=7, color="0.7", zorder=2)
    if idle:
        ax.scatter(
            x[idle], y[idle], s=14, color="0.3", marker="x", linewidths=0.8, label="out of use", zorder=2
        )
    taken: set[int] = set()
    size = 4.0
    for points in grouped_by(results[0].points, "series"):
        # A baseline is chosen anew for each time, so it may have several sets of qubits.
        sets = dict.fromkeys(point.qubits or () for point in points)
        qubits = list(dict.fromkeys(qubit for each in sets for qubit in each))
        style = scheme_style(points[0].code, points[0].baseline, line=False)
        # A scheme that shares a qubit with an earlier one is drawn around it.
        if taken.intersection(qubits):
            size += 2
            style |= {"markersize": size, "markerfacecolor": "none", "fillstyle": "full"}
        taken.update(qubits)
        listed = " or ".join(", ".join(map(str, each)) for each in sets)
        label = textwrap.fill(f"{points[0].series}: {listed}", 30)
        ax.plot(x[qubits], y[qubits], label=label, zorder=3, **style)
    for qubit in range(device.num_qubits) if device.num_qubits <= _MOST_NUMBERED else ():
        ax.annotate(str(qubit), tuple(places[qubit]), xytext=(6, 6), textcoords="offset points", fontsize=6)
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.06)
    ax.set_axis_off()
    add_legend(figure)
    return figure
