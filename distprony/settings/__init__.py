"""Options, in groups. A field is at once a Python keyword and, with dashes, a command-line flag.

Here is what all groups share: help for their flags, checks that name the flag, and reading of TOML files.
"""

import difflib
import inspect
import math
import tomllib
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import Field, dataclass, field, fields
from datetime import datetime
from functools import partial
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from types import UnionType
from typing import Any, ClassVar, Literal, Self, Union, dataclass_transform, get_args, get_origin

from ..errors import InputError

EVERYDAY = "Everyday options"
FilePath = str | PathLike[str]
_WANTED = {
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    str: "text in quotes",
    list: 'a list of texts, such as ["a", "b"]',
    tuple: "two numbers, such as [0.2, 0.3]",
    dict: "a table",
}


def option(
    default: Any,
    help_: str,
    metavar: str | None = None,
    flag_type: Any = None,
    everyday: bool = False,
    positive: bool = False,
) -> Any:
    """Declare an option, with its flag's help.

    `flag_type` is what the command line parses, where that does not follow from the field's type. An `everyday` option
    is listed first, and any other under the heading of its group. A `positive` one must be a number above zero, and a
    whole one if its type is `int`.
    """
    metadata = {"help": help_, "metavar": metavar, "flag_type": flag_type, "everyday": everyday, "positive": positive}
    return field(default=default, metadata=metadata)


positive_option = partial(option, positive=True)


def as_tuple(given: str | Sequence[str] | None) -> tuple[str, ...]:
    """Return the texts of a repeatable option, which may be given as one, several or None."""
    return (given,) if isinstance(given, str) else tuple(given or ())


def name_of(method: Any) -> str:
    """Return the name of a built-in method or of the user's own, which may be a `functools.partial`."""
    function = getattr(method, "func", method)
    return method if isinstance(method, str) else str(getattr(function, "__name__", type(function).__name__))


def flag(name: str) -> str:
    """Return the command-line flag for an option's name."""
    return "--" + name.replace("_", "-")


