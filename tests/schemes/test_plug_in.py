"""Adding a code takes one file: the example of docs/api.md, dropped into the package."""

import math
import re
import sys

import pytest
from doc_examples import ROOT
from toys import mean_point, toy_device

import qadcode
from qadcode import schemes
from qadcode.schemes.base import Shape


@pytest.fixture
def plugged_in(tmp_path, monkeypatch):
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    (source,) = re.findall(r"```py\n(.*?)```", page, re.DOTALL)
    (tmp_path / "copy_check.py").write_text(source, "utf-8")
    monkeypatch.setattr(schemes, "__path__", [*schemes.__path__, str(tmp_path)])
    schemes._modules.cache_clear()
    yield
    schemes._modules.cache_clear()
    del sys.modules["qadcode.schemes.copy_check"]


def test_a_fixed_choice_is_obeyed_or_refused_whatever_the_scheme_does(plugged_in, monkeypatch):
    device, kind = toy_device([(0, 1), (1, 2)], t1=3e-4), type(schemes.get_scheme("copy-check"))
    monkeypatch.setattr(kind, "round_counts", lambda *_: (2, 4))
    monkeypatch.setattr(kind, "shapes", lambda *_: [Shape((0, 1))])
    assert mean_point(device, "100us", code="copy-check", rounds=4).rounds == 4
    for fixed, message in (({"rounds": 3}, "with 3 rounds"), ({"qubits": [1, 2]}, "with the qubits")):
        with pytest.raises(qadcode.InputError, match=message):
            mean_point(device, "100us", code="copy-check", **fixed)


def test_one_new_file_is_tuned_run_judged_and_put_on_the_frontier(plugged_in, tmp_path):
    device = toy_device([(0, 1), (1, 2), (2, 3)], t1=[1e-4, 2e-4, 4e-4, 4e-4])
    result = qadcode.memory(device, "100us", code="copy-check", exact=True, out=tmp_path / "run")
    one, gamma = result.point(code="copy-check", state="1"), -math.expm1(-0.25)
    assert set(one.qubits) == {2, 3}
    # |11> is accepted if neither qubit decays, or if both do.
    accepted = (1 - gamma) ** 2 + gamma**2
    assert (one.fidelity, one.success_probability) == pytest.approx(
        ((1 - gamma) ** 2 / accepted, accepted), abs=1e-3
    )
    assert result.point(code="copy-check", state="average").verdict == "above"
    assert "copy-check" in {
        point.code for point in qadcode.frontier(device, "100us", code="copy-check").optimal
    }
