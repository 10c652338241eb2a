import copy
import json
import math
import os
import shutil
import ssl
import tempfile
from functools import cache
from pathlib import Path

import pytest
import requests
import typer
from ibm.children import Child
from ibm.cloud import OPEN, TOKEN
from ibm.standin import StandIn, play
from ibm_cloud_sdk_core.authenticators import NoAuthAuthenticator
from ibm_platform_services import GlobalCatalogV1, GlobalSearchV2
from matplotlib.figure import Figure
from qiskit_ibm_runtime import ibm_backend
from qiskit_ibm_runtime.accounts import Account, management
from qiskit_ibm_runtime.api.client_parameters import ClientParameters
from requests.adapters import HTTPAdapter

import qadcode
from qadcode.backends.ibm import jobs, transport
from qadcode.files import write_file
from qadcode.runs.execution import plan as plans
from qadcode.runs.hardware.collecting import waiting
from qadcode.runs.hardware.planning import outlook, prediction
from qadcode.runs.hardware.planning.experiment import Experiment
from qadcode.runs.hardware.sending import dispatch
from qadcode.runs.hardware.tracking import ledger, patience
from qadcode.runs.results import characterisation


def _resolved_urls():
    """The five addresses that the client would call, as it works them out."""
    url = os.environ["QISKIT_IBM_URL"]
    parameters = ClientParameters("ibm_quantum_platform", TOKEN, url, OPEN)
    yield parameters.get_runtime_api_base_url()
    yield parameters.get_auth_handler().tm.url
    yield Account(TOKEN, url).get_iam_authentificator().token_manager.url
    for kind, name in ((GlobalSearchV2, "global_search"), (GlobalCatalogV1, "global_catalog")):
        service = kind(authenticator=NoAuthAuthenticator())
        service.configure_service(name)
        yield service.service_url


_DRAFTS, _ROUTING = {}, ("backend", "account", "instance")


def _drafted_once(draft):
    """Most tests send the same plan. Stored tuning gets no shortcut, and nor does a limit on the cost."""

    def remembered(experiment, device, rep_delay, *, folder, allowed, notes):
        if allowed < math.inf or (folder and (folder / "tuning").exists()):
            return draft(experiment, device, rep_delay, folder=folder, allowed=allowed, notes=notes)
        settings = {name: value for name, value in experiment.settings.items() if name not in _ROUTING}
        key = (repr(settings), device.model_dump_json(), rep_delay, *notes)
        if key not in _DRAFTS:
            with tempfile.TemporaryDirectory() as scratch:
                found = draft(experiment, device, rep_delay, folder=Path(scratch), notes=notes)
                _DRAFTS[key] = (
                    found,
                    {each.name: each.read_bytes() for each in Path(scratch).glob("tuning/*")},
                )
        found, steps = _DRAFTS[key]
        for step, content in steps.items() if folder else ():
            write_file(folder / "tuning" / step, content)
        return found

    return remembered


def _last_of_each(arguments):
    """Tests vary a usual command by giving an option again, which the command line does not take."""
    kept = list(arguments)
    for name in ("--backend", "--qubits", "--shots", "--max-circuits", "--out"):
        while kept.count(name) > 1:
            del kept[kept.index(name) : kept.index(name) + 2]
    return kept


def _impatient(send, standin):
    """Silence takes no time either. A request that has no time-out of its own would hang, and so fails."""

    def shortened(adapter, request, **options):
        if standin.is_silent_on(request.method, request.url):
            if not isinstance(options["timeout"], (int, float)):
                pytest.fail(f"{request.url} would wait for ever.")
            options["timeout"] = (60, 0.01)
        return send(adapter, request, **options)

    return shortened


def _sketched(savefig):
    """Laying a figure out is most of the time of saving it. The tests of the plots look at that."""

    def save(figure, target, **options):
        figure.set_layout_engine(None)
        return savefig(figure, target, **options | {"dpi": 40})

    return save


_PARSE = ibm_backend.properties_from_server_data


@cache
def _parsed(text, **options):
    return _PARSE(json.loads(text), **options)


_COMMANDS, _VERSION = cache(typer.main.get_command), cache(plans.version)


@pytest.fixture
def _no_waste(monkeypatch):
    """Leaves out work that takes a command more time than its requests do, and that no test here looks at."""
    # The stand-in speaks plain HTTP, and reading the root certificates is most of the time of a log-in.
    monkeypatch.setattr(ssl.SSLContext, "load_verify_locations", lambda *_, **__: None)
    # No proxy is set, and looking for one is a fifth of the time of a request.
    monkeypatch.setattr(requests.sessions, "get_environ_proxies", lambda *_, **__: {})
    # Only a power cut needs this.
    monkeypatch.setattr(os, "fsync", lambda _: None)
    monkeypatch.setattr(Figure, "savefig", _sketched(Figure.savefig))
    monkeypatch.setattr(typer.main, "get_command", _COMMANDS)
    monkeypatch.setattr(plans, "version", _VERSION)
    monkeypatch.setattr(
        ibm_backend, "properties_from_server_data", lambda raw, **k: _parsed(json.dumps(raw), **k)
    )


