import re

import pytest
from doc_examples import ROOT, run_page

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), ROOT / "backends" / "README.md"]
# These pages need an IBM account or a long rehearsal, so tests/ibm runs them on its small stand-in.
WITH_EXAMPLES = [
    page
    for page in PAGES
    if page.name not in ("hardware.md", "open-plan.md", "rehearse.md")
    and re.search(r"^(```python|qadcode )", page.read_text("utf-8"), re.MULTILINE)
]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_example_runs(page, cli):
    assert run_page(page, cli)


def test_every_command_in_the_table_of_claims_runs(cli):
    commands = re.findall(
        r"`qadcode ((?:theory|check|bound)[^`]*)`", (ROOT / "docs" / "paper.md").read_text("utf-8")
    )
    assert len(commands) > 10
    for command in set(commands):
        assert cli(*command.split()).status == 0, command


def test_every_link_leads_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text("utf-8")):
            name, _, anchor = target.partition("#")
            path = page.parent / name if name else page
            assert path.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings
                ], target
