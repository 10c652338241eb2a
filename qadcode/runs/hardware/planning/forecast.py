"""All that a preview shows of what a plan is expected to give."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from qadcode.runs.execution.plan import Plan
from qadcode.runs.experiments.request import Request
from qadcode.runs.hardware.planning.outlook import Outlook, outlook, predicted, without_verdicts
from qadcode.runs.hardware.planning.ranking import Lead, leads_in
from qadcode.runs.results.result import Result
from qadcode.runs.store.records import Prediction


@dataclass(frozen=True)
class Forecast:
    """What is expected of a plan. All of it is simulated, and each part only when it is asked for."""

    request: Request
    plan: Callable[[], Plan]
    """Gives the plan with one copy of each scheme."""
    predictions: Callable[[], Sequence[Prediction]] = tuple
    tuned: bool = True
    """False before a measurement of the chip, after which the plan is made anew."""

    @cached_property
    def _plan(self) -> Plan:
        return self.plan()

    @cached_property
    def outlook(self) -> Outlook | None:
        """The range on plausible chips, if the detuning of the plan's qubits is unknown."""
        return outlook(self._plan, self.request) if self.tuned else None

    @cached_property
    def result(self) -> Result:
        """The plan on a chip that stands still. Its means carry the predictions that allow for drift."""
        result = predicted(self._plan, self.predictions())
        return result if self.tuned and not self.outlook else without_verdicts(result)

    @cached_property
    def leads(self) -> tuple[Lead, ...]:
        """One for each scheme that was asked for, best first."""
        predictions = self.predictions()
        return leads_in(predictions, self.result.codes) if predictions else ()
