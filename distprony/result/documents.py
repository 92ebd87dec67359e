"""Conversion of outcomes to JSON documents and back, by their dataclasses' fields and types."""

import math
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from ..arrays import Document
from ..errors import InputError
from .parts import Mode, Shape, Track, Transfer

SCHEMA = 1
# Derived values, written for readers of the JSON and ignored on loading.
DERIVED: dict[type, str] = {Mode: "growing", Track: "frequency_hz", Transfer: "controller_phase_deg"}


def to_document(value: Any) -> Any:
    """Convert a dataclass, and all that it holds, to the dictionaries and lists of JSON."""
    if isinstance(value, float | str):  # most values are, and the test for a dataclass is slow
        return value
    if isinstance(value, Shape):
        return value.to_list()
    if is_dataclass(value):
        in_order = sorted(fields(value), key=lambda field: field.kw_only is True)  # an outcome's own fields lead
        names = [field.name for field in in_order if field.compare]
        names += [DERIVED[type(value)]] if type(value) in DERIVED else []
        return {name: to_document(getattr(value, name)) for name in names}
    if isinstance(value, dict):
        return {key: to_document(item) for key, item in value.items()}
    return [to_document(item) for item in value] if isinstance(value, tuple | list) else value


def check_schema(document: Any, source: str) -> None:
    """Raise an `InputError` that names `source`, unless the document has a schema that this version reads."""
    schema = document.get("schema") if isinstance(document, dict) else None
    if type(schema) is not int:
        raise InputError(f"{source} is not a distprony result. Give a file that distprony saved.")
    refuse_newer(source, schema, SCHEMA)


def refuse_newer(source: object, schema: int, newest: int) -> None:
    """Raise an `InputError` that names `source` if its schema is later than the `newest` that this version reads."""
    if schema > newest:
        raise InputError(f"{source} has schema {schema}, and this version reads up to {newest}. Upgrade distprony.")


def from_document(kind: Any, value: Any, place: str) -> Any:
    """Build a value of the type `kind` from JSON, checking every part and ignoring unknown keys.

    `place` names the value in the `DamagedDocumentError` that a wrong part raises.
    """
    origin, arguments = get_origin(kind), get_args(kind)
    if kind is Shape:
        try:
            return Shape.from_list(value)
        except (KeyError, TypeError, ValueError):
            raise DamagedDocumentError(place, "a list of channels with their amplitudes and phases") from None
    if is_dataclass(kind) and isinstance(value, dict):
        return _instance(kind, value, place)
    if origin in (Union, UnionType):
        (present,) = (option for option in arguments if option is not NoneType)
        return None if value is None else from_document(present, value, place)
    if origin is tuple and isinstance(value, list):
        kinds = arguments[:1] * len(value) if arguments[-1] is ... else arguments
        if len(kinds) == len(value):
            return tuple(from_document(kinds[index], item, f"{place}[{index}]") for index, item in enumerate(value))
    if origin is dict and isinstance(value, dict):
        return {key: from_document(arguments[1], item, f"{place}.{key}") for key, item in value.items()}
    if kind is float and type(value) in (int, float) and math.isfinite(value):
        return float(value)
    if kind is Any or (origin is Literal and value in arguments) or (kind is not float and type(value) is kind):
        return value
    raise DamagedDocumentError(place, "what a result has there")


def _instance(kind: Any, document: Document, place: str) -> Any:
    """Build a dataclass from its JSON. A field that the JSON lacks must have a default."""
    values = {}
    for field in fields(kind):
        if field.compare and field.name in document:
            values[field.name] = from_document(_hints(kind)[field.name], document[field.name], f"{place}.{field.name}")
        elif field.default is MISSING and field.default_factory is MISSING:
            raise DamagedDocumentError(f"{place}.{field.name}", "there")
    return kind(**values)


_hints = cache(get_type_hints)


class DamagedDocumentError(InputError):
    """A stored document lacks a value or has a wrong one. `fault` says which, without the remedy."""

    def __init__(self, place: str, wanted: str) -> None:
        self.fault = f"{place} is not {wanted}"
        super().__init__(f"{self.fault}. Give the file as distprony wrote it.")

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.args
