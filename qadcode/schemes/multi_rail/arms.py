"""Finding a multi-rail's arms on a chip: a beam search that adds one qubit at a time."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qadcode.circuits.multi_rail import Arm
from qadcode.devices.model import Device
from qadcode.schemes.base import Goal, Guess
from qadcode.schemes.fitting import Real, behind, rates
from qadcode.schemes.multi_rail.model import arm_faults, outcome, passed, step_fault

_BEAM = 150
_OFFERED = 40
_BRANCHES = 4
_BEST_QUBITS = 24
_GREED = np.array([0, 0.5, 1, 2, 4, 8])


class Found(NamedTuple):
    arms: tuple[Arm, Arm]
    segments: int
    guesses: list[Guess]


def trial_amplitudes(noise: Real, time: float, segments: int) -> Real:
    """For each arm, W states that run from the most faithful to the most often accepted, and the even one.

    With weights p, an arm passes the amplitude Σ p·s in phase, and about Σ p²·n out of phase, where n is each
    qubit's dephasing. The least of the second for a given first has p ∝ (α·s + β)/n, where that is positive.
    """
    dephasing = noise[..., 1] * time + (segments == 1) * noise[..., 2] * time**2 / 2
    loss = noise[..., 0] * time / 2 + dephasing + 1e-12
    excess = loss / loss.min(-1, keepdims=True) - 1
    weights = np.maximum(1 - _GREED[:, None] * excess[:, None], 1e-3) / (dephasing + loss / 100)[:, None]
    weights = np.concatenate([weights, np.ones_like(weights[:, :1])], axis=1)
    return np.asarray(np.sqrt(weights / weights.sum(-1, keepdims=True)))


class _Search:
    def __init__(self, device: Device, goal: Goal, segments: Sequence[int]) -> None:
        self.device, self.goal, self.segments = device, goal, segments
        self.rates = {qubit: rates(device, qubit, goal.blind) for qubit in goal.qubits or device.usable}
        self.links = {a: [b for b in device.links[a] if b in self.rates] for a in self.rates}
        self._longer: dict[Arm, list[Arm]] = {}

    def _loss(self, qubit: int) -> tuple[float, int]:
        return self.rates[qubit][0] / 4 + self.rates[qubit][1], qubit

    def relayed(self, most: int) -> Iterator[tuple[Arm, Arm]]:
        """Pairs along the shortest ways between the chip's best qubits, of up to `most` qubits in all.

        Growing arms would miss these, since the qubits between only pass the excitation on.
        """
        best = sorted(self.rates, key=self._loss)[:_BEST_QUBITS]
        for start in best:
            paths: dict[int, tuple[int, ...]] = {start: (start,)}
            for path in (queue := [paths[start]]):
                for other in self.links[path[-1]] if len(path) < most else ():
                    if other not in paths:
                        queue.append(paths.setdefault(other, (*path, other)))
            for path in (paths[end] for end in best if end in paths):
                for near, far in ((path[cut - 1 :: -1], path[cut:]) for cut in range(1, len(path))):
                    yield Arm(near, near[:-1]), Arm(far, far[:-1])

    def longer(self, arm: Arm) -> list[Arm]:
        """The arm with one more qubit, on its best coupler. Those with the longest T2 and Tφ come first."""
        if arm not in self._longer:
            near = {other for qubit in arm.qubits for other in self.links[qubit]}.difference(arm.qubits)
            self._longer[arm] = [
                Arm((*arm.qubits, new), (*arm.parents, self._parent(arm.qubits, new)))
                for new in sorted(near, key=self._loss)
            ]
        return self._longer[arm]

    def _parent(self, qubits: Collection[int], new: int) -> int:
        links = self.device.links[new]
        return min((each for each in qubits if each in links), key=lambda each: links[each].error)

    def grown(self, pair: tuple[Arm, Arm]) -> Iterator[tuple[Arm, Arm]]:
        for side in (0, 1):
            other = pair[1 - side]
            free = [arm for arm in self.longer(pair[side]) if arm.qubits[-1] not in other.qubits]
            yield from ((other, arm) if side else (arm, other) for arm in free[:_BRANCHES])

    def outcomes(self, pairs: Sequence[tuple[Arm, Arm]]) -> Real:
        """For each number of segments, the infidelity and the success of each pair and trial."""
        arms = sorted({arm for pair in pairs for arm in pair}, key=lambda arm: (len(arm.qubits), arm))
        place = {arm: index for index, arm in enumerate(arms)}
        sides = np.array([[place[arm] for arm in pair] for pair in pairs]).T
        faults = np.array([arm_faults(self.device, arm) for arm in arms])[sides]
        bridge = np.array([step_fault(self.device, a.qubits[0], b.qubits[0]) for a, b in pairs])
        batches = [
            np.array([[self.rates[qubit] for qubit in arm.qubits] for arm in arms if len(arm.qubits) == size])
            for size in sorted({len(arm.qubits) for arm in arms})
        ]
        time, found = self.goal.time, []
        for segments in self.segments:
            trials = [(noise, trial_amplitudes(noise, time, segments)) for noise in batches]
            table = np.concatenate([passed(noise, each, each, time, segments) for noise, each in trials])
            found.append(outcome(table[sides], faults, bridge, segments))
        return np.array(found)


def search(device: Device, goal: Goal, segments: Sequence[int], sizes: range) -> Iterator[Found]:
    """For each size and number of segments, the pairs of arms that are best at some success probability.

    If the goal names qubits, no others are used, and the first of them is home.
    """
    state, given = _Search(device, goal, segments), goal.qubits
    homes = given[:1] if given else list(filter(goal.allows_home, state.links))
    pairs = [(Arm((a,)), Arm((b,))) for a in homes for b in state.links[a]]
    relayed = [pair for pair in state.relayed(sizes[-1]) if pair[0].qubits[0] in homes]
    for size in range(2, sizes.stop):
        pairs = list(dict.fromkeys([*pairs, *(x for x in relayed if len(x[0].qubits + x[1].qubits) == size)]))
        if not pairs:
            return
        outcomes = state.outcomes(pairs)
        for (infidelity, success), each in zip(outcomes, segments, strict=True):
            if size not in sizes or ((size, each) == (2, 4) and 2 in segments):  # Nothing to mirror.
                continue
            for index in np.argsort(behind(infidelity, success).min(-1), kind="stable")[:_OFFERED]:
                trials = zip(infidelity[index].tolist(), success[index].tolist(), strict=True)
                yield Found(pairs[index], each, [Guess(*trial) for trial in dict.fromkeys(trials)])
        # An arm that is short-lived now can be outweighed later, so acceptance gets some slack.
        gaps = (behind(outcomes[:, 0], outcomes[:, 1], slack=0.02) + outcomes[:, 0] / 100).min((0, 2))
        beam = (pairs[index] for index in np.argsort(gaps, kind="stable")[:_BEAM])
        # The same qubits are reached in several orders. The first is kept.
        distinct: dict[tuple[object, ...], tuple[Arm, Arm]] = {}
        for a, b in (longer for pair in beam for longer in state.grown(pair)) if size < sizes[-1] else ():
            distinct.setdefault((a.qubits[0], b.qubits[0], frozenset(a.qubits), frozenset(b.qubits)), (a, b))
        pairs = list(distinct.values())
