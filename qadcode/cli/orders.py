"""Showing what a submission will cost, asking, and showing its jobs and what they measured."""

import contextlib
import shlex
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from typer import Exit

from qadcode.cli.characterise import present
from qadcode.cli.display import show, working
from qadcode.cli.output import note, print_json, print_table, say, say_wrapped
from qadcode.errors import QadcodeError, warn
from qadcode.runs.hardware.jobs import Job
from qadcode.runs.hardware.planning.outlook import Outlook
from qadcode.runs.hardware.sending.orders import Order
from qadcode.runs.results.characterisation import Characterisation
from qadcode.runs.results.result import Result
from qadcode.runs.store.folder import Store
from qadcode.text.names import design, ket, noise_line, pulses
from qadcode.text.tables import narrowed, points_table
from qadcode.text.verdict import verdict_lines
from qadcode.units import format_time


def _baseline_pulses(predicted: Result) -> str:
    found: dict[str, dict[str, None]] = {}
    for point in predicted.points:
        if point.baseline or point.code not in predicted.codes:
            found.setdefault(point.code, {})[pulses(point.decoupling)] = None
    listed = "; ".join(f"{code}, {' or '.join(each)}" for code, each in found.items())
    return f"Decoupling of the baselines: {listed}."


def _outlook(outlook: Outlook) -> None:
    rows = [
        [
            each.series,
            ket(each.state),
            "{:.3f} to {:.3f}".format(*each.fidelity),
            "{:.2f} to {:.2f}".format(*each.success_probability),
        ]
        for each in outlook.ranges
    ]
    title = (
        f"The same circuits on {outlook.chips} plausible chips, at {format_time(outlook.time)} (simulated)"
    )
    say("")
    print_table(title, ["scheme", "state", "fidelity", "success"], rows)


def _conclusions(order: Order, predicted: Result) -> Iterator[str]:
    if order.outlook:
        yield "No verdict: the detuning of these qubits is unknown, and the first table leaves it out."
        for each in order.outlook.ranges:
            if each.above is not None:
                yield (
                    f"{each.series}, {ket(each.state)}: beats the best bare qubit on {each.above} of "
                    f"{order.outlook.chips} plausible chips."
                )
        yield "--characterise measures the chip first and tunes for it; --chip FILE reuses a measurement."
    elif order.characterisation_seconds is not None:
        yield (
            "No verdict yet: this is by the calibration, in which detuning is unknown. The chip is measured "
            "first, and qubits and circuits are then chosen anew. If those would cost more than is shown "
            "here, they get fewer shots."
        )
    else:
        yield from verdict_lines(predicted)


def _bill(order: Order) -> Iterator[tuple[str, str]]:
    first = order.characterisation_seconds
    left = [f"{order.remaining_seconds:.0f} s"] if order.remaining_seconds is not None else []
    left += [f"{order.remaining_units:g} resource units"] if order.remaining_units is not None else []
    yield "Device", order.backend + (f", through {order.instance}" if order.instance else "")
    yield "Circuits", f"{order.circuits}, in {order.jobs} job(s)"
    yield "Shots", f"{order.shots} a circuit" + (" of the experiment" if first else "")
    parts = f" ({first:.0f} s to measure the chip, {order.qpu_seconds - first:.0f} s to run)" if first else ""
    yield "QPU time", f"about {order.qpu_seconds:.0f} s{parts}"
    yield "At most", f"{order.limit_seconds} s: IBM stops a job at {order.cap:g} times its estimate"
    yield "Remaining quota", ", ".join(left) or "not known"


def _document(order: Order) -> dict[str, Any]:
    document = {each.name: getattr(order, each.name) for each in fields(order) if each.name != "result"}
    predicted = order.predicted.to_dict() if order.predicted else {}
    return document | {
        "folder": order.folder and str(order.folder),
        "chip": order.chip and str(order.chip.profile),
        "outlook": order.outlook and asdict(order.outlook),
        "predicted": predicted.get("title"),
        "simulated": bool(order.predicted),
        "terms": predicted.get("terms"),
        "notes": predicted.get("notes", []),
        "points": predicted.get("points", []),
    }


def show_measured(result: Result | Characterisation, *, as_json: bool, csv: Path | None = None) -> None:
    if isinstance(result, Result):
        show(result, as_json=as_json, csv=csv)
        return
    present(result, as_json=as_json)
    if csv is not None:
        warn(
            f"A characterisation has no points, so {csv} was not written. Its values are in {result.profile}."
        )


