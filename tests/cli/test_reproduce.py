import shutil
from pathlib import Path

import pytest
from doc_examples import ROOT

from qadcode.cli.stale import stale_files

KEPT = "code,fidelity,verdict\nleung,0.9,above\nbare,0.8,\n"


@pytest.mark.parametrize(
    ("fresh", "whole", "said"),
    [
        (KEPT.replace("0.9", "0.90001"), True, None),
        (KEPT.replace("0.9", "0.91"), True, "fidelity = '0.9' in row 1, and not '0.91'"),
        (KEPT.replace("above", "below"), True, "verdict = 'above'"),
        ("code,fidelity,verdict,withheld\nleung,0.9,above,\nbare,0.8,,why\n", True, "withheld = '' in row 2"),
        ("code,fidelity\nbare,0.8\n", True, "has 2 rows"),
        ("code,fidelity\nbare,0.8\n", False, None),
        ("code,fidelity\nbare,0.7\n", False, "fidelity = '0.8' in row 2"),
    ],
)
def test_any_difference_that_matters_is_named(tmp_path, fresh, whole, said):
    for name, text in {"kept": KEPT, "fresh": fresh}.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "data.csv").write_text(text)
    found = list(stale_files(tmp_path / "kept", tmp_path / "fresh", whole=whole))
    assert [said in line for line in found] == ([True] if said else [])


def test_check_passes_the_kept_data_and_fails_a_stale_copy_without_touching_it(cli):
    command = ("reproduce", "hamming_bound", "--check")
    assert cli(*command, "--out", ROOT / "results").status == 0
    copy = Path(shutil.copy(ROOT / "results" / "hamming_bound.csv", "."))
    copy.write_text(stale := copy.read_text().replace("1,1,3,3", "1,1,3,4"))
    done = cli(*command, "--out", ".")
    assert (done.status, "family_n = '4'" in done.err) == (1, True)
    assert ([path.name for path in Path().iterdir()], copy.read_text()) == ([copy.name], stale)
