"""The public surface as plain data. `python tests/surface.py` prints it, to be kept at each release."""

import dataclasses
import inspect
import json
from importlib import import_module

import typer
from pydantic import BaseModel

PACKAGES = ("", ".analysis", ".backends", ".circuits", ".devices", ".plots", ".theory")
# No module exports these, but public functions return them.
RETURNED = {
    "Order": lambda qadcode: inspect.get_annotations(qadcode.submit, eval_str=True)["return"],
    "Job": lambda qadcode: inspect.get_annotations(qadcode.status, eval_str=True)["return"].__args__[0],
    **{
        f"Result.{name}": lambda qadcode, name=name: qadcode.Result.__annotations__[name].__args__[0]
        for name in ("lifetimes", "budget", "references")
    },
}


def _default(parameter):
    if parameter.default is parameter.empty:
        return "required" if parameter.kind.name not in ("VAR_KEYWORD", "VAR_POSITIONAL") else "any"
    plain = isinstance(parameter.default, (str, int, float, tuple, type(None)))
    return repr(parameter.default) if plain else "optional"


def _parameters(function):
    found = inspect.signature(function).parameters.values()
    return {each.name: [each.kind.name, _default(each)] for each in found}


def _members(cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("qadcode")]
    names = {name for base in own for name in vars(base) if not name.startswith(("_", "model_"))}
    members = {name: _parameters(f) if callable(f := getattr(cls, name)) else {} for name in names}
    if dataclasses.is_dataclass(cls):
        members |= {each.name: {} for each in dataclasses.fields(cls) if not each.name.startswith("_")}
    if issubclass(cls, BaseModel):
        members |= {name: {} for name in cls.model_fields}
    elif not issubclass(cls, BaseException):
        members["__init__"] = _parameters(cls)
    return members


def public_objects():
    public = {name: find(import_module("qadcode")) for name, find in RETURNED.items()}
    for package in PACKAGES:
        module = import_module(f"qadcode{package}")
        public |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    return public


def python_surface():
    """The parameters of every public function and method, by dotted name. Other names have none."""
    surface = {}
    for name, value in public_objects().items():
        surface[name] = _parameters(value) if inspect.isfunction(value) else {}
        if inspect.isclass(value):
            surface |= {f"{name}.{member}": each for member, each in _members(value).items()}
    return surface


def command_surface():
    """For every command, its flags and arguments: what each takes, and whether it may be left out."""
    from qadcode.cli import app

    root = typer.main.get_command(app)
    surface = {}
    for name, command in {"": root, **root.commands}.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        surface[name] = {
            flag: {
                "switch": bool(getattr(each, "is_flag", False)),
                "repeats": bool(each.multiple or each.nargs < 0),
                "required": each.required,
            }
            for each in command.params
            for flag in (
                [f"#{arguments.index(each)}"] if each in arguments else each.opts + each.secondary_opts
            )
        }
    return surface


if __name__ == "__main__":
    parts = {"python": python_surface(), "commands": command_surface()}
    tables = (
        f' "{part}": {{\n' + ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in sorted(rows.items())) + "\n }"
        for part, rows in parts.items()
    )
    print("{\n" + ",\n".join(tables) + "\n}")
