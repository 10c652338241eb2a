"""A run's result: the same analysis for exact values, Aer's counts and a processor's."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from qadcode.analysis.headlines import PAIR, Headline, headline_of
from qadcode.devices.model import Device
from qadcode.errors import InputError, warn
from qadcode.files import csv_text, write_file
from qadcode.runs.results import provenance, views
from qadcode.runs.results.calibrations import with_distinct_calibrations
from qadcode.runs.results.copies import is_copy, with_chosen_copies, with_predictions
from qadcode.runs.results.drift import Drift, Explanation, drift, drift_notes, explain
from qadcode.runs.results.lifetimes import Lifetime, lifetimes
from qadcode.runs.results.points import Point, grouped, measured_points, with_average, worst_of
from qadcode.runs.results.references import Reference, References
from qadcode.runs.results.rows import dataframe, flat
from qadcode.runs.results.selection import selected
from qadcode.runs.results.verdicts import with_verdicts
from qadcode.runs.store.folder import Store
from qadcode.runs.store.records import DUAL_RAIL, REFERENCE, BudgetRow, Prediction, StoredRun, Terms
from qadcode.runs.store.sharing import task_circuits
from qadcode.states import AVERAGE, ENTANGLED, StateLike


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """What a run found, with its verdicts."""

    title: str
    """Says whether the numbers are simulated or measured, and on what."""
    points: tuple[Point, ...]
    """One for each circuit, and one with the state "average" wherever all six cardinal states ran.

    A Bell pair has one with the state "bell" instead.
    """
    worst_case: tuple[Point, ...]
    """The worst of the states that ran, with an interval that allows for having picked it."""
    entanglement: tuple[Point, ...]
    lifetimes: tuple[Lifetime, ...]
    budget: tuple[BudgetRow, ...]
    """Always a prediction from the calibration, even for a run on hardware."""
    references: tuple[Reference, ...]
    notes: tuple[str, ...]
    readout_corrected: bool
    folder: Path | None
    drift: tuple[Drift, ...] = ()
    """What the job's reference circuits found changed since the plan was made."""
    _run: StoredRun
    _circuits: Callable[[], Sequence[Any]] | None = field(default=None, compare=False)

    @property
    def kind(self) -> str:
        """Either "run" for perfect gates under damping, or "memory" or "frontier" for a device."""
        return self._run.kind

    @property
    def headline(self) -> Headline:
        """What sums the run up: its `state` is "average" or "bell", and `classical` its classical limit."""
        return headline_of(task.label.state for task in self._run.tasks)

    @property
    def predictions(self) -> tuple[Prediction, ...]:
        """What was expected of each scheme at each time, before it was sent."""
        return tuple(each for each in self._run.predictions if each.copy_number is None)

    @property
    def copies(self) -> tuple[Point, ...]:
        """Every copy that ran side by side, on all its shots. `points` has the chosen ones, without bias."""
        run = self._run.model_copy(update={"tasks": [x for x in self._run.tasks if is_copy(x.label)]})
        return tuple(point for group in _summed(measured_points(run)) for point in group)

    @cached_property
    def explanation(self) -> tuple[Explanation, ...]:
        """Each prediction beside its measurement, with how much of the miss the chip's drift explains."""
        if not (self.references and any(point.predicted_interval for point in self.points)):
            return ()
        run = with_chosen_copies(self._run)
        try:
            return explain(run, self.points, References(run, measured_points(run)), self._stored_circuits)
        except InputError as error:
            warn(f"The drift is not explained. {error}")
            return ()

    def _stored_circuits(self) -> list[Any]:
        if self._circuits is not None:
            return list(self._circuits())
        if self.folder is None:
            raise InputError("This result has no circuits. Give the run a folder with `out`.")
        return Store(self.folder).circuits()

    @property
    def method(self) -> str:
        """The title without the device and its date."""
        return provenance.title(self._run, self.readout_corrected, with_device=False)

    @property
    def device(self) -> Device | None:
        """The calibration that the run was planned with."""
        return self._run.device

    @property
    def seed(self) -> int | None:
        """The seed that gives these counts again, also where none was asked for."""
        return self._run.seed

    @property
    def terms(self) -> Terms | None:
        """The noise terms that the simulation `had` and `lacked`. For measured counts, the prediction's."""
        return self._run.terms

    @property
    def codes(self) -> tuple[str, ...]:
        """The schemes that were asked for, in order. The other points are their baselines."""
        labels = (task.label for task in self._run.tasks)
        found = tuple(dict.fromkeys(x.code for x in labels if x.baseline is None and x.code != REFERENCE))
        if self.kind != "memory" or DUAL_RAIL in self._run.settings.get("code", ()):
            return found
        return tuple(code for code in found if code != DUAL_RAIL) or found

    @property
    def circuits(self) -> list[Any]:
        """A Qiskit circuit for each scheme, time and state, which its `metadata` names.

        Schemes that ran side by side in one circuit are taken apart again.
        """
        found = self._stored_circuits()
        return task_circuits(self._run, found) if len(found) == len(self._run.shared) else found

    def select(self, **wanted: Any) -> list[Point]:
        """The points with these values. A value that no point has gives a warning.

        Args:
            **wanted: Fields of a `Point`, as in `select(code="bare", state="plus", time="200us")`.
        """
        return selected(self.points, self.entanglement, wanted)

    def point(self, **wanted: Any) -> Point:
        """The one point with these values.

        Args:
            **wanted: Fields of a `Point`, as for `select`.
        """
        found = self.select(**wanted)
        if len(found) != 1:
            raise InputError(f"{len(found)} points match {wanted}. Name the fields that single one out.")
        return found[0]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        run = self._run
        return {
            "title": self.title,
            "source": run.source,
            "simulated": None if run.source == "imported" else run.simulated,
            "readout_corrected": self.readout_corrected,
            "backend": run.device and run.device.name,
            "actual": run.actual and run.actual.name,
            "terms": run.terms and run.terms.model_dump(mode="json"),
            "codes": list(self.codes),
            "seed": run.seed,
            "folder": self.folder and str(self.folder),
            "settings": run.settings,
            "points": [point.to_dict() for point in self.points],
            "worst_case": [point.to_dict() for point in self.worst_case],
            "entanglement": [point.to_dict() for point in self.entanglement],
            "lifetimes": [asdict(each) for each in self.lifetimes],
            "budget": [row.model_dump() for row in self.budget],
            "references": [asdict(each) for each in self.references],
            "predictions": [each.model_dump(mode="json") for each in self.predictions],
            "copies": [point.to_dict() for point in self.copies],
            "drift": [asdict(each) for each in self.drift],
            "explanation": [asdict(each) for each in self.explanation],
            "notes": list(self.notes),
        }

    def rows(self) -> list[dict[str, Any]]:
        """The points as flat rows for a spreadsheet, each saying where it comes from."""
        origin = {"source": self.title}
        if self.terms and self._run.simulated:
            had = (*provenance.ALWAYS_SIMULATED, *self.terms.had)
            origin |= {"noise_had": "; ".join(had), "noise_lacked": "; ".join(self.terms.lacked)}
        return [flat(point) | origin for point in (*self.points, *self.entanglement)]

    def to_csv(self, path: str | Path) -> None:
        """Write the `rows` as CSV.

        Args:
            path: The file to write.
        """
        write_file(path, csv_text(self.rows()))

    def to_dataframe(self) -> Any:
        """The `rows` as a pandas DataFrame."""
        return dataframe(self.rows())

    def plot(self, ax: Any = None, *, state: StateLike | None = None) -> Any:
        """Draw the fidelity, with the success probability beneath.

        Args:
            ax: Your own Matplotlib axes, or a pair for the two panels.
            state: The state to draw. By default it is the six-state mean, or the Bell pair.

        Returns:
            A figure, which `.show()` opens and `.savefig()` writes, or else `ax`.
        """
        return views.plot(self, ax, state)

    def __repr__(self) -> str:
        return views.summary(self)

    def _repr_html_(self) -> str:
        return views.html(self)

    def __getstate__(self) -> dict[str, Any]:
        """What makes the circuits may be a closure, which no pickle can hold."""
        return vars(self) | {"_circuits": self._circuits and partial(list, self.circuits)}


