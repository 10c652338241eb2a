"""IBM Quantum on loopback, for the real client, with faults on request."""

import contextlib
import json
import re
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlsplit

from ibm.chip import Chip
from ibm.cloud import Cloud
from ibm.processor import Processor

from qadcode.devices import load_device

DROP = (200, None)
"""An answer that breaks off after its headers."""

SILENCE = (None, None)
"""No answer, for as long as the client cares to wait."""

REFERENCES = 9
CIRCUITS = 3 + REFERENCES
"""In a job of one time and state: the code, a bare qubit, dual rail, and the references."""
ONE_JOB = [
    *("--backend", "ibm_standin", "--protocol", "echo", "--rounds", "2", "--qubits", "0,1,2"),
    *("--state", "1", "--shots", "40", "--time", "40us", "--max-circuits", str(CIRCUITS + 1), "--out", "run"),
]
TWO_JOBS = [*ONE_JOB, "--time", "50us"]
SIX_STATES = [
    *(each for each in ONE_JOB if each not in ("--state", "1")),
    "--max-circuits",
    str(3 * 3 + REFERENCES),
]
"""In two jobs."""
TRIES = 3
"""A request that can safely be repeated has failed only after so many tries."""


class Clock:
    """Takes the place of the `time` module for qadcode and the stand-in, so that waiting takes no time."""

    def __init__(self):
        self.now = time.time()

    def time(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds


class StandIn(Cloud):
    def __init__(self):
        super().__init__(Clock())
        self.requests, self.crashes, self._faults = [], [], []
        self._server = HTTPServer(("127.0.0.1", 0), _Handler)
        self._server.standin = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def on(self, pattern, action, *, skip=0, times=1):
        """Answer requests such as "POST /jobs" with `action`.

        That is an answer, or a function of the function that gives the usual answer.
        """
        self._faults.append({"pattern": pattern, "action": action, "skip": skip, "times": times})

    def heal(self):
        self._faults.clear()

    def is_silent_on(self, method, target):
        line = _line(method, target)
        return any(
            each["times"] and each["skip"] <= 0 and re.fullmatch(each["pattern"], line)
            for each in self._faults
            if SILENCE in (each["action"], getattr(each["action"], "answer", None))
        )

    def count(self, pattern):
        return sum(bool(re.fullmatch(pattern, line)) for line in self.requests)

    def handle(self, method, target, headers, body):
        url, line = urlsplit(target), _line(method, target)
        self.requests.append(line)

        def usual():
            return self.answer(method, url.path.split("/")[1:], parse_qs(url.query), headers, body)

        for fault in self._faults:
            if fault["times"] and re.fullmatch(fault["pattern"], line):
                fault["skip"] -= 1
                if fault["skip"] < 0:
                    fault["times"] -= 1
                    return fault["action"](usual) if callable(fault["action"]) else fault["action"]
        return usual()

    @contextlib.contextmanager
    def serving(self):
        thread = threading.Thread(target=self._server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield self
        finally:
            self._server.shutdown()
            self._server.server_close()
            thread.join()


def play(ibm, snapshot="manila", *, steady=True, good=False):
    """A hidden chip, behind a queue that moves while the user waits. Returns the chip as it is at first."""
    ibm.devices["ibm_standin"] = Processor(snapshot, "ibm_standin")
    base = load_device(f"fake_{snapshot}")
    if good:
        ibm.device.publish(T1=200, T2=150, gate_error=0.002)
        base = load_device(ibm.device.properties).with_fields(timing=base.timing)
    ibm.device.chip = Chip(base, seed=3, steady=steady)

    def sleep(seconds):
        ibm.clock.now += seconds
        ibm.finish()

    ibm.clock.sleep = sleep
    return ibm.device.chip.first


def stored_then(answer):
    """A fault: the request takes effect, and gets this answer."""

    def action(usual):
        return usual() and answer

    action.answer = answer
    return action


def _line(method, target):
    return f"{method} {urlsplit(target).path.removeprefix('/experimental')}"


class _Handler(BaseHTTPRequestHandler):
    def _serve(self):
        standin = self.server.standin
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        try:
            status, content = standin.handle(self.command, self.path, self.headers, body)
        except Exception as error:
            standin.crashes.append(error)
            status, content = 400, "the stand-in crashed"
        if status is None:
            with contextlib.suppress(ConnectionError):
                self.rfile.read(1)  # Returns when the client gives up.
            return
        data = (content if isinstance(content, str) else json.dumps(content)).encode()
        with contextlib.suppress(ConnectionError):
            self.send_response(status)
            self.send_header("Content-Type", "application/json")
            self.send_header("Content-Length", str(len(data)))
            self.end_headers()
            if content is not None:
                self.wfile.write(data)

    do_GET = do_POST = do_PATCH = _serve

    def log_message(self, *_):
        pass
