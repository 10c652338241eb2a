"""What a plan will give on the day: after the chip has drifted, the copies are chosen and shots are drawn.

On each draw of the chip's future the job is played many times over with shot noise, and the copies are chosen
by the very rule that `collect` uses.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qadcode.analysis.decay import Z95
from qadcode.analysis.headlines import headline_of
from qadcode.devices.model import Device
from qadcode.runs.execution.plan import Task
from qadcode.runs.hardware.planning.futures import Curve, Futures
from qadcode.runs.results.copies import CHOOSING, DAY, SPARE, Aim, Real, fidelity_scale, observed, updated
from qadcode.runs.store.records import Prediction

FUTURES = 120
_REPLAYS = 20
_TAIL = 0.05


class _Reported(NamedTuple):
    """What each replay of each future reports of one scheme. The axes are replay, future and time."""

    truth: Real
    """(F, P) along a further axis."""
    fidelity: Real
    variance: Real
    likeliest: int
    """The copy that is chosen most often."""


@dataclass(frozen=True)
class _Job:
    shots: Real
    """At each time, over all its states."""
    scale: float
    random: np.random.Generator

    def _sampled(self, truth: Real, share: float) -> tuple[Real, Real]:
        shots = np.ceil(share * self.shots).astype(int)
        accepted = self.random.binomial(shots, truth[..., 1])
        hits = self.random.binomial(accepted, np.clip(1 - (1 - truth[..., 0]) / self.scale, 0, 1))
        return observed(shots, accepted, hits, self.scale)

    def reported(self, copies: Real, aim: Aim) -> _Reported:
        """`copies` has (F, P) by copy, future and time."""
        truths = np.broadcast_to(copies[:, None], (len(copies), _REPLAYS, *copies.shape[1:]))
        winners = np.zeros(truths.shape[1:3], dtype=int)
        if len(copies) > 1:
            seen, noise = self._sampled(truths, CHOOSING)
            usual = _usual(copies)
            expected = usual.mean(axis=(1, 2))[:, None, None]
            covariance = _covariance(usual).mean(axis=1)[:, None, None]
            judged = updated(seen.mean(axis=3), noise.mean(axis=3) / len(self.shots), expected, covariance)
            winners = aim.merit(judged).argmax(axis=0)
        truth = np.take_along_axis(truths, winners[None, :, :, None, None], axis=0)[0]
        seen, noise = self._sampled(truth, 1 - CHOOSING if len(copies) > 1 else 1.0)
        return _Reported(truth, seen[..., 0], noise[..., 0], int(np.bincount(winners.ravel()).argmax()))


def _usual(copies: Real) -> Real:
    """Each copy's futures without the tenth that keep the fewest shots.

    Those are jumps of detuning, which the shots show anyway. Left in, they would make a copy's expectation
    too low and too wide, and the choice among copies worse.
    """
    order = np.argsort(copies[..., 1].mean(axis=2), axis=1, kind="stable")[:, copies.shape[1] // 10 :]
    return np.take_along_axis(copies, order[..., None, None], axis=1)


def _covariance(copies: Real) -> Real:
    """Of F and P over the futures, by copy and time."""
    offsets = copies - copies.mean(axis=1, keepdims=True)
    return np.asarray(np.einsum("cfti,cftj->ctij", offsets, offsets) / max(copies.shape[1] - 1, 1))


def _summary(truth: Real, fidelity: Real) -> dict[str, object]:
    means = truth.reshape(-1, 2).mean(axis=0)
    ends = np.quantile(fidelity, [_TAIL, 1 - _TAIL]).round(6)
    return {"fidelity": means[0].round(6), "success_probability": means[1].round(6), "interval": tuple(ends)}


def _against(own: _Reported, bare: Sequence[_Reported], classical: float) -> Iterator[dict[str, float]]:
    """At each time, the lead over the bare qubit that looks best, and the chances of each verdict."""
    best = np.argmax([each.fidelity for each in bare], axis=0)
    fidelity, variance, truth = (
        np.choose(best, values)
        for values in zip(*((x.fidelity, x.variance, x.truth[..., 0]) for x in bare), strict=True)
    )
    gap, noise = own.fidelity - fidelity, Z95 * np.sqrt(own.variance + variance)
    found = {
        "lead": own.truth[..., 0] - truth,
        "chance_above": (gap > noise) & (own.fidelity - Z95 * np.sqrt(own.variance) > classical),
        "chance_below": (gap < -noise) & (fidelity > classical),
    }
    for index in range(gap.shape[-1]):
        yield {name: round(float(values[..., index].mean()), 6) for name, values in found.items()}


def predict(tasks: Sequence[Task], device: Device, shots: int, aim: Aim) -> tuple[Prediction, ...]:
    """A prediction for each scheme at each time, and one for each of its copies.

    Args:
        tasks: The plan with its copies, and without references.
        device: The chip as it was measured, or its calibration.
        shots: Of each circuit.
        aim: What the copies are chosen for.
    """
    schemes: dict[tuple[str, str | None], dict[int | None, Curve]] = {}
    for task in tasks:
        x = task.label
        curve = schemes.setdefault((x.code, x.baseline), {}).setdefault(x.copy_number, {})
        curve.setdefault(x.time or 0.0, []).append(task)
    chips = Futures(device, {qubit for task in tasks for qubit in task.label.qubits or ()}, FUTURES)
    futures = {name: np.array(list(map(chips.of, copies.values()))) for name, copies in schemes.items()}
    states = {task.label.state for task in tasks}
    classical = float(headline_of(states).classical)
    first = next(iter(next(iter(schemes.values())).values()))
    total = np.array([shots * len(each) for each in first.values()])
    job = _Job(total, fidelity_scale(states), np.random.default_rng(0))
    reports = {name: job.reported(values, Aim() if name[1] else aim) for name, values in futures.items()}
    bare = [report for (_, baseline), report in reports.items() if baseline]
    found = []
    for (code, baseline), copies in schemes.items():
        report, values = reports[code, baseline], futures[code, baseline]
        verdicts = list(_against(report, bare, classical)) if bare and not baseline else [{}] * len(first)
        likeliest, usual = list(copies.values())[report.likeliest], _usual(values)
        for index, time in enumerate(first):
            common = {"code": code, "baseline": baseline, "time": time}
            whole = _summary(report.truth[:, :, index], report.fidelity[:, :, index]) | verdicts[index]
            role = {
                "baseline": DAY if baseline == SPARE else baseline,
                "qubits": likeliest[time][0].label.qubits,
            }
            found.append(common | whole | role)
            each_copy = zip(copies.items(), values, usual, _covariance(usual), strict=True)
            for (number, curve), own, mostly, spread in each_copy:
                if number is not None:
                    found.append(
                        common
                        | _summary(mostly[:, index], own[:, index, 0])
                        | {"copy_number": number, "qubits": curve[time][0].label.qubits}
                        | {"covariance": tuple(spread[index][np.triu_indices(2)].round(10))}
                    )
    return tuple(map(Prediction.model_validate, found))
