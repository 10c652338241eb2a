"""`submit --characterise`: measuring the chip, and then sending an experiment that is tuned to it."""

import contextlib
import math
from dataclasses import dataclass, replace

from qadcode.devices.model import Device
from qadcode.errors import InputError, warn
from qadcode.runs.execution.plan import given
from qadcode.runs.experiments.characterise_plan import BRIEF_QPU_SECONDS
from qadcode.runs.hardware.collecting.waiting import gather
from qadcode.runs.hardware.jobs import measured_chip
from qadcode.runs.hardware.measuring import measurement_job
from qadcode.runs.hardware.planning.experiment import Draft, Experiment
from qadcode.runs.hardware.planning.ranking import leads
from qadcode.runs.hardware.sending import batches
from qadcode.runs.hardware.sending.destination import Destination
from qadcode.runs.hardware.sending.dispatch import PendingJobs, processor_of, send_stored
from qadcode.runs.hardware.sending.new_jobs import drafted_jobs, tuned
from qadcode.runs.hardware.sending.options import SendOptions
from qadcode.runs.hardware.sending.orders import Order, Processor
from qadcode.runs.hardware.tracking.folders import (
    agreed_identity,
    cancellation,
    read_agreement,
    require_same,
    require_uncancelled,
    working_in,
    write_agreement,
)
from qadcode.runs.hardware.tracking.ledger import FAILED, PENDING, Ledger
from qadcode.runs.hardware.tracking.patience import patiently
from qadcode.runs.results.calibrations import same_values
from qadcode.runs.store.folder import Store
from qadcode.runs.store.identity import as_stored, cells
from qadcode.runs.store.job_records import Agreement

_MEASURED_ALIKE = ("backend", "account", "instance", "rep_delay", "actual", "chip_fingerprint")
"""The settings that the measurement takes from the experiment."""


