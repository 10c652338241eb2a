"""A Sphinx extension that writes docs/reference/ from the public names and the command line."""

import inspect
import re
import typing
from importlib import import_module
from pathlib import Path

import typer

import qadcode
from qadcode.cli import app as commands

_MODULES = ["qadcode", *(f"qadcode.{name}" for name in dir(qadcode) if name not in qadcode.__all__)]


def _as_rest(text):
    """Docstrings and help texts are plain text with `code`, in which |0> and * are no markup."""
    parts = re.split(r"`+([^`]+)`+", text)
    for index, part in enumerate(parts):
        if index % 2:
            # Markup must stand between spaces, and an escaped space is not shown.
            before, after = (
                "\\ " * bool(each.strip()) for each in (parts[index - 1][-1:], parts[index + 1][:1])
            )
            parts[index] = f"{before}``{part}``{after}"
        else:
            parts[index] = re.sub(r"(\||(?<![\s*])\*|\*(?![\w*])|_\b)", r"\\\1", part)
    return "".join(parts)


def _docstring(_app, _what, _name, _object, _options, lines):
    lines[:] = _as_rest("\n".join(lines)).split("\n")


def _heading(text, line):
    return f"{text}\n{line * len(text)}\n\n"


def _entry(name, value):
    if inspect.isclass(value):
        return (
            f".. autoclass:: {name}\n   :members:\n   :undoc-members:\n   :exclude-members: model_config\n\n"
        )
    return f".. {'autofunction' if callable(value) else 'data'}:: {name}\n\n"


def _classes_in(hint):
    if inspect.isclass(hint) and not typing.get_args(hint) and hint.__module__.startswith("qadcode"):
        yield hint
    for inner in typing.get_args(hint):
        yield from _classes_in(inner)


def _returned(public):
    """The classes that no module exports, but that public functions return or that a Result holds."""
    hints = [inspect.get_annotations(each).get("return") for each in public if inspect.isfunction(each)]
    hints += [hint for name, hint in inspect.get_annotations(qadcode.Result).items() if name[0] != "_"]
    return dict.fromkeys(each for hint in hints for each in _classes_in(hint) if each not in public)


def _module_page(name):
    module = import_module(name)
    page = f"{_heading(name, '=')}.. module:: {name}\n\n{_as_rest(module.__doc__.splitlines()[0])}\n\n"
    members = {each: getattr(module, each) for each in module.__all__}
    for each in sorted(members, key=lambda each: (inspect.isclass(members[each]), each)):
        page += _entry(each, members[each])
    if module is qadcode:
        page += _heading("What these return", "-")
        for each in _returned(list(members.values())):
            page += f".. currentmodule:: {each.__module__}\n\n{_entry(each.__name__, each)}"
    return page


def _default(option):
    shown = option.show_default if isinstance(option.show_default, str) else option.default
    plain = option.show_default and isinstance(shown, (str, int, float)) and not isinstance(shown, bool)
    return f" Default: {shown}." if plain else ""


def _commands_page():
    page = _heading("Command line", "=")
    for name, command in typer.main.get_command(commands).commands.items():
        page += f"{_heading(f'qadcode {name}', '-')}{_as_rest(inspect.cleandoc(command.help))}\n\n"
        for each in command.params:
            flags = ", ".join([*each.opts, *each.secondary_opts]) * (each.param_type_name == "option")
            usage = f"{flags} {each.metavar or ''}".strip() or each.name.upper()
            page += f"``{usage}``\n   {_as_rest(' '.join((each.help or '').split()) + _default(each))}\n\n"
    return page


def _write(app):
    folder = Path(app.srcdir, "docs", "reference")
    folder.mkdir(exist_ok=True)
    for name, page in {"commands": _commands_page(), **{x: _module_page(x) for x in _MODULES}}.items():
        (folder / f"{name}.rst").write_text(page, encoding="utf-8")


def setup(app):
    app.connect("builder-inited", _write)
    app.connect("autodoc-process-docstring", _docstring, priority=100)
