"""Where an order goes: a processor through an account and an instance, or a calibration to rehearse on."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qadcode.backends.ibm.client import Client, is_processor
from qadcode.devices.readers.loading import is_file, is_live, load_device, snapshot_backend
from qadcode.errors import InputError
from qadcode.runs.execution.plan import given
from qadcode.runs.hardware.sending.orders import Processor
from qadcode.runs.hardware.tracking.folders import at_ibm
from qadcode.runs.hardware.tracking.ledger import Ledger
from qadcode.runs.store.folder import Store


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
        name = (backend and str(backend)) if plain else load_device(backend).name
        if not (dry_run or backend is None or is_live(backend)):
            raise InputError(
                f"{name} is no processor. Name one (ibm_NAME), ask for a dry run, or use `memory`."
            )
        return cls(backend, name, account, instance, service)

    @property
    def settings(self) -> dict[str, Any]:
        return given(backend=self.name, account=self.account, instance=self.instance)

    def _client(self) -> Client:
        return Client(self.service, account=self.account, instance=self.instance)

    def live_device(self, name: str) -> Any:
        client = self._client()
        return client.device(client.backend(name))

    def processor(self) -> Processor:
        backend = self.backend
        if backend is None or is_live(backend) or is_processor(backend):
            processor = Processor.reached(client := self._client(), self.name)
            if (
                is_processor(backend)
                and not self.instance
                and backend._instance != processor.backend._instance
            ):
                raise InputError(
                    f"This backend object belongs to another instance than {client.billed}, and that one was "
                    "not named. Give the one to bill as `instance`."
                )
            return processor
        if isinstance(backend, str) and not is_file(backend):
            return Processor(load_device(backend), snapshot_backend(backend.lower()))
        return Processor(
            load_device(backend, live=self.live_device),
            backend if hasattr(backend, "configuration") else None,
        )

    def ledger(self, store: Store) -> Ledger:
        """That of a stored run, which stays with the instance that it was first sent through."""
        ledger = Ledger(store, store.read(), self.service)
        stored = ledger.submission
        account = self.account or stored.account
        if self.instance not in (None, "auto", stored.instance, ledger.run.settings.get("instance")):
            (named,) = Client(self.service, account=account, instance=self.instance).instances(paying=True)
            if named.crn != stored.instance:
                raise InputError(
                    f"{store.folder} holds this experiment, and bills another instance than {named}. "
                    f"{at_ibm(ledger.run)} Leave out --instance to go on with it."
                )
        if account != stored.account:
            ledger.client = Client(self.service, account=account, instance=stored.instance)
        return ledger