def exit_if_failed(result: Result | Characterisation) -> None:
    if result.folder and any(job.status == "ERROR" for job in Store(result.folder).read(quiet=True).latest):
        raise Exit(1)


def _draw(result: Result) -> list[str]:
    from qadcode.plots import figures, save_figure

    if not (result.folder and result.points):
        return []
    drawn = figures(result).items()
    return [
        str(path) for name, each in drawn for path in save_figure(each, result.folder / name, formats=["png"])
    ]


def _nothing_new(folder: Path) -> str:
    """An old run's results must not pass for today's."""
    run = Store(folder).read(quiet=True)
    step = f"See qadcode status {shlex.quote(str(folder))}."
    if all(job.status == "DONE" for job in run.latest):
        step = "It has finished. A new --out would measure anew, and be paid for in full."
    return f"Nothing is left to send: {folder} holds this run, begun on {run.created[:10]}. {step}"


@dataclass
class Clerk:
    yes: bool
    as_json: bool
    wait: bool = False
    bar: contextlib.ExitStack = field(default_factory=contextlib.ExitStack)
    """Holds the progress bar of the tuning, which must be gone before a question is asked."""
    _move: Callable[[int, int], None] | None = None

    def tuning(self, done: int, total: int) -> None:
        self._move = self._move or self.bar.enter_context(working("Tuning"))
        self._move(done, total)
        if done == total:
            self.bar.close()
            self._move = None

    def _aside(self) -> contextlib.AbstractContextManager[Any]:
        """With --json, what is for people goes to stderr."""
        return contextlib.redirect_stdout(sys.stderr if self.as_json else sys.stdout)

    def _preview(self, order: Order) -> None:
        with self._aside():
            if predicted := order.predicted:
                heading = f"Predicted. {predicted.title}: {design(predicted)}"
                say_wrapped(heading, noise_line(predicted), _baseline_pulses(predicted))
                for table in narrowed(points_table(predicted)):
                    say("")
                    print_table(*table)
                if order.outlook:
                    _outlook(order.outlook)
                say_wrapped("", *_conclusions(order, predicted), *predicted.notes, "")
            for name, value in _bill(order):
                say(f"{name + ':':18}{value}")

    def confirm(self, order: Order) -> bool:
        self._preview(order)
        if not self.yes:
            print("Send? [y/N] ", end="", file=sys.stderr, flush=True)
            if sys.stdin.readline().strip().lower() not in ("y", "yes"):
                return False
        if self.wait:
            note("Sending, and then waiting for IBM. You can stop at any time: the same command goes on.")
        return True

    def _finish(self, order: Order, result: Result | Characterisation) -> None:
        if not isinstance(result, Result):
            present(result, as_json=self.as_json)
            return
        if self.as_json:
            print_json(_document(order) | result.to_dict())
        with self._aside():
            say("")
            show(result, as_json=False)
        for path in _draw(result):
            note(f"Drew {path}")
        exit_if_failed(result)

    def close(self, order: Order, *, dry_run: bool = False) -> None:
        if dry_run:
            self._preview(order)
        elif order.folder and not (order.jobs or order.measuring):
            note(_nothing_new(order.folder))
        if order.chip:
            with self._aside():
                say("")
                present(order.chip)
        if order.result:
            self._finish(order, order.result)
            return
        if self.as_json:
            print_json(_document(order))
        folder = shlex.quote(str(order.folder))
        if dry_run:
            note("A dry run: nothing was sent.")
        elif order.measuring:
            note(
                f"The chip is being measured: see qadcode status {folder}. Run the same command again when "
                "that is done, or with --wait. It then tunes the experiment and sends it, and does not ask."
            )
        elif order.sent:
            note(f"Sent. You can close this terminal, and later run: qadcode collect {folder} --wait")
        elif order.jobs:
            raise QadcodeError("Not confirmed, so nothing was sent. --yes sends without asking.")


def show_jobs(jobs: Sequence[Job], *, as_json: bool) -> None:
    if as_json:
        print_json({"jobs": [asdict(job) for job in jobs]})
        return
    rows = [
        [
            str(job.number),
            job.job_id or "",
            job.status,
            str(job.circuits),
            "yes" if job.collected else "no",
            "" if job.qpu_seconds is None else f"{job.qpu_seconds:g}",
            "; ".join([*filter(None, [job.reason]), *(f"duplicate {each}" for each in job.duplicates)]),
        ]
        for job in jobs
    ]
    print_table("Jobs", ["job", "id", "status", "circuits", "collected", "QPU s", "remarks"], rows)
