"""A paid run's folder. Only it keeps an experiment from being paid for again, so no advice leaves it."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from pydantic import ValidationError

from qadcode.errors import InputError, QadcodeError, warn
from qadcode.files import write_atomic
from qadcode.runs.store.folder import Busy, Store
from qadcode.runs.store.identity import Identity, cells, digest
from qadcode.runs.store.job_records import Agreement
from qadcode.runs.store.records import StoredRun


def active(folder: str | Path) -> Store:
    """A run, or else the characterisation that it still waits for."""
    store = Store(folder)
    return store.chip if not store.exists and store.chip.exists else store


def at_ibm(run: StoredRun) -> str:
    """A sentence on what has been sent, and so must not be asked for again."""
    if run.simulated:
        return "It is a rehearsal."
    sent = ", ".join(f"{each.job} ({each.job_id})" for each in run.latest if each.job_id)
    unsure = ", ".join(str(each.job) for each in run.latest if each.status == "SENDING")
    clauses = [sent and f"already has job {sent}", unsure and f"may have job {unsure}"]
    return f"IBM {' and '.join(filter(None, clauses)) or 'has no job'} of this run."


@contextlib.contextmanager
def working_in(store: Store, *, wait: bool = False) -> Iterator[None]:
    """Hold the folder's lock. If it cannot be had or written to, say how to go on without paying twice."""
    try:
        with contextlib.ExitStack() as held:
            try:
                held.enter_context(store.locked())
            except Busy:
                if not wait:
                    raise
                warn(f"Waiting for another process to finish its work in {store.folder}.")
                held.enter_context(store.locked(wait=True))
            yield
    except QadcodeError as error:
        busy = isinstance(error, Busy)
        if not (busy or (str(error).startswith("Cannot write") and active(store.folder).exists)):
            raise
        cause = f"Another process is working in {store.folder}" if busy else str(error).split(". ")[0]
        stored = active(store.folder)
        sent = f" {at_ibm(stored.read(quiet=True))}" if stored.exists else ""
        raise type(error)(
            f"{cause}.{sent} {'Wait for it to end' if busy else 'Mend that'}, and run the same command "
            "again: it goes on from there, and repeats nothing."
        ) from None


def cancellation(store: Store) -> Path:
    """A file by which `cancel` stops a process that is still sending. The next confirmation removes it."""
    return store.folder / ".cancelled"


def require_uncancelled(store: Store) -> None:
    if cancellation(store).exists():
        raise QadcodeError(f"{store.folder} was cancelled meanwhile, so no more is sent.")


def read_agreement(store: Store) -> Agreement | None:
    with contextlib.suppress(OSError, ValidationError):
        return Agreement.model_validate_json((store.folder / "agreement.json").read_bytes())
    return None


def agreed_identity(measurement: StoredRun, agreement: Agreement) -> Identity:
    """That of the experiment which is to follow the measurement."""
    return replace(Identity.of(measurement, agreement.settings), kind="memory")


def write_agreement(store: Store, agreement: Agreement) -> None:
    write_atomic(store.folder / "agreement.json", agreement.model_dump_json())


def require_same(store: Store, asked: Identity, run: StoredRun) -> None:
    rehearsing = asked.source == "rehearsal"
    if run.source == "rehearsal" and not rehearsing:
        raise InputError(f"{store.folder} holds a simulated rehearsal. Give a real run another --out.")
    if found := asked.differences(Identity.of(run)):
        cost = "" if rehearsing else ", which is paid for in full"
        raise InputError(
            f"{store.folder} holds another run ({'; '.join(found)}). To go on with it, repeat its options. "
            f"A new --out starts a new experiment{cost}."
        )


def default_store(asked: Identity) -> Store:
    """The folder under runs/ that has any part of this experiment, however its options were spelt."""
    stem = asked.source if asked.kind == "memory" else f"{asked.source}-{asked.kind}"
    found = {}
    for folder in sorted(Path("runs").glob(f"{stem}-????????")):
        store, agreement = active(folder), read_agreement(Store(folder))
        if store.exists:
            with contextlib.suppress(InputError):
                run = store.read(quiet=True)
                waiting = agreement and store.folder != folder
                stored = agreed_identity(run, agreement) if agreement and waiting else Identity.of(run)
                if not asked.differences(stored):
                    found[folder] = len(cells(asked.settings) & cells(stored.settings))
    if any(found.values()):
        return Store(max(found, key=found.__getitem__))
    named = {name: value for name, value in asked.settings.items() if name not in ("account", "instance")}
    return Store(Path("runs", f"{stem}-{digest(named if asked.seed is None else [named, asked.seed])[:8]}"))
