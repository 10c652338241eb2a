"""Sphinx's settings for `make docs`.

The source folder is the repository, so that the pages' links to results/ and backends/ work in both.
"""

import logging
import re
import sys
from pathlib import Path

from qadcode import __version__

sys.path.insert(0, str(Path(__file__).parent))
# The theme's colours turn on every library's log when they are imported.
logging.getLogger("qiskit").setLevel(logging.WARNING)

project, release = "qadcode", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "reference"]
root_doc = "docs/index"
include_patterns = ["README.md", "backends/README.md", "docs/*.md", "docs/reference/*.rst"]
exclude_patterns = [".*", "dist", "qadcode", "runs", "site", "tests"]
myst_enable_extensions = ["html_image"]
myst_heading_anchors = 4
smartquotes = False
highlight_language = "text"

autodoc_member_order = "bysource"
autodoc_typehints = "none"
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"qadcode {release}"
html_show_copyright = html_copy_source = False
html_static_path = ["manual.css"]
html_css_files = ["manual.css"]


def _navigation(_, name, source):
    """Each section of the first page that lists pages is a section of the sidebar."""
    if name != root_doc:
        return
    for title, body in re.findall(r"^## (.+)\n((?:(?!## ).*\n)*)", source[0], re.MULTILINE):
        links = re.findall(r"^(?:\d\.|-|\|) \[([^]]+)\]\(([^)#]+)\.md\)", body, re.MULTILINE)
        if entries := "".join(f"{text} <{page}>\n" for text, page in links):
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {title}\n{entries}```\n"
    source[0] += "\n```{toctree}\n:hidden:\n:caption: Every function and command\n:glob:\nreference/*\n```\n"


def _front_door(app, _):
    page = f'<!doctype html><meta http-equiv="refresh" content="0; url={root_doc}.html">\n'
    Path(app.outdir, "index.html").write_text(page, encoding="utf-8")


def setup(app):
    app.connect("source-read", _navigation)
    app.connect("build-finished", _front_door)
