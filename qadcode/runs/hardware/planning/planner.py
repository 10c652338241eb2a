"""The planner's interface as copies use it, until the search offers it itself."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from qadcode.errors import InputError
from qadcode.runs.experiments import memory_plan
from qadcode.runs.tuning.baselines import best_bare
from qadcode.runs.tuning.search import Search, Tuner
from qadcode.schemes.base import Design, Scheme


class Planner(memory_plan.Planner):
    @property
    def schemes(self) -> Sequence[Scheme[Any]]:
        return self.request.schemes

    @cached_property
    def times(self) -> Sequence[float]:
        tasks = () if self.request.times else self.plan("", budget=False, baselines=False).tasks
        return self.request.times or list(dict.fromkeys(task.label.time or 0.0 for task in tasks))

    def curve(
        self, scheme: Scheme[Any], avoid: frozenset[int] = frozenset(), baseline: bool = False
    ) -> list[Design[Any]]:
        choices, free = self.request.choices, sorted(self.noise.device.usable.keys() - avoid)
        if not free:
            raise InputError("No qubit is left.")
        if baseline and scheme.name == "bare":
            tuner = Tuner(self.noise, choices)
            qubits = best_bare(tuner, max(self.times), free).shape.qubits
            return [best_bare(tuner, time, qubits) for time in self.times]
        if baseline:
            choices = replace(choices, protocol=None, rounds=None, qubits=None, decoupling=None)
        search = Search(self.noise, choices)
        first = search.choose(scheme, max(self.times), avoid)
        others = frozenset(self.noise.device.qubits) - {*first.shape.qubits}
        return [
            first if time == max(self.times) else search.choose(scheme, time, others) for time in self.times
        ]
