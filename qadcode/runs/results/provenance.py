"""Where a result's numbers come from, and what a reader must know beside them."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta

from qadcode.devices.model import Device
from qadcode.runs.results.bare import measured_few
from qadcode.runs.results.copies import DAY
from qadcode.runs.results.points import Point, finished_tasks
from qadcode.runs.store.records import StoredRun

SEVERAL = "several"
"""The calibration of counts that were pooled across calibrations."""
ALWAYS_SIMULATED = ("T1", "T2", "gate errors", "readout errors")
"""The noise of every simulated device. A run's `terms` list only what comes on top."""

_SOURCES = {
    "exact": "Simulated exactly",
    "aer": "Simulated on Aer",
    "ibm": "Measured",
    "imported": "Imported counts",
    "rehearsal": "Simulated rehearsal",
}


def _dated(device: Device) -> str:
    if device.characterised:
        return f"{device.name} (characterised {device.characterised[:10]})"
    date = (device.calibrated or "")[:10]
    return device.name if date in device.name else f"{device.name} ({date})"


def _place(run: StoredRun) -> str:
    if (device := run.device) is None:
        return ""
    if run.source in ("ibm", "rehearsal"):
        return f" on {device.name}"
    if run.source == "imported":
        return f", circuits for {_dated(device)}"
    if run.actual:
        other = "another chip" if run.actual.name == device.name else run.actual.name
        return f" on {other}, planned for {_dated(device)}"
    return f" for {_dated(device)}"


def title(
    run: StoredRun, readout_corrected: bool, *, with_device: bool = True, with_terms: bool = True
) -> str:
    text = _SOURCES[run.source]
    if with_device:
        text += _place(run)
    elif run.actual and run.source in ("exact", "aer"):
        text += " on another chip than was planned for"
    if with_terms and run.simulated and run.terms and run.terms.had:
        text += f", with {', '.join(run.terms.had)}"
    if pooled := run.settings.get("pooled"):
        mixed = any(outcome.calibration == SEVERAL for outcome in run.outcomes)
        text += f", pooled from {len(pooled)} runs" + " across calibrations" * mixed
    return text + ", readout-corrected" * readout_corrected


def gaps(run: StoredRun) -> Iterator[str]:
    """What was planned and has no results."""
    done = {task.key: sum(each.stop - each.start for each in parts) for task, parts in finished_tasks(run)}
    # The best of several copies was chosen on some of its shots, and is reported on the rest.
    chosen = {task.key for task in run.tasks if task.label.baseline == DAY or task.label.copy_number}
    wanted = {task.key: 1 if task.key in chosen else run.shots or 1 for task in run.tasks}
    if short := sum(done.get(key, 0) < shots for key, shots in wanted.items()):
        yield f"Incomplete: {short} of {len(run.tasks)} circuits lack results."
    for each in run.latest:
        job = f"Job {each.job} ({each.job_id or 'never sent'})"
        if each.partial:
            yield f"{job} is not whole: {each.reason}. `qadcode resend` sends the rest."
        elif each.status in ("ERROR", "CANCELLED"):
            fate = f"failed: {each.reason}" if each.status == "ERROR" else "was cancelled"
            yield f"{job} {fate}. `qadcode resend` sends it again."


def _hours_between(earlier: str | None, later: str | None) -> float:
    try:
        first, second = (datetime.fromisoformat(each or "") for each in (earlier, later))
    except ValueError:
        return 0.0
    return (
        second.replace(tzinfo=second.tzinfo or UTC) - first.replace(tzinfo=first.tzinfo or UTC)
    ) / timedelta(hours=1)


def _about_jobs(run: StoredRun) -> Iterator[str]:
    for each in run.latest:
        yield from (f"Job {each.job}: {sentence}" for sentence in each.timing or ())
        if run.device and (hours := _hours_between(run.device.characterised, each.started)) > 1:
            yield f"Job {each.job} ran {hours:.1f} hours after the chip was measured, which may have drifted."


def notes(run: StoredRun, points: Sequence[Point]) -> Iterator[str]:
    """`points` are those of the circuits, without the means."""
    if run.unexplained:
        yield f"No verdict is given. {run.unexplained}"
    yield from run.notes
    yield from gaps(run)
    yield from _about_jobs(run)
    if few := measured_few(run):
        yield (
            f"The profile has only {few} qubit(s) in use, so the baselines are the best of those, and the "
            "chip may have better ones. For a verdict against its best, characterise the whole chip."
        )
    if empty := sum(point.fidelity is None for point in points):
        cause = "The acceptance is too small to resolve" if run.source == "exact" else "No shot was accepted"
        yield f"{cause} at {empty} point(s), so they have no fidelity."
    if run.source == "exact" and any(0 < point.success_probability < 1e-14 for point in points):
        yield "Where the success probability is below 1e-14, rounding may leave fewer than nine digits."
    if len(calibrations := {point.calibration for point in points}) > 1:
        yield (
            f"The jobs ran under {len(calibrations)} different calibrations. No point, mean or "
            "verdict at one time mixes them, but curves and lifetimes span them."
        )
    elif any(each.device for each in run.latest):
        yield "The jobs ran under another calibration than the one by which the qubits were chosen."
    if (error := max((point.averaging_error or 0.0 for point in points), default=0.0)) > 1e-3:
        yield f"What differs from shot to shot is averaged numerically, here only to about {error:.1g}."
