"""Public functions made from groups of options, so that each option is declared once and still seen by name.

A type checker and an editor take a function's parameters from its group's constructor. `help` gets them from the
signature and the docstring that are built here.
"""

import inspect
import re
import textwrap
from collections.abc import Callable, Collection
from dataclasses import MISSING, Field, fields
from typing import Any, ParamSpec, TypeVar, cast, get_args

from distprony.errors import DistpronyError
from distprony.settings.base import Options

P = ParamSpec("P")
A = TypeVar("A", bound=Options)
R = TypeVar("R")
# A flag in a message, with the number or the choice that may follow it.
_FLAG = re.compile(r"(?<![\w/.-])--(?P<name>[a-z]+(?:-[a-z]+)*)(?: (?P<value>-?\d+(?:\.\d+)?(?:e[-+]\d+)?|[a-z]+)\b)?")


def public(name: str, arguments: Callable[P, A], run: Callable[[A], R]) -> Callable[P, R]:
    """`run`, called as `arguments` is constructed, and documented by it. Its errors name keywords, not flags."""
    group = cast(type[A], arguments)
    declared = [field for section in group.sections().values() for field in section]
    (first,) = (field for field in declared if not field.kw_only)
    declared.sort(key=lambda field: field is not first)

    def function(*args: P.args, **keywords: P.kwargs) -> R:
        try:
            if len(args) + (first.name in keywords) != 1:
                raise TypeError(f"{name}() takes {first.name}, and then only keywords")
            return run(group.from_keywords(dict(zip([first.name], args, strict=False)) | keywords))
        except DistpronyError as error:
            error.args = (with_keywords(str(error), fields(group)),)
            raise

    function.__name__ = function.__qualname__ = name
    function.__module__, function.__doc__ = run.__module__, _docstring(run, declared)
    function.__annotations__ = {field.name: field.type for field in declared} | {
        "return": run.__annotations__["return"]
    }
    signature = inspect.Signature([*map(_parameter, declared)], return_annotation=run.__annotations__["return"])
    vars(function)["__signature__"] = signature
    return function


def with_keywords(message: str, options: Collection[Field[Any]]) -> str:
    """Messages are written for the command line, also those from a PDC. This spells their flags for Python."""
    by_name = {option.name: option for option in options}

    def spelled(found: re.Match[str]) -> str:
        name, value = found["name"].replace("-", "_"), found["value"]
        if name not in by_name:
            return found[0]
        if value in _choices(by_name[name].type):
            return f'`{name}="{value}"`'
        return f"`{name}`" if value is None else f"`{name}` {value}" if value.isalpha() else f"`{name}={value}`"

    return _FLAG.sub(spelled, message)


def _choices(hint: Any) -> list[str]:
    return [hint] if isinstance(hint, str) else [each for part in get_args(hint) for each in _choices(part)]


def _parameter(field: Field[Any]) -> inspect.Parameter:
    kind = inspect.Parameter.KEYWORD_ONLY if field.kw_only else inspect.Parameter.POSITIONAL_OR_KEYWORD
    default = inspect.Parameter.empty if field.default is MISSING else field.default
    return inspect.Parameter(field.name, kind, default=default, annotation=field.type)


def _docstring(run: Callable[..., Any], declared: list[Field[Any]]) -> str:
    entries = [
        f"{field.name}\n{textwrap.indent(textwrap.fill(with_keywords(field.metadata['help'], declared), 100), '    ')}"
        for field in declared
    ]
    parameters = "\n".join(["Parameters", "----------", *entries])
    return (inspect.getdoc(run) or "").replace("Returns\n-------", f"{parameters}\n\nReturns\n-------")
