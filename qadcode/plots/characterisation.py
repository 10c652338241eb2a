"""A characterisation: the fits of a typical qubit, and every qubit's values on a map of the chip."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from qadcode.analysis.characterisation.curves import Coherence, relaxed
from qadcode.analysis.characterisation.readings import Real, Series
from qadcode.errors import InputError
from qadcode.plots.chip import positions
from qadcode.plots.style import series_style
from qadcode.runs.results.characterisation import Characterisation
from qadcode.text.characterisation import QUANTITIES, cost

_MAPS = ("t1", "t2", "detuning", "detuning_spread", "zz", "error_factor", "readout_phase", "readout_error")
_MOST_NUMBERED = 30


def plot_characterisation(found: Characterisation, qubit: int | None = None) -> Figure:
    """One qubit's counts and fits, above maps of the chip.

    Args:
        found: What `characterise` returned.
        qubit: Whose fits to show. By default the one whose fit is the median in quality.
    """
    fits = found.fits
    if qubit is None:
        probes = {probe for probe, partner in fits.pairs if partner in fits.qubits}.intersection(fits.qubits)
        ranked = sorted(probes or fits.qubits, key=lambda each: fits.coherence.chi_squared[fits.row[each]])
        qubit = ranked[len(ranked) // 2]
    if qubit not in fits.qubits:
        raise InputError(f"Qubit {qubit} was not measured, or its fit failed. Choose another.")
    figure = Figure(figsize=(10, 7.2), layout="constrained")
    figure.suptitle(f"{found.title}: {cost(found)}", fontsize=10, parse_math=False)
    rows = figure.add_gridspec(2, 1, height_ratios=(1, 1.9))
    top, bottom = map(figure.add_subfigure, (rows[0], rows[1]))
    top.suptitle(f"Counts (±1σ, without readout error) and fits of qubit {qubit}", fontsize=8)
    bottom.suptitle(f"The chip. Qubit {qubit} is ringed, and × is out of use", fontsize=8)
    axes = top.subplots(1, 4)
    for ax in axes:
        ax.tick_params(labelsize=7)
        ax.spines[["top", "right"]].set_visible(False)
        ax.set_xlabel("Wait (µs)", fontsize=8)
    _decays(found, qubit, axes[0])
    _fringes(found, qubit, axes[1], axes[2])
    _shift(found, qubit, axes[3])
    places = positions(found.device)
    for name, ax in zip(_MAPS, bottom.subplots(2, 4).flat, strict=True):
        _map(found, name, qubit, places, ax)
    return figure


def _stated(found: Characterisation, name: str, key: object, symbol: str) -> str:
    (value, error), (label, factor, decimals) = found.values(name)[key], QUANTITIES[name]
    unit = label[label.index("(") + 1 : -1]
    return f"{symbol} = {value * factor:.{decimals}f} ± {(error or 0) * factor:.{decimals}f} {unit}"


def _signal(found: Characterisation, qubit: int, series: Series) -> tuple[Real, Real]:
    """The population of |1>, and its standard error."""
    readout = found.fits.readout[found.fits.rows([qubit])]
    return readout.population(series)[0], readout.noise(series)[0]


def _coherence(found: Characterisation, qubit: int) -> Coherence:
    return Coherence(*found.fits.coherence.values[found.fits.row[qubit]])


def _draw(ax: Axes, index: int, label: str, data: tuple[Real, Real, Real], curve: tuple[Real, Real]) -> None:
    ax.errorbar(data[0] * 1e6, *data[1:], label=label, **series_style(index, line=False, marker=True))
    ax.plot(curve[0] * 1e6, curve[1], **series_style(index))


def _finish(ax: Axes, title: str, label: str, low: float) -> None:
    ax.set_title(title, fontsize=7.5)
    ax.set_ylabel(label, fontsize=8)
    ax.set_ylim(low, 1.05)
    ax.legend(
        fontsize=7,
        frameon=False,
        ncols=2,
        loc="lower left",
        borderaxespad=0.1,
        columnspacing=0.5,
        handletextpad=0,
    )


def _decays(found: Characterisation, qubit: int, ax: Axes) -> None:
    fits, row = found.fits, found.fits.rows([qubit])
    t1, echo = fits.readings.of("t1", [qubit]), fits.readings.of("echo", [qubit])
    times = np.linspace(0, max(t1.times.max(), echo.times.max()), 100)
    curve = relaxed(times, fits.flipped[row], fits.relaxation.values[row], fits.thermal.values[row])[0]
    _draw(ax, 0, "population", (t1.times, *_signal(found, qubit, t1)), (times, curve))
    level, error = _signal(found, qubit, echo)
    curve = _coherence(found, qubit).echo(times)
    _draw(ax, 1, "echoed coherence", (echo.times, 2 * level - 1, 2 * error), (times, curve))
    title = f"{_stated(found, 't1', qubit, 'T1')}\n{_stated(found, 't2', qubit, 'T2')}"
    _finish(ax, title, "Fraction left", -0.15)


def _quadratures(
    found: Characterisation, qubit: int, series: Series, fringe: Real, times: Real, ax: Axes
) -> None:
    level, error = _signal(found, qubit, series)
    for index, (name, curve) in enumerate((("cosine", fringe.real), ("sine", fringe.imag))):
        own = (series.phases > 0) == bool(index)
        _draw(ax, index, name, (series.times[own], 2 * level[own] - 1, 2 * error[own]), (times, curve))


def _fringes(found: Characterisation, qubit: int, ax: Axes, envelope: Axes) -> None:
    series, model = found.fits.readings.of("ramsey", [qubit]), _coherence(found, qubit)
    times = np.linspace(0, series.times.max(), 1500)
    _quadratures(found, qubit, series, model.ramsey(times), times, ax)
    _finish(ax, f"Ramsey, neighbours in |0⟩\n{_stated(found, 'detuning', qubit, 'detuning')}", "Fringe", -1.3)
    level, error = (each.reshape(-1, 2) for each in _signal(found, qubit, series))
    sizes = series.times[::2], np.hypot(*(2 * level.T - 1)), 2 * error.max(axis=1)
    _draw(envelope, 0, "Ramsey", sizes, (times, np.abs(model.ramsey(times))))
    envelope.plot(times * 1e6, model.echo(times), label=" echo", **series_style(1))
    beat = _stated(found, "parity_beat", qubit, "parity beat") if model.beat else "No parity beat seen"
    _finish(
        envelope, f"{beat}\n{_stated(found, 'detuning_spread', qubit, 'spread')}", "Size of the fringe", -0.15
    )


def _shift(found: Characterisation, qubit: int, ax: Axes) -> None:
    fits = found.fits
    partner = next((b for a, b in fits.pairs if a == qubit and b in fits.qubits), None)
    if partner is None:
        ax.set_axis_off()
        return
    series = fits.readings.of_couplers([(qubit, partner)])
    times = np.linspace(0, series.times.max(), 1500)
    shift = fits.zz.values[fits.pairs.index((qubit, partner)), 0]
    fringe = _coherence(found, qubit).ramsey(times) * fits.neighbour(
        fits.row[partner], shift, fits.flipped
    ).ramsey(times)
    _quadratures(found, qubit, series, fringe, times, ax)
    zz = _stated(found, "zz", tuple(sorted((qubit, partner))), "ZZ")
    _finish(ax, f"Ramsey, qubit {partner} in |1⟩\n{zz}", "Fringe", -1.3)


def _scale(values: Real, name: str) -> tuple[ScalarMappable, str]:
    """The colours, which a few outliers must not flatten, and which ends of the bar they pass."""
    low, high = np.percentile(values, [3, 97] if len(values) > 20 else [0, 100])
    signed = name == "detuning" or low < 0
    if signed:
        low, high = -max(-low, high), max(-low, high)
    else:
        low, high = 0.0, high or 1.0
    ends = ("neither", "min", "max", "both")[int(values.min() < low) + 2 * int(values.max() > high)]
    return ScalarMappable(Normalize(low, high), "coolwarm" if signed else "viridis"), ends


def _map(found: Characterisation, name: str, ringed: int, places: Real, ax: Axes) -> None:
    device, (label, factor, _), measured = found.device, QUANTITIES[name], found.values(name)
    ax.set_title(label if measured else f"{label}: not measured", fontsize=8)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    ax.margins(0.06)
    x, y = places.T
    size = 16 if device.num_qubits > _MOST_NUMBERED else 50
    wires = [places[list(pair)] for pair in {frozenset(coupler.qubits) for coupler in device.couplers}]
    ax.add_collection(LineCollection(wires, colors="0.8", linewidths=0.7, zorder=1))
    idle = sorted(set(range(device.num_qubits)) - set(device.qubits))
    ax.scatter(x[idle], y[idle], s=size / 2, color="0.4", marker="x", linewidths=0.6, zorder=3)
    ax.scatter(
        x[ringed], y[ringed], s=size * 3.5, facecolors="none", edgecolors="black", linewidths=0.8, zorder=4
    )
    for qubit in range(device.num_qubits) if device.num_qubits <= _MOST_NUMBERED else ():
        ax.annotate(str(qubit), tuple(places[qubit]), xytext=(6, 5), textcoords="offset points", fontsize=6)
    if not measured:
        return
    values = factor * np.array([value for value, _ in measured.values()])
    scale, ends = _scale(values, name)
    if isinstance(next(iter(measured)), tuple):
        wires = [places[list(pair)] for pair in measured]
        ax.add_collection(LineCollection(wires, colors=scale.to_rgba(values), linewidths=2.5, zorder=2))
    else:
        ax.scatter(
            x[list(measured)], y[list(measured)], s=size, color=scale.to_rgba(values), linewidths=0, zorder=2
        )
    ax.figure.colorbar(scale, ax=ax, shrink=0.75, pad=0.01, extend=ends).ax.tick_params(labelsize=7)
