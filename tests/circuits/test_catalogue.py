import re
from pathlib import Path

import pytest
from doc_examples import ROOT
from qiskit import qasm3
from toys import closed_form

from qadcode.backends import exact
from qadcode.devices import Damping


def rounded(text):
    return re.sub(r"-?\d\.\d+e-\d+|-?\d+\.\d{8,}", lambda match: f"{round(float(match[0]), 7) + 0.0}", text)


def test_the_circuits_folder_is_current(cli):
    assert cli("export").status == 0
    fresh, kept = (
        {p.name: rounded(p.read_text("utf-8")) for p in f.iterdir()}
        for f in (Path("circuits"), ROOT / "circuits")
    )
    assert fresh == kept, "Run `qadcode export`."


@pytest.mark.parametrize("protocol", ["paper", "filter"])
def test_the_exported_experiments_give_the_closed_form(protocol):
    accepted, hit = exact(qasm3.load(ROOT / "circuits" / f"{protocol}_protocol.qasm"), Damping(0.1))
    assert (hit / accepted, accepted) == pytest.approx(closed_form(0.1, 3.141592653589793 / 2), abs=1e-12)