def _summed(measured: Iterable[Point]) -> list[list[Point]]:
    return [group for group in map(with_average, grouped(measured)) if group]


def analyse(
    run: StoredRun,
    folder: Path | None,
    *,
    readout_corrected: bool = False,
    circuits: Callable[[], Sequence[Any]] | None = None,
) -> Result:
    """`circuits` makes the run's circuits if they are asked for. Without it they are read from `folder`."""
    if run.kind == "characterise":
        raise InputError(
            f"{folder or 'This run'} holds a characterisation, which has no fidelities. Its profile is "
            f"{Path(folder or '', 'device.toml')}: give that as --backend or --chip."
        )
    whole = with_distinct_calibrations(run)
    reported = with_chosen_copies(whole)
    measured = measured_points(reported)
    references, groups = References(reported, measured), _summed(measured)
    pair = headline_of(task.label.state for task in run.tasks) is PAIR
    if readout_corrected and pair:
        raise InputError("A Bell pair's readout cannot be corrected. Leave out --readout-corrected.")
    shown = [references.correct(group) for group in groups] if readout_corrected else groups
    points = with_verdicts(reported, shown, corrected=readout_corrected)
    if not readout_corrected:  # Predictions are of the counts as they are read.
        points = with_predictions(reported, points)
    moved = drift(reported, references)
    states = [[p for p in group if p.state != AVERAGE] for group in groups if not (readout_corrected or pair)]
    return Result(
        title=provenance.title(run, readout_corrected),
        points=tuple(points),
        worst_case=tuple(worst_of(group) for group in states if len(group) > 1),
        entanglement=tuple(point for point in measured if point.state == ENTANGLED),
        lifetimes=tuple(lifetimes(list(measured), points, references)) if run.kind == "memory" else (),
        budget=run.budget,
        references=tuple(references.table()),
        notes=(*provenance.notes(reported, list(measured)), *drift_notes(points, moved)),
        drift=moved,
        readout_corrected=readout_corrected,
        folder=folder,
        _run=whole,
        _circuits=circuits,
    )


def load_run(folder: str | Path, *, readout_corrected: bool = False) -> Result:
    """Analyse a stored run, finished or not, without simulating anything.

    Args:
        folder: The run's folder.
        readout_corrected: Undo the last readout's error, by the reference circuits of a run at IBM.
    """
    store = Store(folder)
    return analyse(store.read(), store.folder, readout_corrected=readout_corrected)
