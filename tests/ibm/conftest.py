import copy
import os
import shutil
from pathlib import Path

import pytest
from ibm.children import Child
from ibm.cloud import OPEN, TOKEN
from ibm.shortcuts import BLANK_FIGURES, SHORTCUTS
from ibm.standin import StandIn, play
from ibm_cloud_sdk_core.authenticators import NoAuthAuthenticator
from ibm_platform_services import GlobalCatalogV1, GlobalSearchV2
from qiskit_ibm_runtime.accounts import Account, management
from qiskit_ibm_runtime.api.client_parameters import ClientParameters
from requests.adapters import HTTPAdapter

import qadcode
from qadcode.backends.ibm import jobs, transport
from qadcode.runs.hardware.collecting import waiting
from qadcode.runs.hardware.sending import dispatch
from qadcode.runs.hardware.tracking import ledger, patience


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


@pytest.fixture
def real_figures():
    """Without this, a command's figures are blank."""


@pytest.fixture
def ibm(tmp_path, tmp_path_factory, monkeypatch, request):
    """A stand-in, and an environment whose account is there. No file may hold the key afterwards."""
    for patch in [*SHORTCUTS, *([] if "real_figures" in request.fixturenames else BLANK_FIGURES)]:
        monkeypatch.setattr(*patch)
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


@pytest.fixture
def small(ibm):
    """`submit` in two steps on five qubits. Its `asked` lists the orders that the user was asked about."""
    play(ibm)

    def submit(**changes):
        options = {"time": "40us", "code": "dual-rail", "states": ["+"], "shots": 1000, "out": "run"}
        options |= {"characterise": True, "confirm": lambda order: submit.asked.append(order) or True}
        return qadcode.submit(**options | changes)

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
