"""Flags made from groups of options, so that each is declared once for Python and for every command."""

import inspect
from collections.abc import Callable
from dataclasses import fields
from typing import Annotated, Any

import typer

from distprony.settings.base import Options, flag

Command = Callable[..., None]
SourcesArgument = Annotated[
    list[str],
    typer.Argument(metavar="SOURCE...", help="Each region's file, folder or tcp:// address; or a deployment file."),
]


def with_options(group: type[Options]) -> Callable[[Command], Command]:
    """Give a command that takes `**options` a flag for each of the group's fields."""

    def decorate(command: Command) -> Command:
        own = inspect.signature(command).parameters.values()
        flags = [_parameter(field) for field in fields(group)]
        command.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
            [*(parameter for parameter in own if parameter.kind is not parameter.VAR_KEYWORD), *flags]
        )
        command.__annotations__ |= {parameter.name: parameter.annotation for parameter in flags}
        return command

    return decorate


def _parameter(field: Any) -> inspect.Parameter:
    details = typer.Option(flag(field.name), help=field.metadata["help"], metavar=field.metadata["metavar"])
    parsed = field.metadata["flag_type"] or field.type
    annotation: Any = Annotated[parsed, details]
    return inspect.Parameter(field.name, inspect.Parameter.KEYWORD_ONLY, default=field.default, annotation=annotation)