@pytest.fixture
def ibm(tmp_path, tmp_path_factory, monkeypatch, _no_waste):
    """A stand-in, and an environment whose account is there. No file may hold the key afterwards."""
    home = tmp_path_factory.mktemp("home")
    (home / "credentials.env").touch()
    monkeypatch.chdir(tmp_path)
    for name in list(os.environ):
        if name.upper().endswith("_PROXY") or name.startswith(("QISKIT_IBM", "QISKIT_FUNCTIONS", "VCAP_")):
            monkeypatch.delenv(name)
    with StandIn().serving() as standin:
        for name, value in {
            "HOME": home,
            "USERPROFILE": home,
            "IBM_CREDENTIALS_FILE": home / "credentials.env",
            "IAM_URL": standin.url,
            "GLOBAL_SEARCH_URL": standin.url,
            "GLOBAL_CATALOG_URL": f"{standin.url}/catalog",
            # The client leaves a URL as it is only if it holds this word.
            "QISKIT_IBM_URL": f"{standin.url}/experimental",
            "QISKIT_IBM_TOKEN": TOKEN,
            "USAGE_DATA_OPT_OUT": True,
        }.items():
            monkeypatch.setenv(name, str(value))
        # The client worked this path out from the real HOME when it was imported.
        accounts = str(home / ".qiskit" / "qiskit-ibm.json")
        monkeypatch.setattr(management, "_DEFAULT_ACCOUNT_CONFIG_JSON_FILE", accounts)
        for module in (ledger, patience, waiting, dispatch, jobs, transport):
            monkeypatch.setattr(module, "time", standin.clock)
        monkeypatch.setattr(HTTPAdapter, "send", _impatient(HTTPAdapter.send, standin))
        monkeypatch.setattr(Experiment, "draft", _drafted_once(Experiment.draft))
        monkeypatch.setattr(outlook, "CHIPS", 1)
        monkeypatch.setattr(prediction, "FUTURES", 3)
        assert [f"{url}/".startswith(f"{standin.url}/") for url in _resolved_urls()] == [True] * 5
        yield standin
    assert (standin.crashes, standin.objections) == ([], [])
    for path in filter(Path.is_file, tmp_path.rglob("*")):
        assert not any(secret.encode() in path.read_bytes() for secret in (TOKEN, standin.bearer)), path


@pytest.fixture
def cli(cli, ibm):
    """The command line. It must exit with `status`, and never print the key."""

    def invoke(*arguments, status=0, **options):
        done = cli(*_last_of_each(arguments), **options)
        assert done.status == status, done.err
        assert not any(secret in done.out + done.err for secret in (TOKEN, ibm.bearer))
        return done

    return invoke


_SENT = {}


@pytest.fixture
def sent(ibm, cli, tmp_path_factory):
    """Send a run from the folder `run`. After the first time, its folder and jobs are copied."""

    def send(arguments):
        if (key := tuple(arguments)) not in _SENT:
            cli("submit", *arguments, "--yes")
            _SENT[key] = (
                shutil.copytree("run", tmp_path_factory.mktemp("sent") / "run"),
                copy.deepcopy(ibm.jobs),
            )
        shutil.copytree(_SENT[key][0], "run", dirs_exist_ok=True)
        ibm.jobs[:], ibm.requests = copy.deepcopy(_SENT[key][1]), []

    return send


_FITS = {}


@pytest.fixture
def small(ibm, monkeypatch):
    """`submit` in two steps on five qubits. Its `asked` lists the orders that the user was asked about."""
    play(ibm)
    fit = characterisation.ChipFits

    def fit_once(circuits, device):
        key = repr(circuits), device.model_dump_json()
        return _FITS.get(key) or _FITS.setdefault(key, fit(circuits, device))

    def submit(**changes):
        options = {"time": "40us", "code": "dual-rail", "states": ["+"], "shots": 1000, "out": "run"}
        options |= {"characterise": True, "confirm": lambda order: submit.asked.append(order) or True}
        return qadcode.submit(**options | changes)

    monkeypatch.setattr(characterisation, "ChipFits", fit_once)
    submit.asked = []
    return submit


@pytest.fixture
def spawn(ibm, tmp_path_factory, monkeypatch):
    """Start the command line in a process of its own."""
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(str, Path(__file__).parents[1:3])))
    children = []

    def start(*arguments):
        accounts = management._DEFAULT_ACCOUNT_CONFIG_JSON_FILE
        children.append(Child(arguments, accounts, tmp_path_factory.mktemp("child")))
        return children[-1]

    yield start
    for child in children:
        child.kill()
        child.communicate()
