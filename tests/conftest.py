import contextlib
import gc
import io
import ipaddress
import json
import os
import socket
import sys
import warnings
from types import SimpleNamespace

import pytest
from hypothesis import settings

# The tests already run two at a time; more threads would only get in each other's way.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# As in the command line: a full collection walks all of Qiskit.
gc.set_threshold(50_000, 20, 100)

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def _refuse_other_hosts(event, arguments):
    if event == "socket.getaddrinfo":
        host = arguments[0]
    elif event in ("socket.connect", "socket.sendto") and arguments[0].family != socket.AF_UNIX:
        host = arguments[1][0]
    else:
        return
    with contextlib.suppress(ValueError):
        if host in (None, "localhost") or ipaddress.ip_address(host).is_loopback:
            return
    raise OSError(f"Tests may only reach loopback, not {host!r}")


sys.addaudithook(_refuse_other_hosts)


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run the command line in this process, from an empty folder."""
    from qadcode.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")  # pytest-xdist hands its own width to its workers.

    def invoke(*arguments, stdin=""):
        out, err = io.StringIO(), io.StringIO()
        monkeypatch.setattr(sys, "argv", ["qadcode", *map(str, arguments)])
        monkeypatch.setattr(sys, "stdin", io.StringIO(stdin))
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err), warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            with pytest.raises(SystemExit) as stop:
                main()
        return SimpleNamespace(
            status=stop.value.code or 0,
            out=out.getvalue(),
            err=err.getvalue(),
            json=lambda: json.loads(out.getvalue()),
        )

    return invoke
