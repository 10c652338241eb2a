"""A program written against a release keeps working: nothing in samples/surface-*.json may go or tighten."""

import dataclasses
import inspect
import json
import re
from pathlib import Path

import pytest
from pydantic import BaseModel
from surface import command_surface, public_objects, python_surface

RELEASES = sorted((Path(__file__).parent / "samples").glob("surface-*.json"))


def python_breaks(released, now):
    for name, parameters in released.items():
        if name not in now:
            yield f"{name} is gone"
            continue
        for position, (key, (kind, default)) in enumerate(parameters.items()):
            new_kind, new_default = now[name].get(key, (None, None))
            if new_kind is None:
                yield f"{name} lost {key}"
            elif kind == "POSITIONAL_OR_KEYWORD" and (new_kind, list(now[name]).index(key)) != (
                kind,
                position,
            ):
                yield f"{name} moved {key}"
            elif default not in ("required", new_default):
                yield f"{name} changed the default of {key}"
        if parameters:
            added = {key: default for key, (_, default) in now[name].items() if key not in parameters}
            yield from (f"{name} now needs {key}" for key, default in added.items() if default == "required")


def command_breaks(released, now):
    for name, flags in released.items():
        present = now.get(name, {})
        for flag, old in flags.items():
            new = present.get(flag)
            if new is None:
                yield f"{name} {flag} is gone"
            elif new["switch"] != old["switch"] or old["repeats"] > new["repeats"]:
                yield f"{name} {flag} takes something else"
        for flag, new in present.items():
            if new["required"] and not flags.get(flag, {}).get("required"):
                yield f"{name} now needs {flag}"


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_released_name_argument_and_flag_is_still_there(release):
    released = json.loads(release.read_text("utf-8"))
    assert list(python_breaks(released["python"], python_surface())) == []
    assert list(command_breaks(released["commands"], command_surface())) == []


def test_a_removal_would_be_noticed():
    released = json.loads(RELEASES[0].read_text("utf-8"))
    python, commands = python_surface(), command_surface()
    del python["qadcode.Result.select"], python["qadcode.memory"]["dd_on"], commands["submit"]["--yes"]
    python["qadcode.run"]["colour"] = ["KEYWORD_ONLY", "required"]
    assert set(python_breaks(released["python"], python)) == {
        "qadcode.Result.select is gone",
        "qadcode.memory lost dd_on",
        "qadcode.run now needs colour",
    }
    assert list(command_breaks(released["commands"], commands)) == ["submit --yes is gone"]


def undescribed(function, text):
    """The arguments that have no line of their own under `Args:`."""
    section = re.search(r"^Args:\n((?: .*\n?)+)", text or "", re.MULTILINE)
    described = re.findall(r"^    \**(\w+): \S", section[1] if section else "", re.MULTILINE)
    return [name for name in inspect.signature(function).parameters if name not in ("self", *described)]


def public_callables():
    """Functions, methods, and the constructors of classes that are more than a record of fields."""
    for name, value in public_objects().items():
        if not inspect.isclass(value):
            yield from [(name, value)] * callable(value)
            continue
        if not (dataclasses.is_dataclass(value) or issubclass(value, (BaseModel, BaseException, tuple))):
            yield name, value
        for base in (base for base in value.__mro__ if base.__module__.startswith("qadcode")):
            members = {key: getattr(value, key) for key in vars(base) if not key.startswith(("_", "model_"))}
            yield from ((f"{name}.{key}", each) for key, each in members.items() if callable(each))


def test_every_public_function_describes_every_argument():
    found = {name: undescribed(each, inspect.getdoc(each)) for name, each in public_callables()}
    assert len(found) > 80
    assert {name: missing for name, missing in found.items() if missing} == {}
    text = "Uses `b`.\n\nArgs:\n    a: One.\n        b: no.\n    **c: More.\n\nReturns:\n    b: no."
    assert undescribed(lambda a, b, **c: None, text) == ["b"]
