"""Telling counts that were converted wrongly from those of a chip that merely does badly.

A real chip can be much worse than its calibration, but hardly much better. So counts are doubted for two
reasons only: they hold far fewer errors than the plan allows, or one of the usual slips, once undone,
explains them far better. Being worse than the plan is never enough.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import pdtr

from qadcode.runs.importing.expected import (
    MISS,
    REJECTED,
    Expected,
    family,
    in_detail,
    predictions,
    stores_a_state,
    tally,
)
from qadcode.runs.importing.misfits import EVIDENCE, Table, far_better, misfit, reordered, shortfall
from qadcode.runs.importing.shots import Registers, Shots, columns_of
from qadcode.runs.store.records import Manifest, TaskRecord
from qadcode.runs.store.sharing import circuit_registers, register_names

_MEND = "Give the Sampler's result itself, whose registers and circuits have names."
_BETTER, _CHANCE = 5, 1e-6
"""A chip is not believed to make this many times fewer errors than its calibration says, beyond chance."""
_FACTOR, _FACTOR_IF_FLATTERED, _FACTOR_OF_ORDER = 2.0, 1.15, 3.0
"""Undoing a slip must leave a misfit this many times smaller. Less is asked if the slip raised the fidelity,
as counts from a bad day seldom look like that, and more if the best of all orders may be chosen."""

Predictions = Mapping[int, Expected]

_SLIPS: dict[str, tuple[Callable[[Any], Iterable[str]], int]] = {
    "the registers were joined in the opposite order": (reversed, 1),
    "the bits of each outcome are reversed": (reversed, -1),
    "the registers were joined in alphabetical order": (sorted, 1),
    "the registers are written in alphabetical order": (partial(sorted, reverse=True), 1),
    "the bits within each register are reversed": (list, -1),
}
"""For each slip: the order in which it puts the registers, and the direction of the bits in each."""


class Given(NamedTuple):
    """The shots that were given for one circuit, and the tasks in it by their positions in the plan."""

    tasks: dict[int, TaskRecord]
    shots: Shots
    named: bool
    """Whether its circuit was found by name, and not by its place in a list."""

    @property
    def registers(self) -> Registers:
        return circuit_registers(list(self.tasks.values()))

    @property
    def stores_states(self) -> bool:
        return all(map(stores_a_state, self.tasks.values()))

    def columns(self) -> dict[int, list[range]]:
        """For each task, the columns of each of its registers."""
        columns, names = columns_of(self.registers), register_names(list(self.tasks.values()))
        return {i: [columns[x] for x in own.values()] for i, own in zip(self.tasks, names, strict=True)}

    def tables(
        self, table: Callable[[TaskRecord, Shots], Table], slip: str | None = None
    ) -> dict[int, Table]:
        """A table for each task's own bits, once the `slip` is undone."""
        bits, columns = self.shots.bits, columns_of(self.registers)
        if slip:
            order, step = _SLIPS[slip]
            bits = bits[:, np.argsort([each for name in order(columns) for each in columns[name][::step]])]
        return {
            i: table(self.tasks[i], self.shots._replace(bits=bits[:, np.concatenate(own)]))
            for i, own in self.columns().items()
        }


def unexplained(plan: Manifest, circuits: Sequence[Any], batch: Sequence[Given]) -> str | None:
    """Why the plan's `circuits` cannot have given these shots, with the likely slip. None if they can."""
    stored = [each for each in batch if each.stores_states]
    # The decay of each qubit tells the qubits of a characterisation apart.
    decays = [each for each in batch if all(x.label.protocol == "t1" for x in each.tasks.values())]
    expected = predictions(plan, circuits, (i for each in (*stored, *decays) for i in each.tasks))
    cause = (
        _one_register(stored, expected)
        or _misplaced_bits([*stored, *decays], expected)
        or _misplaced_circuits(stored, expected)
        or (plan.device and next(_too_few_errors(stored, expected), None))
    )
    return f"The exported circuits cannot explain these counts. {cause}" if cause else None


