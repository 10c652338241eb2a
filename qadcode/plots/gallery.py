"""All the figures of a result, or of several."""

from matplotlib.figure import Figure

from qadcode.plots.chip import chip_figure
from qadcode.plots.curves import Results, as_results, states_of
from qadcode.plots.details import budget_figure, gain_figure, lifetime_figure
from qadcode.plots.fidelity import plot_result, runs_figure, states_figure

__all__ = ["figures", "plot_result"]


def figures(result: Results) -> dict[str, Figure]:
    """All the figures that a result allows, by name.

    There is always "fidelity". A sweep adds "states", and on a device "gain" and "lifetimes". One run on a
    device adds "chip" and "budget", and several sweeps add "runs". A frontier has only "frontier".

    Args:
        result: A result or a frontier. A list of them gives figures that compare them.
    """
    results = as_results(result)
    if results[0].kind == "frontier":
        return {"frontier": plot_result(results)}
    # Without a mean, "fidelity" itself has a panel for each state.
    with_mean = all(each.headline.state in states_of([each]) for each in results)
    drawn = {
        "fidelity": plot_result(results),
        "runs": runs_figure(results),
        "states": states_figure(results) if with_mean else None,
        "gain": gain_figure(results),
        "lifetimes": lifetime_figure(results),
        "chip": chip_figure(results),
        "budget": budget_figure(results),
    }
    return {name: figure for name, figure in drawn.items() if figure is not None}
