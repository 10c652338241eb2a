"""Reading the reference circuits of a hardware run, and correcting the final readout with them."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

from qadcode.analysis.decay import standard_error
from qadcode.analysis.estimates import Interval, average, combine, pooled_fidelity
from qadcode.analysis.references import Readout, corrected, decay_time, zeros
from qadcode.errors import InputError
from qadcode.runs.results.points import Jobs, Point, finished_tasks, job_names
from qadcode.runs.store.records import REFERENCE, StoredRun
from qadcode.states import AVERAGE, CARDINAL

KINDS = ("readout-0", "readout-1", "t1", "t2")
"""The `state` of each reference circuit. Bit i of its register `out` is the i-th of its `qubits`."""


@dataclass(frozen=True, kw_only=True)
class Reference:
    """One qubit as one job found it. T1 and T2 are None where the data do not resolve them."""

    job_id: str | None
    qubit: int
    prob_meas1_prep0: float
    prob_meas0_prep1: float
    t1: float | None
    t1_interval: Interval | None
    t2: float | None
    t2_interval: Interval | None


class _Tally(NamedTuple):
    counts: Counter[str]
    delay: float


class References:
    def __init__(self, run: StoredRun, jobs_of: Mapping[Point, Jobs]) -> None:
        self._run, self._jobs_of, names = run, jobs_of, job_names(run)
        self._tallies: dict[tuple[str | None, int], dict[str, _Tally]] = {}
        for task, outcomes in finished_tasks(run):
            label = task.label
            for outcome in outcomes if label.code == REFERENCE else ():
                for position, qubit in enumerate(label.qubits or ()):
                    kinds = self._tallies.setdefault((names[outcome.job_id], qubit), {})
                    tally = kinds.setdefault(label.state, _Tally(Counter(), label.time or 0.0))
                    for key, count in (outcome.counts or {}).items():
                        tally.counts[key[-1 - position]] += count
        self._tallies = {key: kinds for key, kinds in self._tallies.items() if len(kinds) == len(KINDS)}
        self._readout = cache(self._readout_of)

    def _readout_of(self, jobs: Jobs, qubit: int) -> Readout | None:
        found = [self._tallies[job, qubit] for job in jobs if (job, qubit) in self._tallies]
        if not found:
            return None
        zero, one = (sum((kinds[kind].counts for kinds in found), Counter[str]()) for kind in KINDS[:2])
        return zeros(zero, 0), zeros(one, 0)

    def table(self) -> list[Reference]:
        rows = []
        for (job_id, qubit), kinds in self._tallies.items():
            read = {kind: zeros(tally.counts, 0) for kind, tally in kinds.items()}
            readout = read["readout-0"], read["readout-1"]
            t1, t2 = (
                decay_time(corrected(read[kind], readout), kinds[kind].delay, start=start, end=end)
                or (None, None)
                for kind, start, end in (("t1", 0.0, 1.0), ("t2", 1.0, 0.5))
            )
            rows.append(
                Reference(
                    job_id=job_id,
                    qubit=qubit,
                    prob_meas1_prep0=1 - readout[0][0],
                    prob_meas0_prep1=readout[1][0],
                    t1=t1[0],
                    t1_interval=t1[1],
                    t2=t2[0],
                    t2_interval=t2[1],
                )
            )
        return rows

    def asymmetry(self, point: Point) -> tuple[Hashable, float, float]:
        """P(0|1) - P(1|0) of a point's last readout: the jobs that tell it, its value and standard error.

        A simulation's is known, and a job's is measured. For other counts the calibration's has to serve.
        The truth may be anything from zero to twice the mean readout error, so the standard error is the
        distance to the farther of those.
        """
        run, index, jobs = self._run, (point.qubits or (-1,))[0], self._jobs_of[point]
        if readout := self._readout(jobs, index):
            total, ends = combine([(1, *part) for part in readout])
            return jobs, total - 1, standard_error(ends)
        if run.chip is None or (qubit := run.chip.qubits.get(index)) is None:
            return None, 0.0, 0.0
        up, down = qubit.prob_meas1_prep0, qubit.prob_meas0_prep1
        stated = 0.0 if up is None or down is None else down - up
        if run.simulated:
            return None, stated if run.settings.get("noise", {}).get("asymmetric_readout") else 0.0, 0.0
        return None, stated, max(abs(stated), 2 * qubit.measure.error - stated)

    def correct(self, group: Sequence[Point]) -> list[Point]:
        """Undo the error of the last readout, by the references of the same job. Flags stay as read."""
        cardinal = [point for point in group if point.state in CARDINAL]
        return [self._mean(each, cardinal if each.state == AVERAGE else [each]) for each in group]

    def _mean(self, point: Point, parts: Sequence[Point]) -> Point:
        """The parts of one job share the shot noise of its references, so they are averaged first."""
        by_job, shares = [], []
        for jobs in dict.fromkeys(self._jobs_of[part] for part in parts):
            own = [part for part in parts if self._jobs_of[part] == jobs]
            raw, readout = average(own), self._readout(jobs, (point.qubits or (-1,))[0])
            if readout is None:
                raise InputError("Correcting the readout needs reference circuits, which only `submit` adds.")
            if raw.fidelity is not None:
                if (found := corrected((raw.fidelity, raw.fidelity_interval), readout)) is None:
                    return replace(point, fidelity=None, fidelity_interval=None)
                raw = replace(raw, fidelity=found[0], fidelity_interval=found[1])
            by_job.append(raw)
            shares.append(len(own))
        fidelity, interval = pooled_fidelity(by_job, shares) or (None, None)
        return replace(point, fidelity=fidelity, fidelity_interval=interval)
