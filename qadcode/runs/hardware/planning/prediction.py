"""What a plan will give on the day: after the chip has drifted, the copies are chosen and shots are drawn.

The planned circuits are simulated exactly on draws of the chip's future. On each, the job is then played many
times over with shot noise, and the copies are chosen by the very rule that `collect` uses.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qadcode.analysis.breakeven import CLASSICAL_FIDELITY
from qadcode.analysis.decay import Z95
from qadcode.devices.living import later_chip
from qadcode.devices.model import Device
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.runs.execution.pieces import exact_outcomes
from qadcode.runs.execution.plan import Task
from qadcode.runs.results.copies import CHOOSING, DAY, SPARE, Aim, Real, fidelity_scale, observed, updated
from qadcode.runs.store.records import Prediction
from qadcode.states import is_bell

FUTURES = 32
_REPLAYS = 60
_TAIL = 0.04
"""Left out at each end of a 90% interval. So few futures miss about one part in a hundred of each tail."""

Curve = dict[float, list[Task]]
"""One copy's tasks at each time."""


def _exact(tasks: Sequence[Task], noise: DeviceNoise | None = None) -> tuple[float, float]:
    """F and P over all the states of one copy at one time."""
    outcomes = exact_outcomes([replace(task, noise=noise or task.noise) for task in tasks], rough=True)
    accepted, hits = sum(x.accepted or 0.0 for x in outcomes), sum(x.hit or 0.0 for x in outcomes)
    scale = fidelity_scale(task.label.state for task in tasks)
    return 1 - scale * (1 - hits / max(accepted, 1e-300)), accepted / len(tasks)


def _futures(curve: Curve, chips: Sequence[DeviceNoise], mixed: float) -> Real:
    """(F, P) by future and time. A state that is lost altogether has the fidelity `mixed`.

    Only one time is simulated on every future. Drift changes rates, so at the others it moves the logarithms
    of P and of F - `mixed` in proportion to the time.
    """
    times, floor = np.array(list(curve)), np.array([mixed, 0.0])
    if len(times) == 1:
        return np.array([[_exact(curve[times[0]], chip)] for chip in chips])
    planned = np.array([_exact(tasks) for tasks in curve.values()])
    anchor = int(np.argmax(np.where(planned[:, 0] > (1 + 2 * mixed) / 3, times, -times)))
    drawn = np.array([_exact(curve[times[anchor]], chip) for chip in chips])
    factors = np.maximum(drawn - floor, 1e-6) / np.maximum(planned[anchor] - floor, 1e-6)
    powers = (times / max(times[anchor], 1e-12))[:, None]
    return np.asarray(np.clip(floor + (planned - floor) * factors[:, None] ** powers, 0, 1))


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
            expected = copies.mean(axis=(1, 2))[:, None, None]
            covariance = _covariance(copies).mean(axis=1)[:, None, None]
            judged = updated(seen.mean(axis=3), noise.mean(axis=3) / len(self.shots), expected, covariance)
            winners = aim.merit(judged).argmax(axis=0)
        truth = np.take_along_axis(truths, winners[None, :, :, None, None], axis=0)[0]
        seen, noise = self._sampled(truth, 1 - CHOOSING if len(copies) > 1 else 1.0)
        return _Reported(truth, seen[..., 0], noise[..., 0], int(np.bincount(winners.ravel()).argmax()))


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
    used = {near for task in tasks for q in task.label.qubits or () for near in (q, *device.neighbours[q])}
    chips = [DeviceNoise(later_chip(device, seed, used)) for seed in range(FUTURES)]
    states = {task.label.state for task in tasks}
    mixed, classical = (0.25, 0.5) if is_bell(states) else (0.5, CLASSICAL_FIDELITY)
    first = next(iter(next(iter(schemes.values())).values()))
    job = _Job(
        np.array([shots * len(x) for x in first.values()]), fidelity_scale(states), np.random.default_rng(0)
    )
    futures = {
        name: np.array([_futures(curve, chips, mixed) for curve in copies.values()])
        for name, copies in schemes.items()
    }
    reports = {name: job.reported(values, Aim() if name[1] else aim) for name, values in futures.items()}
    bare = [report for (_, baseline), report in reports.items() if baseline]
    found = []
    for (code, baseline), copies in schemes.items():
        report, values = reports[code, baseline], futures[code, baseline]
        verdicts = list(_against(report, bare, classical)) if bare and not baseline else [{}] * len(first)
        likeliest = list(copies.values())[report.likeliest]
        for index, time in enumerate(first):
            common = {"code": code, "baseline": baseline, "time": time}
            whole = _summary(report.truth[:, :, index], report.fidelity[:, :, index]) | verdicts[index]
            role = {
                "baseline": DAY if baseline == SPARE else baseline,
                "qubits": likeliest[time][0].label.qubits,
            }
            found.append(common | whole | role)
            for (number, curve), own, spread in zip(copies.items(), values, _covariance(values), strict=True):
                if number is not None:
                    found.append(
                        common
                        | _summary(own[:, index], own[:, index, 0])
                        | {"copy_number": number, "qubits": curve[time][0].label.qubits}
                        | {"covariance": tuple(spread[index][np.triu_indices(2)].round(10))}
                    )
    return tuple(map(Prediction.model_validate, found))
