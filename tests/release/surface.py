"""All that a program can rely on, as a set of lines.

To pin a release, add its lines to released.txt:  python -m tests.release.surface
"""

import inspect
from dataclasses import fields, is_dataclass
from typing import Literal, get_args, get_origin

import typer

import quasar
import quasar.baselines
import stitcher
from stitcher.commands.app import _program


def surface():
    for package in (stitcher, quasar, quasar.baselines):
        for name in package.__all__:
            yield from _described(f"{package.__name__}.{name}", getattr(package, name))
    yield from _flags("quasar-stitch", typer.main.get_command(_program([])))


def _described(name, thing):
    yield name
    if get_origin(thing) is Literal:
        yield from (f"{name} may be {choice}" for choice in get_args(thing))
    elif inspect.isfunction(thing) or inspect.ismethod(thing) or is_dataclass(thing):
        for position, parameter in enumerate(inspect.signature(thing).parameters.values()):
            place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else position
            default = (
                "required"
                if parameter.default is parameter.empty
                else getattr(parameter.default, "__name__", parameter.default)
            )
            yield f"{name}({parameter.name}): {place}, {default}"
    if inspect.isclass(thing):
        yield from (f"{name} is a {base.__name__}" for base in thing.__mro__[1:-1])
        data = {field.name for field in fields(thing)} if is_dataclass(thing) else set()
        for member in sorted(vars(thing).keys() - data):
            if not member.startswith("_"):
                yield from _described(f"{name}.{member}", getattr(thing, member))


def _flags(name, command):
    for position, parameter in enumerate(command.params):
        for flag in (
            [*parameter.opts, *parameter.secondary_opts]
            if parameter.opts[0][0] == "-"
            else [f"argument {position}"]
        ):
            yield f"{name} {flag}: {'required' if parameter.required else parameter.default}"
            yield from (f"{name} {flag} may be {choice}" for choice in getattr(parameter.type, "choices", ()))
    for word, child in getattr(command, "commands", {}).items():
        yield from _flags(f"{name} {word}", child)


if __name__ == "__main__":
    print(*surface(), sep="\n")
