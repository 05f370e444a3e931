"""Giving a function a keyword for each field of the options that it takes."""

import inspect
from collections.abc import Callable, Collection
from dataclasses import Field, fields
from functools import wraps
from typing import Any, TypeVar, get_args

from stitcher.model.options import About, Options

Result = TypeVar("Result")


def with_keywords(
    without: Collection[str] = (), annotate: Callable[[Field, Any, About], Any] = lambda _, kind, __: kind
) -> Callable[[Callable[..., Result]], Callable[..., Result]]:
    """A decorator that replaces each keyword parameter of a type of `Options` by that type's fields.

    `help` and Typer see the fields, each with the annotation that `annotate` makes. The function itself gets
    the checked options. The fields named in `without` keep their defaults, and so does one whose name a later
    type of options has too.
    """

    def decorate(function: Callable[..., Result]) -> Callable[..., Result]:
        signature = inspect.signature(function)
        parameters, groups = [], {}
        owners = {
            field.name: name
            for name, given in signature.parameters.items()
            if given.annotation in Options.__subclasses__()
            for field in fields(given.annotation)
            if field.name not in without
        }
        for name, given in signature.parameters.items():
            if given.annotation not in Options.__subclasses__():
                parameters.append(given)
                continue
            offered = [field for field in fields(given.annotation) if owners.get(field.name) == name]
            groups[name] = given.annotation, [field.name for field in offered]
            parameters += [
                given.replace(name=f.name, default=f.default, annotation=annotate(f, *get_args(f.type)))
                for f in offered
            ]

        @wraps(function)
        def call(*arguments: Any, **keywords: Any) -> Result:
            options = {
                name: kind(**{key: keywords.pop(key) for key in keys if key in keywords})
                for name, (kind, keys) in groups.items()
            }
            return function(*arguments, **options, **keywords)

        call.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        call.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return call

    return decorate