def _one_register(batch: Sequence[Given], expected: Predictions) -> str | None:
    """A number such as 0x1 has no width, so one register alone passes for the first of several."""
    several = [each for each in batch if len(each.registers) > 1 and not each.shots.by_name]
    used = [each.shots.numbers @ each.shots.bits for each in several]
    widths = [next(iter(each.tasks.values())).registers["out"] for each in several]
    if not any(map(np.any, used)) or any(own[width:].any() for own, width in zip(used, widths, strict=True)):
        return None
    due = 0.0
    for each in several:
        (chances,) = expected[max(each.tasks)].in_detail
        due += each.shots.numbers.sum() * chances[len(chances) // 2 :].sum()
    if due < EVIDENCE:  # So few shots could leave the last bit 0 by chance.
        return None
    return f"Only their lowest bits are ever 1, so most likely they are of the register 'out' alone. {_MEND}"


class _Reading(NamedTuple):
    """How well the counts fit once one slip, or none, is undone."""

    misfit: float
    freedom: int
    shortfall: float
    misses: float

    @classmethod
    def of(cls, batch: Sequence[Given], expected: Predictions, slip: str | None) -> "_Reading":
        alike: dict[str, list[tuple[Table, Table]]] = {}
        for given in batch:
            for i, counts in given.tables(in_detail, slip).items():
                alike.setdefault(family(given.tasks[i]), []).append((counts, expected[i].in_detail))
        pairs = [pair for own in alike.values() for pair in own]
        stored = [each for each in batch if each.stores_states]
        return cls(
            misfit=sum(misfit(*pair) for pair in pairs),
            freedom=sum(int((counts > 0).sum()) - len(counts) for counts, _ in pairs),
            shortfall=sum(shortfall(*np.stack(own, axis=1)) for own in alike.values()),
            misses=sum(own[0, MISS] for each in stored for own in each.tables(tally, slip).values()),
        )

    def beats(self, given: "_Reading") -> bool:
        """On a bad day nothing fits well, but a quiet bit in the place of a noisy one still shows."""
        factor = _FACTOR_IF_FLATTERED if given.misses < self.misses else _FACTOR
        fits = far_better(given.misfit, self.misfit, factor=factor, freedom=self.freedom)
        return fits or far_better(given.shortfall, self.shortfall, factor=_FACTOR)


def _misplaced_bits(batch: Sequence[Given], expected: Predictions) -> str | None:
    joined = [each for each in batch if not each.shots.by_name and each.shots.bits.shape[1] > 1]
    given = _Reading.of(joined, expected, None)
    readings = {slip: _Reading.of(joined, expected, slip) for slip in _SLIPS}
    if not (better := {slip: each for slip, each in readings.items() if each.beats(given)}):
        return None
    ranked = sorted(better, key=lambda slip: (better[slip].shortfall > EVIDENCE, better[slip].misfit))
    # Slips that come to the same thing in these circuits are named once.
    close = {better[x]: x for x in ranked[::-1] if better[x].misfit < _FACTOR * better[ranked[0]].misfit + 1}
    likely = ", or else ".join([slip for slip in ranked if slip in close.values()][:2])
    return f"Most likely {likely}: with that undone, they fit better. {_MEND}"


def _misplaced_circuits(batch: Sequence[Given], expected: Predictions) -> str | None:
    """Circuits with the same registers can change places in a list unseen."""
    alike: dict[object, list[Given]] = {}
    for each in batch:
        if not each.named and each.shots.bits.shape[1] > 1:
            layout = (*each.registers.items(), *(str(task.reject) for task in each.tasks.values()))
            alike.setdefault(layout, []).append(each)
    given = mended = freedom = 0.0
    for group in alike.values():
        counts = np.array([np.vstack(list(each.tables(tally).values())) for each in group])
        chances = np.array([np.vstack([expected[i].tally for i in each.tasks]) for each in group])
        own, best = reordered(counts, chances)
        given, mended, freedom = given + own, mended + best, freedom + counts[..., 1:].size
    # Among all orders, one fits a little better by chance.
    if not far_better(given - freedom / 2, mended, factor=_FACTOR_OF_ORDER, freedom=freedom):
        return None
    return f"Most likely they are not in the order of circuits.qpy: in another order, they fit. {_MEND}"


def _too_few_errors(batch: Sequence[Given], expected: Predictions) -> Iterator[str]:
    totals: dict[str, Table] = {}
    for given in batch:
        for i, (counts,) in given.tables(tally).items():
            (chances,), label = expected[i].tally, given.tasks[i].label
            # Wrong results are expected among the shots that were in fact accepted.
            scale = counts[:REJECTED].sum() / max(chances[:REJECTED].sum(), 1e-12)
            if not label.baseline:
                totals.setdefault(label.code, np.zeros((2, 3)))[:] += (
                    counts,
                    chances * [scale, scale, counts.sum()],
                )
    for code, (seen, due) in totals.items():
        few = pdtr(seen, due / _BETTER) < _CHANCE
        if few[MISS]:
            yield (
                f"{code} has {seen[MISS]:,.0f} wrong results where about {due[MISS]:,.0f} are expected. Most "
                "likely they are from a simulator without the device's noise, or the delays were removed."
            )
        elif few[REJECTED]:
            yield (
                f"{code} has {seen[REJECTED]:,.0f} rejected shots where about {due[REJECTED]:,.0f} are "
                "expected. Most likely they were post-selected already, or the delays were removed. Give "
                "every shot of the circuits as they were exported."
            )
