"""The opponents of the code, each tuned as carefully as the code is."""

from collections.abc import Sequence

from qadcode.circuits.rounds import Layout
from qadcode.devices.decoupling import Decoupling
from qadcode.devices.layouts import best_bare, best_pairs
from qadcode.runs.designs import Design
from qadcode.runs.records import BARE, DUAL_RAIL
from qadcode.runs.tuning import Tuner


def best_baselines(tuner: Tuner, logical: Design, time: float) -> list[tuple[str | None, Design]]:
    """The best bare qubit among the code's ("used"), the best on the chip ("chip"), and the best dual rail.

    Each may use whichever decoupling serves it best, the code's included. The dual rail need not be
    accepted more often than the code is.
    """
    device, fixed = tuner.device, tuner.choices.baseline_decoupling
    extra = [] if fixed else [Decoupling("xx", period=tuner.choices.period), logical.decoupling]
    sequences = list(dict.fromkeys(tuner.sequences(fixed) + extra))

    def best(code: str, places: Sequence[Layout], floor: float = 0.0) -> Design:
        designs = [Design(place, code, decoupling=each) for place in places for each in sequences]
        chosen = tuner.ranked(designs, time, floor)[0]
        return chosen if tuner.prediction(chosen, time).success >= floor else tuner.ranked(designs, time, 0)[0]

    few = 2 if tuner.noise.terms.coherent else 4
    used = [Layout(qubit, ()) for qubit in best_bare(device, logical.layout.qubits, time)[:few]]
    chip = [Layout(qubit, ()) for qubit in best_bare(device, list(device.usable), time)[:few]]
    floor = min(tuner.floor(time), tuner.prediction(logical, time).success)
    pairs = [Layout(a, (), b) for a, b in best_pairs(device, time, floor)[: 2 * few]]
    return [("used", best(BARE, used)), ("chip", best(BARE, chip + used)), (None, best(DUAL_RAIL, pairs, floor))]
