"""The public API as data: each name's parameters and members, and each command's flags."""

import argparse
import inspect
from enum import Enum
from importlib import import_module

import tdverify
import tdverify.testing
from tdverify.cli import COMMANDS


def describe():
    names = {
        f"{module.__name__}.{name}": _describe(getattr(module, name))
        for module in (tdverify, tdverify.testing)
        for name in module.__all__
    }
    return {"names": names, "commands": {command: _flags(command) for command in COMMANDS}}


def _describe(value):
    if inspect.isclass(value) and issubclass(value, Enum):
        return {"members": [member.name for member in value], "parameters": []}
    members = []
    if inspect.isclass(value):
        members = sorted(name for name in vars(value) if not name.startswith("_"))
    try:
        parameters = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):
        parameters = []
    return {"members": members, "parameters": [[p.name, p.kind.name, _default(p)] for p in parameters]}


def _default(parameter):
    return None if parameter.default is parameter.empty else repr(parameter.default)


def _flags(command):
    parser = argparse.ArgumentParser(add_help=False)
    import_module(f"tdverify.cli.{command}").configure(parser)
    return {
        " ".join(action.option_strings) or f"argument {position}": {
            "default": repr(action.default),
            "nargs": action.nargs,
            "required": action.required,
            "choices": list(action.choices or ()),
        }
        for position, action in enumerate(parser._actions, start=1)
    }
