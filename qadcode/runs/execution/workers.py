"""Spreading pieces of work over this process, the local cores or any executor."""

import gc
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import contextmanager
from functools import cache
from typing import Any

from qadcode.errors import InputError, QadcodeError

Piece = Callable[[], Any]

_WORTH_A_POOL = 5.0
"""Starting workers takes a second or two, so work that ends within this many seconds stays here."""
_IN_FLIGHT = 512
_ONE_CORE = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS", "LOKY_MAX_CPU_COUNT"), "1"
)


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  Its own BLAS must be loaded to be found.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """For work on small matrices, where the threads of NumPy's and SciPy's BLAS only wait for each other.

    Such work also makes many tuples and no cycles, so the garbage collector is called less often meanwhile.
    """
    usual = gc.get_threshold()
    gc.set_threshold(usual[0] and max(usual[0], 100_000), *usual[1:])
    try:
        with _thread_pools().limit(limits=1, user_api="blas"):
            yield
    finally:
        gc.set_threshold(*usual)


def completed(pieces: Sequence[Piece], executor: Executor | None, workers: int | None) -> Iterator[Any]:
    """The result of each piece, as it arrives."""
    waiting = deque(pieces)
    if executor is not None:
        running: set[Future[Any]] = set()
        try:
            yield from _spread(waiting, running, executor)
        finally:
            for future in running:
                future.cancel()
        return
    from loky import ProcessPoolExecutor, cpu_count

    count, began = workers or cpu_count(), time.monotonic()
    while waiting and (count == 1 or len(waiting) == 1 or not workers):
        done = len(pieces) - len(waiting)
        projected = (time.monotonic() - began) / max(done, 1) * len(waiting)
        if min(count, len(waiting)) > 1 and projected > _WORTH_A_POOL and time.monotonic() - began > 0.5:
            break
        yield one_thread()(waiting.popleft())()
    if waiting:
        pool = ProcessPoolExecutor(min(count, len(waiting)), initializer=_start_worker, env=_ONE_CORE)
        try:
            yield from _spread(waiting, set(), pool)
        finally:
            pool.shutdown(kill_workers=True)


def _start_worker() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _spread(waiting: deque[Piece], running: set[Future[Any]], executor: Executor) -> Iterator[Any]:
    try:
        while waiting or running:
            while waiting and len(running) < _IN_FLIGHT:
                running.add(executor.submit(waiting.popleft()))
            done = wait(running, return_when=FIRST_COMPLETED).done
            running -= done
            # What succeeded comes first, so that it is stored before any failure is raised.
            for future in sorted(done, key=lambda each: each.cancelled() or each.exception() is not None):
                yield future.result()
    except Exception as error:
        if not isinstance(error, (BrokenExecutor, CancelledError)) and type(error).__name__ != "KilledWorker":
            raise
        raise QadcodeError("A worker was lost. Run the same command again to do what is missing.") from error


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """An executor on the Dask cluster whose scheduler is at `address`. Its workers need qadcode."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler needs Dask. In the qadcode folder, run: pip install '.[dask]'"
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}. Check the address.") from None
    with client:
        yield client.get_executor(pure=False)
