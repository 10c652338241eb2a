"""Where an order goes: a processor through an account and an instance, or a simulated one."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qadcode.backends.ibm.client import Client, connect, is_processor
from qadcode.backends.ibm.simulated import SimulatedClient
from qadcode.devices.model import Device
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.devices.readers.loading import is_file, is_live, load_device, snapshot_backend
from qadcode.errors import InputError
from qadcode.runs.execution.plan import given
from qadcode.runs.experiments.request import Request
from qadcode.runs.hardware.sending.choosing import BEST, ranked
from qadcode.runs.hardware.sending.orders import Processor
from qadcode.runs.hardware.tracking.folders import at_ibm
from qadcode.runs.hardware.tracking.ledger import Ledger
from qadcode.runs.store.folder import Store
from qadcode.runs.store.identity import Identity
from qadcode.runs.store.records import Manifest, Source, Terms


@dataclass(frozen=True)
class Destination:
    backend: Any
    name: str | None
    account: str | None
    instance: str | None
    service: Any

    @classmethod
    def of(
        cls, backend: Any, account: str | None, instance: str | None, service: Any, *, dry_run: bool
    ) -> "Destination":
        if is_processor(backend):
            return cls(backend, backend.name, account, instance, service or backend.service)
        plain = backend is None or isinstance(backend, (str, Path))
        where = cls(
            backend,
            (backend and str(backend)) if plain else load_device(backend).name,
            account,
            instance,
            service,
        )
        if not (dry_run or where._needs_client):
            raise InputError(
                f"{where.name} is no processor. Name one (ibm_NAME), ask for a dry run, or use `rehearse`."
            )
        return where

    @property
    def rehearsal(self) -> SimulatedClient | None:
        return self.service if isinstance(self.service, SimulatedClient) else None

    @property
    def source(self) -> Source:
        return "rehearsal" if self.rehearsal else "ibm"

    @property
    def _needs_client(self) -> bool:
        live = self.name in (None, BEST) or is_live(self.backend) or is_processor(self.backend)
        return live or bool(self.rehearsal)

    @property
    def settings(self) -> dict[str, Any]:
        chips = self.rehearsal.settings if self.rehearsal else {}
        return given(backend=self.name, account=self.account, instance=self.instance) | chips

    def identity(self, kind: str, settings: dict[str, Any]) -> Identity:
        """Whichever device was the best when a run began, it stays that run's."""
        asked = settings | {"backend": None} if settings.get("backend") == BEST else settings
        return Identity(kind, self.source, asked, self.rehearsal.seed if self.rehearsal else None)

    def marked(self, manifest: Manifest) -> Manifest:
        """A rehearsal's plan also holds its seed, and the chip that plays it with that chip's noise terms."""
        if not self.rehearsal:
            return manifest
        chip = self.rehearsal.chip(manifest.kind)
        had, lacked = DeviceNoise(chip).summary(
            {q for task in manifest.tasks for q in task.label.qubits or ()}
        )
        terms = manifest.terms and Terms(had=had, lacked=lacked)
        return manifest.without_results(seed=self.rehearsal.seed, actual=chip, terms=terms)

    def _client(self) -> Client:
        return connect(self.service, self.account, self.instance)

    def live_device(self, name: str) -> Device:
        client = self._client()
        return client.device(client.backend(name))

    def published(self) -> Processor:
        """The device's calibration alone, whether or not it is online or may be billed."""
        backend = self.backend
        if is_live(backend) or is_processor(backend):
            client = self._client()
            backend = client.backend(self.name)
            return Processor(client.device(backend), backend)
        if isinstance(backend, str) and not is_file(backend):
            return Processor(load_device(backend), snapshot_backend(backend.lower()))
        return Processor(
            load_device(backend, live=self.live_device),
            backend if hasattr(backend, "configuration") else None,
        )

    def processor(self, request: Request | None = None) -> Processor:
        """The device to send to. The best one is that on which `request` has the greatest lead."""
        if not self._needs_client:
            return self.published()
        client = self._client()
        if self.name == BEST:
            if request is None:
                raise InputError("Which device is best depends on the experiment. Name one, or use `submit`.")
            queues = client.queues().items()
            devices = ((client.device(client.backend(name, paying=True)), queue) for name, queue in queues)
            ranking = ranked(request, devices)
            return Processor.reached(client, ranking[0].backend, ranking)
        processor = Processor.reached(client, self.name)
        if (
            is_processor(self.backend)
            and not self.instance
            and self.backend._instance != processor.backend._instance
        ):
            raise InputError(
                f"This backend object belongs to another instance than {client.billed}, and that one was "
                "not named. Give the one to bill as `instance`."
            )
        return processor

    def ledger(self, store: Store) -> Ledger:
        """That of a stored run, which stays with the instance that it was first sent through."""
        ledger = Ledger(store, store.read(), self.service)
        stored = ledger.submission
        account = self.account or stored.account
        if self.instance not in (None, "auto", stored.instance, ledger.run.settings.get("instance")):
            (named,) = connect(self.service, account, self.instance).instances(paying=True)
            if named.crn != stored.instance:
                raise InputError(
                    f"{store.folder} holds this experiment, and bills another instance than {named}. "
                    f"{at_ibm(ledger.run)} Leave out --instance to go on with it."
                )
        if account != stored.account:
            ledger.client = connect(self.service, account, stored.instance)
        return ledger
