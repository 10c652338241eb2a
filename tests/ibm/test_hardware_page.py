import re
from pathlib import Path

from doc_examples import ROOT, run_page
from ibm.standin import play

PAGE = ROOT / "docs" / "hardware.md"


def test_every_example_runs_and_the_recipe_fits_in_two_minutes(ibm, cli):
    printed = []

    def user(*arguments):
        done = cli(*arguments, stdin="y\n")
        printed.append(done.out)
        return done

    play(ibm)
    assert run_page(PAGE, user) == 13

    order = re.search(r"```text\n(Device:.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)[1]
    assert printed[0].endswith(order)
    assert int(re.search(r"about (\d+) s", order)[1]) < 120
    assert int(re.search(r"(\d+) s to run", order)[1]) <= 45
    assert [job.status for job in ibm.jobs] == ["Completed"] * 2 + ["Cancelled"] + ["Completed"] * 2
    assert Path("runs/first/fidelity.png").read_bytes().startswith(b"\x89PNG")
    assert printed[-1].startswith("Imported counts")
    imported = cli("show", "runs/imported", "--readout-corrected", "--json").json()
    assert {each["prob_meas0_prep1"] for each in imported["references"]} == {0}