@dataclass_transform(frozen_default=True, kw_only_default=True, field_specifiers=(field,))
class Options:
    """A group of options, in which None leaves a choice to distprony. Each group is a frozen dataclass of keywords.

    A group's own `_check` refuses what its declarations cannot. Those of all its bases are run too, and first.
    """

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]
    heading: ClassVar[str] = EVERYDAY

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, kw_only=True)(cls)

    def __post_init__(self) -> None:
        for declared in fields(self):
            if (value := getattr(self, declared.name)) is declared.default:
                continue
            if declared.metadata.get("positive"):
                self._check_positive(declared.name, whole=declared.type in (int, int | None))
            if not _is_of_type(value, declared.type):
                raise InputError(
                    f"{flag(declared.name)} is {value!r:.40}, which is of the wrong type. {declared.metadata['help']}"
                )
        for group in reversed(type(self).__mro__):
            if check := vars(group).get("_check"):
                check(self)

    @classmethod
    def from_keywords(cls, keywords: dict[str, Any]) -> Self:
        """Make the group from a caller's keywords, and suggest the nearest name for one that is unknown."""
        known = [field.name for field in fields(cls)]
        for name in keywords.keys() - known:
            close = difflib.get_close_matches(name, known, 1)
            hint = f"Did you mean {close[0]!r}?" if close else f"The options are: {', '.join(known)}."
            raise InputError(f"There is no option {name!r}. {hint}")
        return cls(**keywords)

    @classmethod
    def taken_from(cls, other: "Options", **own: Any) -> Self:
        """Make the group with the values of those options that another group has too, but for its `own`."""
        shared = {declared.name for declared in fields(cls)} & vars(other).keys()
        return cls(**{name: getattr(other, name) for name in shared} | own)

    @classmethod
    def sections(cls) -> dict[str, list[Field[Any]]]:
        """Return the options under the heading of the group that declares each, with the everyday ones first."""
        sections: dict[str, list[Field[Any]]] = {EVERYDAY: []}
        for declared in fields(cls):
            group: Any = next(base for base in reversed(cls.__mro__) if declared.name in inspect.get_annotations(base))
            sections.setdefault(EVERYDAY if declared.metadata.get("everyday") else group.heading, []).append(declared)
        return sections

    def given(self) -> dict[str, Any]:
        """Return the options that differ from their defaults. A repeatable one with no value is not given."""
        plain = self.to_dict()
        return {
            option.name: getattr(self, option.name)
            for option in fields(self)
            if plain[option.name] not in (option.default, [])
        }

    def to_dict(self) -> dict[str, Any]:
        """Return the options as values that JSON can hold."""
        return {field.name: _plain(getattr(self, field.name)) for field in fields(self)}

    def _check_positive(self, name: str, whole: bool = False) -> None:
        value = getattr(self, name)
        if value is not None and not (isinstance(value, Integral if whole else Real) and 0 < float(value) < math.inf):
            raise InputError(f"{flag(name)} is {value!r}. Give a {'whole ' * whole}number above zero.")

    def _check_choice(self, name: str, literal: Any) -> None:
        if (value := getattr(self, name)) not in get_args(literal):
            raise InputError(f"{flag(name)} {value} is unknown. Use one of: {', '.join(get_args(literal))}.")

    def _check_needs(self, name: str, applies: bool, needed: str) -> None:
        if getattr(self, name) is not None and not applies:
            raise InputError(f"{flag(name)} has no effect without {needed}. Add that, or drop {flag(name)}.")


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if callable(value):
        return name_of(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    return [_plain(item) for item in value] if isinstance(value, Sequence) else str(value)


def read_toml(path: Path, noun: str, known_version: int) -> dict[str, Any]:
    """Read a TOML file and check its `version`. `noun` is what an error calls such a file."""
    try:
        document = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        repr(document)  # dotted keys nest without limit, and no message could show such a value
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the path of the {noun}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not TOML: {error}. Correct that.") from None
    version = document.get("version")
    if version != known_version:
        newer = isinstance(version, int) and version > known_version
        remedy = "Upgrade distprony." if newer else f"Begin it with `version = {known_version}`."
        raise InputError(f"{path} is not a {noun} of version {known_version}. {remedy}")
    return document


def check_table(table: Any, kinds: dict[str, Any], *required: str) -> Any:
    """Return a table once its names, their types and the `required` ones are checked.

    A misspelt `refuse` or `alarm` must not pass for silence, so unknown names are errors.
    """
    if not isinstance(table, dict):
        raise InputError("this is not a table. Write its name in brackets, on a line of its own.")
    for name, value in table.items():
        if name not in kinds:
            raise InputError(f"{name} is unknown. Use: {', '.join(kinds)}.")
        if not _is_of_kind(value, kinds[name]):
            raise InputError(f"{name} is {value!r}. Give {_WANTED[kinds[name]]}.")
    for name in required:
        if not table.get(name):
            raise InputError(f"{name} is missing. Add it, as {_WANTED[kinds[name]]}.")
    return table


def _is_of_kind(value: Any, kind: type) -> bool:
    if kind is list:
        return type(value) is list and all(type(item) is str for item in value)
    if kind is tuple:
        return type(value) is list and len(value) == 2 and all(_is_of_kind(item, float) for item in value)
    return kind is object or type(value) is kind or (kind is float and type(value) is int)


def _is_of_type(value: Any, hint: Any) -> bool:
    """Return whether a value suits an option's type. Choices and lists' numbers are checked elsewhere."""
    origin, parts = get_origin(hint) or hint, get_args(hint)
    if origin in (Union, UnionType):
        return any(_is_of_type(value, part) for part in parts)
    if origin in (Sequence, tuple):
        is_list = isinstance(value, Collection) and not isinstance(value, str | bytes | Mapping)
        return is_list and (parts[0] not in (str, FilePath) or all(_is_of_type(item, parts[0]) for item in value))
    if origin is bool:
        return isinstance(value, Hashable) and value in (True, False)
    is_instant = origin is datetime and hasattr(value, "dtype")  # numpy has instants of its own
    return origin in (Any, Literal) or is_instant or isinstance(value, {int: Real, float: Real}.get(origin, origin))
