"""Reading the reference circuits of a hardware run, and correcting the final readout with them."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

from qadcode.analysis.decay import standard_error
from qadcode.analysis.estimates import Interval, Measured, average, combine, pooled_fidelity
from qadcode.analysis.references import Readout, corrected, decay_time, frequency, marginals, remaining, zeros
from qadcode.errors import InputError
from qadcode.runs.results.points import Jobs, Point, finished_tasks, job_names
from qadcode.runs.store.records import REFERENCE, StoredRun
from qadcode.states import AVERAGE, CARDINAL

KINDS = ("readout-0", "readout-1", "t1", "t2")
"""The `state` of each reference circuit. Bit i of its register `out` is the i-th of its `qubits`."""
RAMSEY = ("ramsey-x", "ramsey-y")
"""Two further kinds, the quadratures of one fringe. Runs of releases before 0.3 lack them."""
_DECAYS = {"t1": (0.0, 1.0), "t2": (1.0, 0.5)}
"""The chance of |0> at the start of each decay, and at its end."""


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
    detuning: float | None = None
    """In hertz. It is known only up to whole turns in the fringe's time, and is given nearest the plan's."""
    detuning_interval: Interval | None = None


class Reading(NamedTuple):
    """What one kind of reference found of one qubit, with its readout errors undone."""

    value: Measured | None
    delay: float


class _Tally(NamedTuple):
    counts: Counter[str]
    delay: float


class References:
    """The reference circuits of a run, by job and qubit."""

    def __init__(self, run: StoredRun, jobs_of: Mapping[Point, Jobs]) -> None:
        self._run, self._jobs_of, names = run, jobs_of, job_names(run)
        self._tallies: dict[tuple[str | None, int], dict[str, _Tally]] = {}
        for task, outcomes in finished_tasks(run):
            label = task.label
            for outcome in outcomes if label.code == REFERENCE else ():
                for qubit, counts in zip(label.qubits or (), marginals(outcome.counts or {}), strict=False):
                    kinds = self._tallies.setdefault((names[outcome.job_id], qubit), {})
                    kinds.setdefault(label.state, _Tally(Counter(), label.time or 0.0)).counts.update(counts)
        jobs = list(dict.fromkeys(job for job, _ in self._tallies))
        ordered = sorted(self._tallies, key=lambda key: (jobs.index(key[0]), key[1]))
        self._tallies = {key: self._tallies[key] for key in ordered if self._tallies[key].keys() >= {*KINDS}}
        self._readout = cache(self._readout_of)

    def _readout_of(self, jobs: Jobs, qubit: int) -> Readout | None:
        found = [self._tallies[job, qubit] for job in jobs if (job, qubit) in self._tallies]
        if not found:
            return None
        zero, one = (sum((kinds[kind].counts for kinds in found), Counter[str]()) for kind in KINDS[:2])
        return zeros(zero), zeros(one)

    def jobs_of(self, point: Point) -> Jobs:
        """The jobs in which a point's circuit ran. For a mean, those of its parts."""
        same = (each for each in self._jobs_of if (each.time, each.qubits) == (point.time, point.qubits))
        return frozenset(job for each in same for job in self._jobs_of[each])

    @cached_property
    def readings(self) -> dict[tuple[str | None, int], dict[str, Reading]]:
        """By job and qubit: the share that is left of "t1" and "t2", and any "detuning" in hertz."""
        found: dict[tuple[str | None, int], dict[str, Reading]] = {}
        for (job, qubit), kinds in self._tallies.items():
            readout = zeros(kinds[KINDS[0]].counts), zeros(kinds[KINDS[1]].counts)
            zero = {kind: corrected(zeros(tally.counts), readout) for kind, tally in kinds.items()}
            own = {name: Reading(remaining(zero[name], *x), kinds[name].delay) for name, x in _DECAYS.items()}
            if kinds.keys() >= {*RAMSEY}:
                stated = self._run.device and self._run.device.qubits.get(qubit)
                near, delay = (stated.detuning or 0.0) if stated else 0.0, kinds[RAMSEY[0]].delay
                own["detuning"] = Reading(frequency(zero[RAMSEY[0]], zero[RAMSEY[1]], delay, near), delay)
            found[job, qubit] = own
        return found

    def table(self) -> list[Reference]:
        """A row for each job and qubit."""
        rows = []
        for (job_id, qubit), own in self.readings.items():
            from_zero, from_one = (zeros(self._tallies[job_id, qubit][kind].counts)[0] for kind in KINDS[:2])
            t1, t2 = (decay_time(*own[name]) or (None, None) for name in _DECAYS)
            detuning = ("detuning" in own and own["detuning"].value) or (None, None)
            rows.append(
                Reference(
                    job_id=job_id,
                    qubit=qubit,
                    prob_meas1_prep0=1 - from_zero,
                    prob_meas0_prep1=from_one,
                    t1=t1[0],
                    t1_interval=t1[1],
                    t2=t2[0],
                    t2_interval=t2[1],
                    detuning=detuning[0],
                    detuning_interval=detuning[1],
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
