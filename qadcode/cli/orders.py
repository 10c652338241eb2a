"""The exchange with the user around an order: the preview, the question, and what became of it."""

import contextlib
import shlex
import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from qadcode.cli.collected import draw_chip, exit_if_failed, present
from qadcode.cli.display import show, working
from qadcode.cli.output import note, print_json, print_table, say, say_wrapped
from qadcode.errors import QadcodeError
from qadcode.runs.hardware.sending.orders import Order
from qadcode.runs.results.result import Result
from qadcode.runs.store.folder import Store
from qadcode.text import orders as text
from qadcode.text.cells import Table
from qadcode.text.names import design, noise_line
from qadcode.text.tables import narrowed, points_table


def _tables(*tables: Table) -> None:
    for table in tables:
        if table.rows:
            say("")
            print_table(*table)


def _draw(result: Result) -> None:
    from qadcode.plots import figures, save_figure

    if result.folder and result.points:
        drawn = figures(result).items()
        paths = [save_figure(each, result.folder / name, formats=["png"])[0] for name, each in drawn]
        note(f"Drew {paths[0]}" + f", and {len(paths) - 1} more figure(s) beside it" * (len(paths) > 1))


def _nothing_new(folder: Path) -> str:
    """An old run's results must not pass for today's."""
    run = Store(folder).read(quiet=True)
    step = f"See qadcode status {shlex.quote(str(folder))}."
    if all(job.status == "DONE" for job in run.latest):
        step = "It has finished. A new --out would measure anew, and be paid for in full."
    return f"Nothing is left to send: {folder} holds this run, begun on {run.created[:10]}. {step}"


@dataclass(kw_only=True)
class Dialogue:
    yes: bool
    as_json: bool
    details: bool = False
    wait: bool = False
    dry_run: bool = False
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

    def _prediction(self, order: Order) -> None:
        say_wrapped(*text.headline(order))
        _tables(text.leads_table(order), text.ranking_table(order.ranking))
        if (predicted := order.predicted) and self.details:
            say_wrapped("", f"{predicted.title}: {design(predicted)}", noise_line(predicted))
            say_wrapped(
                text.baseline_pulses(predicted), *filter(None, (each.unfit for each in order.ranking))
            )
            _tables(
                *narrowed(points_table(predicted)),
                *([text.outlook_table(order.outlook)] if order.outlook else []),
            )
        if predicted:
            say_wrapped(
                "", *predicted.notes, *["--details shows every predicted point."] * (not self.details)
            )
        say("")

    def _preview(self, order: Order) -> None:
        with self._aside():
            if order.predicted or order.characterisation_seconds is not None:
                self._prediction(order)
            say("\n".join(text.bill(order)))

    def confirm(self, order: Order) -> bool:
        self._preview(order)
        if not self.yes:
            print("Send? [y/N] ", end="", file=sys.stderr, flush=True)
            if sys.stdin.readline().strip().lower() not in ("y", "yes"):
                return False
        if self.wait:
            note("Sending, and then waiting for IBM. You can stop at any time: the same command goes on.")
        return True

    def _result(self, order: Order, result: Result) -> None:
        if self.as_json:
            print_json(text.order_document(order) | result.to_dict())
        with self._aside():
            show(result, as_json=False, details=self.details)
            if order.rehearsal:
                _tables(text.ranking_table(order.ranking))
                say_wrapped(f"This rehearsal spent nothing. The real run would take {text.cost(order)}.")
            if order.chip and self.details:
                say("")
                present(order.chip, details=True)
            elif order.chip:
                draw_chip(order.chip)
        _draw(result)
        exit_if_failed(result)

    def _stopped(self, order: Order, reason: str) -> None:
        with self._aside():
            say_wrapped(f"Stopped{' (simulated)' * order.rehearsal}: the experiment was not sent. {reason}")
            _tables(text.leads_table(order), text.ranking_table(order.ranking))
            if order.chip:
                folder = shlex.quote(str(order.folder))
                say_wrapped(
                    "", f"The measurement is kept. To use it, change the options and give --out {folder}."
                )

    def close(self, order: Order) -> None:
        """Say what became of the order, and what to do next."""
        if self.dry_run:
            self._preview(order)
        elif order.folder and not (order.jobs or order.measuring or order.rehearsal):
            note(_nothing_new(order.folder))
        if isinstance(order.result, Result):
            self._result(order, order.result)
        elif order.result:
            present(order.result, as_json=self.as_json, details=self.details)
        else:
            self._no_result(order)

    def _no_result(self, order: Order) -> None:
        if self.as_json:
            print_json(text.order_document(order))
        if order.chip:
            draw_chip(order.chip)
        if order.stopped:
            self._stopped(order, order.stopped)
        folder = shlex.quote(str(order.folder))
        if self.dry_run:
            note("A dry run: nothing was sent.")
        elif order.measuring:
            note(
                f"The chip is being measured: see qadcode status {folder}. Run the same command again when "
                "that is done, or with --wait. It then tunes the experiment and sends it, and does not ask."
            )
        elif order.sent:
            if order.chip:
                with self._aside():
                    self._prediction(replace(order, characterisation_seconds=None))
            note(f"Sent. You can close this terminal, and later run: qadcode collect {folder} --wait")
        elif order.jobs and not order.stopped:
            raise QadcodeError("Not confirmed, so nothing was sent. --yes sends without asking.")
