"""Executes the examples of a Markdown page."""

import contextlib
import io
import re
import shlex
import shutil
from pathlib import Path

ROOT = Path(__file__).parent.parent
_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```\n", re.MULTILINE | re.DOTALL)


def run_page(path, cli):
    """Run, in order and in the current folder, each Python block and each `qadcode` line of a bash block.

    Python blocks share one namespace. A text block that directly follows a block is what it must print.
    Returns the number of examples.
    """
    shutil.copytree(ROOT / "backends", "backends", dirs_exist_ok=True)
    # A whole chip would take a minute. .ci/check-wheel runs the README's rehearsal as it stands.
    page = (
        Path(path)
        .read_text("utf-8")
        .replace("rehearse --backend fake_kingston", "rehearse --backend fake_manila")
    )
    blocks = list(_BLOCK.finditer(page))
    namespace, examples = {"__name__": "example"}, 0
    for block, following in zip(blocks, [*blocks[1:], None], strict=False):
        language, code = block.groups()
        printed = io.StringIO()
        if language == "python":
            examples += 1
            with contextlib.redirect_stdout(printed):
                exec(compile(code, str(path), "exec"), namespace)
        elif language == "bash":
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith("qadcode "):
                    examples += 1
                    done = cli(*shlex.split(line, comments=True)[1:])
                    assert done.status == 0, f"{line}\n{done.err}"
                    printed.write(done.out)
        else:
            continue
        if following and following[1] == "text" and not page[block.end() : following.start()].strip():
            assert _lines(printed.getvalue()) == _lines(following[2]), code
    return examples


def _lines(text):
    return [line.rstrip() for line in text.strip().splitlines()]
