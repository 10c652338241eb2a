"""A paid run's folder. Only it keeps an experiment from being paid for again, so no advice leaves it."""

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from qadcode.errors import InputError, QadcodeError, warn
from qadcode.files import write_atomic
from qadcode.runs.execution.plan import as_stored, digest
from qadcode.runs.store.folder import Busy, Store
from qadcode.runs.store.job_records import Agreement
from qadcode.runs.store.records import StoredRun
from qadcode.states import CARDINAL

_GROWING = ("time", "gamma", "states")
_ROUTING = ("backend", "account", "instance", "max_circuits")
"""These say how an experiment reaches IBM, and not what it is."""


def active(folder: str | Path) -> Store:
    """A run, or else the characterisation that it still waits for."""
    store = Store(folder)
    return store.chip if not store.exists and store.chip.exists else store


def at_ibm(run: StoredRun) -> str:
    """A sentence on what has been sent, and so must not be asked for again."""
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


def read_agreement(store: Store) -> Agreement | None:
    with contextlib.suppress(OSError, ValidationError):
        return Agreement.model_validate_json((store.folder / "agreement.json").read_bytes())
    return None


def write_agreement(store: Store, agreement: Agreement) -> None:
    write_atomic(store.folder / "agreement.json", agreement.model_dump_json())


def cells(settings: Mapping[str, Any]) -> set[tuple[float, str]]:
    """Each time or gamma with each state. Times are rounded, as a range's last digits depend on its ends."""
    sweep = settings.get("time") or settings.get("gamma") or [0.0]
    return {(round(each, 12), state) for each in sweep for state in settings.get("states") or CARDINAL}


def differences(settings: Mapping[str, Any], run: StoredRun, stored: Mapping[str, Any]) -> list[str]:
    """What sets the asked experiment apart from a stored one, beside its times and states."""
    if run.source != "ibm" or run.submission is None:
        return ["it was not submitted to IBM"]
    new, old = as_stored(settings), dict(stored)
    if "rep_delay" in new:
        old["rep_delay"] = run.submission.rep_delay
    for each in (new, old):
        # A file is the same file however its path is spelt.
        each["code_files"] = {n: str(Path(path).resolve()) for n, path in each.get("code_files", {}).items()}
        if "chip_fingerprint" in each:
            each["chip"] = f"the profile with the fingerprint {each.pop('chip_fingerprint')}"
    names = sorted((new.keys() | old.keys()) - {*_GROWING, *_ROUTING})
    pairs = {name: (old.get(name), new.get(name)) for name in names}
    pairs["backend"] = (run.submission.backend, new.get("backend", run.submission.backend))
    pairs["gamma"] = ("gamma" in old, "gamma" in new)
    return [f"{name}: {there} there, {here} here" for name, (there, here) in pairs.items() if there != here]


def require_same(store: Store, kind: str, settings: Mapping[str, Any], run: StoredRun) -> None:
    if found := differences(settings, run, run.settings) if run.kind == kind else [f"one of `{run.kind}`"]:
        raise InputError(
            f"{store.folder} holds another run ({'; '.join(found)}). To go on with it, repeat its options. "
            "A new --out starts a new experiment, which is paid for in full."
        )


def default_store(kind: str, settings: Mapping[str, Any]) -> Store:
    """The folder under runs/ that has any part of this experiment, however its options were spelt."""
    stem = "ibm" if kind == "memory" else f"ibm-{kind}"
    found = {}
    for folder in sorted(Path("runs").glob(f"{stem}-????????")):
        store, agreement = active(folder), read_agreement(Store(folder))
        if store.exists:
            with contextlib.suppress(InputError):
                run = store.read(quiet=True)
                stored = agreement.settings if agreement and store.folder != folder else run.settings
                if not differences(settings, run, stored):
                    found[folder] = len(cells(settings) & cells(stored))
    if any(found.values()):
        return Store(max(found, key=found.__getitem__))
    named = {name: value for name, value in settings.items() if name not in ("account", "instance")}
    return Store(Path("runs", f"{stem}-{digest(named)[:8]}"))
