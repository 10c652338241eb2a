"""The examples of the manual's pages on hardware, with five good qubits in the place of a Heron."""

import re
from pathlib import Path

import pytest
from doc_examples import ROOT, run_page
from ibm.standin import play

from qadcode.runs.hardware import two_steps
from qadcode.runs.hardware.sending.dispatch import PendingJobs

DOCS = ROOT / "docs"


@pytest.fixture
def user(ibm, cli):
    """Says yes. What it saw is in `printed`."""

    def invoke(*arguments):
        done = cli(*arguments, stdin="y\n")
        invoke.printed.append(done.out)
        return done

    play(ibm, good=True)
    invoke.printed = []
    return invoke


def test_the_recipe_costs_what_the_page_says_and_ends_in_a_win_and_a_plot(ibm, user, monkeypatch):
    def unpredicted_on_a_snapshot(*arguments):
        with monkeypatch.context() as patch:
            if "fake_kingston" in arguments:
                patch.setattr(two_steps, "leads", lambda *_: ())
                patch.setattr(PendingJobs, "predicting", lambda self, _: self)
                return user(*arguments)
        return user(*(each.replace("50us:200us:4", "100us:200us:2") for each in arguments))

    assert run_page(DOCS / "open-plan.md", unpredicted_on_a_snapshot) == 4
    order = re.search(r"```text\n(Device:.*?)```", (DOCS / "open-plan.md").read_text("utf-8"), re.DOTALL)[1]
    assert user.printed[0].endswith(order)
    assert int(re.search(r"about (\d+) s", order)[1]) <= 85
    assert [job.status for job in ibm.jobs] == ["Completed"] * 2
    assert "above break-even" in user.printed[-1]
    assert max(len(line) for out in user.printed for line in out.splitlines()) <= 100
    assert Path("runs/first/fidelity.png").read_bytes().startswith(b"\x89PNG")


def test_the_examples_of_the_reference(ibm, user):
    assert run_page(DOCS / "hardware.md", user) == 4
    assert [job.status for job in ibm.jobs] == ["Cancelled", "Completed", "Completed"]


def test_the_examples_of_a_rehearsal(ibm, user):
    def on_a_small_chip(*arguments):
        return user(*(each.replace("fake_kingston", "fake_manila") for each in arguments))

    assert (run_page(DOCS / "rehearse.md", on_a_small_chip), ibm.requests) == (2, [])
    assert Path("runs/trial/fidelity.png").exists()
