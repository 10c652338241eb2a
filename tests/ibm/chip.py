"""A chip for the stand-in to play: errors that its published calibration does not show."""

from qadcode.backends.ibm.simulated_chip import SimulatedChip
from qadcode.circuits.program import to_program
from qadcode.devices import living_chip


class Chip:
    def __init__(self, base, seed, *, steady=False):
        """A living chip of a calibration. A `steady` one has no spread and does not move, and is quick."""
        if steady:
            still = {"detuning_spread": 0.0, "init_error": 0.0}
            base = base.with_fields(
                qubits={q: each.model_copy(update=still) for q, each in base.qubits.items()}
            )
        self.first, later = living_chip(base, seed)
        self.later = self.first if steady else later

    @property
    def fingerprint(self):
        return self.first.model_dump_json() + self.later.model_dump_json()

    def run(self, circuits, shots, seed):
        """The first moment is the one that is measured, and every other job meets the later one."""
        chip = self.first if circuits[0].metadata["code"] == "characterise" else self.later
        seeds = [seed << 16 | index for index in range(len(circuits))]
        return SimulatedChip(chip).run(list(map(to_program, circuits)), shots, seeds)
