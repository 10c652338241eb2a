"""Telling counts that were converted wrongly from those of a chip that merely does badly.

A real chip can be much worse than its calibration, but hardly much better. So counts are doubted for two
reasons only: they hold far fewer errors than the plan allows, or one of the usual slips, once undone,
explains them far better. Being worse than the plan is never enough.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import kl_div, pdtr, xlogy

from qadcode.runs.importing.expected import (
    MISS,
    REJECTED,
    Expected,
    Table,
    family,
    in_detail,
    predictions,
    stores_a_state,
    tally,
)
from qadcode.runs.importing.shots import Registers, Shots, columns_of
from qadcode.runs.store.records import Manifest, TaskRecord
from qadcode.runs.store.sharing import circuit_registers, register_names

_MEND = "Give the Sampler's result itself, whose registers and circuits have names."
_BETTER = 5
"""A chip is not believed to make this many times fewer errors than its calibration says."""
_QUIETER = 2.5
"""Nor, if a slip would explain it, to raise one bit this many times less often."""
_CHANCE = 1e-6
_EVIDENCE, _FACTOR = 10.0, 2.0
"""Undoing a slip must gain this much log-likelihood, and leave a misfit this many times smaller."""
_FACTOR_IF_FLATTERED = 1.15
"""Less is asked of a slip that raised the fidelity, since counts from a bad day seldom look like that."""
_POWERS = np.linspace(0.1, 1.2, 23)[:, None, None]
"""A bad day raises the odds of every error and keeps their order, as a power of the probabilities does."""
_FLOOR = 1e-3
"""No outcome is taken to be rarer than this, as a real chip makes errors that no model has."""

Predictions = Mapping[int, Expected]

_SLIPS: dict[str, Callable[[dict[str, range]], list[int]]] = {
    "the registers were joined in the opposite order": lambda own: [
        column for name in reversed(own) for column in own[name]
    ],
    "the bits of each outcome are reversed": lambda own: [x for each in own.values() for x in each][::-1],
    "the registers were joined in alphabetical order": lambda own: [
        column for name in sorted(own) for column in own[name]
    ],
    "the registers are written in alphabetical order": lambda own: [
        column for name in sorted(own, reverse=True) for column in own[name]
    ],
    "the bits within each register are reversed": lambda own: [
        x for each in own.values() for x in each[::-1]
    ],
}
"""For each slip, the true column that each column of the given outcomes then holds."""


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
        bits = self.shots.bits[
            :, np.argsort(_SLIPS[slip](columns_of(self.registers))) if slip else slice(None)
        ]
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


def _errors(batch: Sequence[Given], expected: Predictions, code: str | None = None) -> tuple[Table, Table]:
    """The tally of a code or of all, and what the plan expects beside so many hits or accepted shots."""
    seen, due = np.zeros(3), np.zeros(3)
    for given in batch:
        for i, (counts,) in given.tables(tally).items():
            if code in (None, given.tasks[i].label.code):
                (chances,) = expected[i].tally
                seen += counts
                due[MISS] += counts[:REJECTED].sum() * chances[MISS] / max(chances[:REJECTED].sum(), 1e-12)
                due[REJECTED] += counts.sum() * chances[REJECTED]
    return seen, due


def _one_register(batch: Sequence[Given], expected: Predictions) -> str | None:
    """A number such as 0x1 has no width, so one register alone passes for the first of several."""
    several = [each for each in batch if len(each.registers) > 1 and not each.shots.by_name]
    used = [each.shots.bits[each.shots.numbers > 0].any(axis=0) for each in several]
    widths = [next(iter(each.tasks.values())).registers["out"] for each in several]
    if not any(map(np.any, used)) or any(own[width:].any() for own, width in zip(used, widths, strict=True)):
        return None
    if _errors(several, expected)[1][MISS] < 4:
        return None
    return f"Only their lowest bits are ever 1, so most likely they are of the register 'out' alone. {_MEND}"


def _misfit(counts: Table, chances: Table) -> float:
    """The log-likelihood by which the counts fall short of a perfect fit, on the day that suits them best."""
    days = (chances + _FLOOR) ** _POWERS
    fitted = (counts * np.log(days / days.sum(axis=-1, keepdims=True))).sum(axis=(-2, -1)).max()
    return float(xlogy(counts, counts / counts.sum(axis=1, keepdims=True)).sum() - fitted)


def _far_better(given: float, mended: float, freedom: float = 0, factor: float = _FACTOR) -> bool:
    """Shot noise alone leaves a misfit of half the degrees of `freedom`."""
    return given - mended > max(_EVIDENCE, (factor - 1) * (mended - freedom / 2))


def _shortfall(found: Sequence[tuple[Table, Table]]) -> float:
    """The log-likelihood against a chip that is so good that some bit is 1 as seldom as this."""
    counts, chances = (np.array(each) for each in zip(*found, strict=True))
    ones = np.arange(counts.shape[2])[:, None] >> np.arange(counts.shape[2].bit_length() - 1) & 1
    seen = (counts @ ones).sum(axis=0)
    due = (counts.sum(axis=2, keepdims=True) * chances @ ones).sum(axis=0) / _QUIETER
    return float(kl_div(seen, due)[seen < due].sum())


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
            misfit=sum(_misfit(*pair) for pair in pairs),
            freedom=sum(int((counts > 0).sum()) - len(counts) for counts, _ in pairs),
            shortfall=sum(map(_shortfall, alike.values())),
            misses=sum(own[0, MISS] for each in stored for own in each.tables(tally, slip).values()),
        )

    def beats(self, given: "_Reading") -> bool:
        """On a bad day nothing fits well, but a quiet bit in the place of a noisy one still shows."""
        factor = _FACTOR_IF_FLATTERED if given.misses < self.misses else _FACTOR
        fits = _far_better(given.misfit, self.misfit, self.freedom, factor)
        return fits or _far_better(given.shortfall, self.shortfall)


def _misplaced_bits(batch: Sequence[Given], expected: Predictions) -> str | None:
    joined = [each for each in batch if not each.shots.by_name and each.shots.bits.shape[1] > 1]
    given, readings = _Reading.of(joined, expected, None), {x: _Reading.of(joined, expected, x) for x in _SLIPS}
    if not (better := {slip: each for slip, each in readings.items() if each.beats(given)}):
        return None
    likeliest = min(better, key=lambda slip: (better[slip].shortfall > _EVIDENCE, better[slip].misfit))
    return f"Most likely {likeliest}: with that undone, they fit better. {_MEND}"


def _misplaced_circuits(batch: Sequence[Given], expected: Predictions) -> str | None:
    """Circuits with the same registers can change places in a list unseen."""
    alike: dict[object, list[Given]] = {}
    for each in batch:
        if not each.named and each.shots.bits.shape[1] > 1:
            alike.setdefault(
                (*each.registers.items(), *(str(x.reject) for x in each.tasks.values())), []
            ).append(each)
    given = mended = freedom = 0.0
    for group in alike.values():
        counts = np.array([np.vstack(list(each.tables(tally).values())) for each in group])
        chances = np.array([np.vstack([expected[i].tally for i in each.tasks]) for each in group]) + _FLOOR
        perfect = xlogy(counts, counts / counts.sum(axis=2, keepdims=True)).sum(axis=(1, 2))
        logs = np.log(chances / chances.sum(axis=2, keepdims=True))
        misfits = perfect[:, None] - np.einsum("itc,jtc->ij", counts, logs)
        given += misfits.trace()
        mended += misfits[linear_sum_assignment(misfits)].sum()
        freedom += 2 * counts.shape[0] * counts.shape[1]
    # Among all orders, one fits a little better by chance.
    if not _far_better(given - freedom / 2, mended, freedom, factor=3):
        return None
    return f"Most likely they are not in the order of circuits.qpy: in another order, they fit. {_MEND}"


def _too_few_errors(batch: Sequence[Given], expected: Predictions) -> Iterator[str]:
    for code in dict.fromkeys(task.label.code for each in batch for task in each.tasks.values() if not task.label.baseline):
        seen, due = _errors(batch, expected, code)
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