@dataclass(frozen=True)
class TwoSteps:
    """Each step leaves its result on disk, so the same call goes on from wherever an earlier one ended."""

    experiment: Experiment
    store: Store
    where: Destination
    how: SendOptions

    def agreement(self) -> Agreement | None:
        """What was confirmed for just this experiment, unless it has been cancelled since."""
        found, chip, settings = read_agreement(self.store), self.store.chip, self.experiment.settings
        if found is None or cancellation(self.store).exists() or not chip.exists:
            return None
        if found.cap != self.how.cap or found.only_if_ahead > self.how.only_if_ahead:
            return None
        agreed = agreed_identity(chip.read(quiet=True), found)
        others = self.where.identity("memory", settings).differences(agreed)
        return None if others or cells(settings) != cells(found.settings) else found

    def run(self) -> Order:
        """Go as far as IBM's queue allows, or with `wait` all the way. The user is asked once."""
        how, chip = self.how, self.store.chip
        if how.dry_run and how.export:
            raise InputError(
                "The circuits are tuned only after the chip is measured, so a dry run has none to export. "
                "Leave out --characterise, or give its profile with --chip."
            )
        with contextlib.ExitStack() as open_batch:
            with contextlib.nullcontext() if how.dry_run else working_in(chip, wait=chip.exists):
                ledger, first = self._measurement()
                if first and not self._agreed(first := self._with_experiment(first)):
                    return first.order
                batch = ledger.run.latest[0].batch
                if first and first.jobs and how.patience:
                    batch = batches.open_batch(first.processor)
                open_batch.enter_context(batches.closing(ledger, batch))
                order = first and replace(first.send(how, batch), folder=self.store.folder)
            gather(ledger, how.patience, urgent=True)
            if any(each.status in PENDING for each in ledger.run.latest):
                order = order or send_stored(ledger, (), replace(how, export=None))
                return replace(order, folder=self.store.folder, measuring=True)
            second = self._second_step(ledger, batch)
        own = (order.characterisation_seconds if order else None) or 0.0
        ranking = order.ranking if order else ()
        return replace(
            second, qpu_seconds=second.qpu_seconds + own, characterisation_seconds=own, ranking=ranking
        )

    def _measurement(self) -> tuple[Ledger, PendingJobs | None]:
        """Its ledger, and what is left to send or to confirm, if anything."""
        chip, where, how, settings = self.store.chip, self.where, self.how, self.experiment.settings
        own = {name: settings[name] for name in _MEASURED_ALIKE if name in settings}
        if not chip.exists:
            processor = where.processor(self.experiment.request)
            budget = min(BRIEF_QPU_SECONDS, settings.get("seconds", math.inf) / 2)
            own |= {"backend": processor.device.name} if processor.ranking else {}
            first = measurement_job(chip, where, processor, own, how.cap, budget)
            return first.ledger, first
        run = chip.read(quiet=True)
        require_same(self.store, where.identity("characterise", run.settings | own), run)
        ledger = where.ledger(chip)
        unsent = ledger.unrecorded() if how.dry_run or not ledger.uncollected() else ledger.unsent()
        if any(each.status in FAILED for each in ledger.run.latest):
            measured_chip(ledger)  # Says why there is no measurement, before anything is asked.
        if self.agreement() and not unsent and not how.dry_run:
            return ledger, None
        circuits = chip.circuits() if unsent else ()
        return ledger, PendingJobs.of(ledger, circuits, unsent, processor_of(ledger, how), how.cap)

    def _budgeted(self, measurement: Ledger) -> Experiment:
        """The experiment, with those of the user's seconds that the measurement leaves."""
        settings = given(account=measurement.submission.account) | self.experiment.settings
        if "seconds" in settings:
            spent = sum(measurement.submission.seconds)
            if settings["seconds"] <= spent:
                raise InputError(
                    f"--seconds includes the {spent:.0f} s that measuring the chip takes. Give more."
                )
            settings["seconds"] -= spent
        return replace(self.experiment, settings=settings)

    def _with_experiment(self, first: PendingJobs) -> PendingJobs:
        """The measurement's order, and on it the most that the experiment may cost once it is tuned."""
        processor, own = first.processor, first.order
        rep_delay = processor.rep_delay(self.experiment.settings.get("rep_delay"))
        estimate = self._budgeted(first.ledger).estimate(processor.device, rep_delay)
        whole = first.showing(
            jobs=own.jobs + estimate.jobs,
            circuits=own.circuits + estimate.circuits,
            shots=estimate.shots,
            qpu_seconds=own.qpu_seconds + estimate.seconds,
            limit_seconds=own.limit_seconds + math.floor(self.how.cap * estimate.seconds),
            characterisation_seconds=own.qpu_seconds,
        )
        if self.where.rehearsal and not (self.how.dry_run or self.how.confirm):
            return whole
        # This also warms the search up, which has only a minute once the chip is measured.
        request = self.experiment.request
        chosen = [each.lead for each in processor.ranking[:1] if each.lead and len(request.schemes) <= 1]
        expected = tuple(chosen or leads(request, processor.device, estimate.shots))
        return whole.predicting(estimate.forecast).showing(leads=expected)

    def _agreed(self, first: PendingJobs) -> bool:
        how, order = self.how, first.order
        if self.agreement() and not how.dry_run:
            return True
        if not first.agreed(replace(how, export=None)):
            return False
        cancellation(self.store).unlink(missing_ok=True)
        first.store_plan()
        agreement = Agreement(
            settings=as_stored(self.experiment.settings),
            seconds=order.qpu_seconds - (order.characterisation_seconds or 0.0),
            cap=how.cap,
            only_if_ahead=how.only_if_ahead,
        )
        write_agreement(self.store, agreement)
        return True

    def _second_step(self, measurement: Ledger, batch: str | None) -> Order:
        store, how, found = self.store, self.how, measured_chip(measurement)

        def reach() -> Processor:
            require_uncancelled(store)
            return Processor.reached(measurement.client, measurement.submission.backend)

        processor, agreed = patiently(reach, how.patience), self.agreement()
        require_uncancelled(store)
        settings = given(account=measurement.submission.account) | self.experiment.settings
        profile = found.device.with_fields(name=processor.device.name)
        try:
            draft = tuned(
                self._budgeted(measurement), processor, profile, store.folder, agreed.seconds if agreed else 0
            )
            draft = _noting_recalibration(draft, measurement, processor.device)
            # A batch waits only a minute, so the prediction is then worked out after the sending.
            hurry = bool(batch) and not how.only_if_ahead
            second = drafted_jobs(draft, settings, store, self.where, processor, how, predicted=not hurry)
            if second.order.stopped:
                return replace(second.order, folder=store.folder, chip=found, qpu_seconds=0.0)
            second.check(how)
        except InputError as error:
            kept = f"The chip's measurement is kept: with other options, give --out {store.folder} too."
            raise InputError(f"{error} {kept}") from None
        second.send(how, batches.joinable(measurement, batch))
        if hurry:
            second.ledger.use(second.ledger.run.model_copy(update={"predictions": draft.predictions}))
            second.store_plan()
        return replace(second.predicting(draft.forecast).order, folder=store.folder, sent=True, chip=found)


def _noting_recalibration(draft: Draft, measurement: Ledger, now: Device) -> Draft:
    then = measurement.run.latest[0].device or measurement.run.device
    if then is None or same_values(
        then, now, {q for task in draft.plan.tasks for q in task.label.qubits or ()}
    ):
        return draft
    note = "IBM recalibrated these qubits after they were measured, so their detunings may have moved."
    warn(note)
    return replace(draft, plan=replace(draft.plan, notes=(*draft.plan.notes, note)))
