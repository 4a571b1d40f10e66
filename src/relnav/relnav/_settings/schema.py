"""Reads YAML nodes into dataclasses, and writes them back, guided by their type annotations.

A scalar means what its field's type says, not what YAML 1.1 guesses: `1e-3` is a number and a
vehicle may be called `no`. A dataclass checks the rest in `__post_init__` by raising InputError,
which comes out with the file, line and key in front.
"""

import math
import os
import re
from collections.abc import Callable
from dataclasses import MISSING, dataclass, fields, is_dataclass, replace
from functools import cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, cast, get_args, get_origin
from typing import get_type_hints as _get_type_hints

import numpy as np
import yaml

from relnav.errors import InputError, suggest

_Settings = TypeVar("_Settings")
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Check:
    """In `Annotated`: a condition on the value, and how to say it after "must be"."""

    holds: Callable[[Any], object]
    wording: str


@dataclass(frozen=True)
class Via:
    """In `Annotated`: the value is written as type `written` and converted both ways."""

    written: Any
    read: Callable[[Any], Any]
    write: Callable[[Any], Any]


@dataclass(frozen=True)
class _Location:
    source: str
    node: yaml.Node
    keys: tuple[str, ...] = ()

    def child(self, key: str, node: yaml.Node) -> "_Location":
        return replace(self, node=node, keys=(*self.keys, key))

    def error(self, problem: str) -> InputError:
        key = f"{'.'.join(self.keys)}: " if self.keys else ""
        return InputError(f"{self.source}:{self.node.start_mark.line + 1}: {key}{problem}")

    @property
    def is_blank(self) -> bool:
        return self.node.tag == "tag:yaml.org,2002:null"


def read_settings(kind: type[_Settings], root: yaml.Node, source: str) -> _Settings:
    """The dataclass `kind` from a document. Paths in it are relative to the file `source`."""
    return cast(_Settings, _read(kind, _Location(source, root)))


def write_settings(settings: object) -> str:
    """YAML that `read_settings` reads back, without the fields that are at their defaults."""
    plain = _write(type(settings), settings)
    return yaml.safe_dump(plain, sort_keys=False, default_flow_style=None, allow_unicode=True)


@cache
def _field_types(kind: Any) -> dict[str, Any]:
    hints = _get_type_hints(kind, include_extras=True)
    return {field.name: hints[field.name] for field in fields(kind) if field.init}


def _defaults(kind: Any) -> dict[str, Any]:
    made = {f.name: f.default_factory() for f in fields(kind) if f.default_factory is not MISSING}
    return made | {f.name: f.default for f in fields(kind) if f.default is not MISSING}


def _read(kind: Any, place: _Location) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return _read_annotated(arguments[0], arguments[1:], place)
    if origin in (Union, UnionType):
        return _read_union(arguments, place)
    if is_dataclass(kind):
        return _read_dataclass(kind, place)
    if origin is dict:
        return {
            _read(arguments[0], key): _read(arguments[1], value)
            for key, value in _entries(place).values()
        }
    if origin is tuple:
        return _read_tuple(arguments, place)
    if not isinstance(place.node, yaml.ScalarNode) or place.is_blank:
        raise place.error("expected a single value")
    return _read_scalar(kind, place.node.value, place)


def _read_annotated(kind: Any, notes: tuple[Any, ...], place: _Location) -> Any:
    via = next((note for note in notes if isinstance(note, Via)), None)
    value = _read(via.written if via else kind, place)
    if via:
        value = _located(lambda: via.read(value), place)
    for note in notes:
        if isinstance(note, Check) and not note.holds(value):
            raise place.error(f"must be {note.wording}, not {value!r}")
    return value


def _read_union(kinds: tuple[Any, ...], place: _Location) -> Any:
    if place.is_blank and NoneType in kinds:
        return None
    problems = []
    for kind in kinds:
        if kind is not NoneType:
            try:
                return _read(kind, place)
            except InputError as problem:
                problems.append(problem)
    # Unions list their scalar form first.
    raise problems[0 if isinstance(place.node, yaml.ScalarNode) else -1]


def _read_dataclass(kind: Any, place: _Location) -> Any:
    types, values = _field_types(kind), {}
    for written, (key, value) in _entries(place).items():
        name = written.strip().lower()
        if name not in types:
            raise key.error(f"unknown key; {suggest(name, types)}")
        if name in values:
            raise key.error("given twice")
        values[name] = _read(types[name], value)
    missing = types.keys() - values.keys() - _defaults(kind).keys()
    if missing:
        raise place.error(f"the key {min(missing)!r} is missing")
    return _located(lambda: kind(**values), place)


def _read_tuple(kinds: tuple[Any, ...], place: _Location) -> tuple[Any, ...]:
    if not isinstance(place.node, yaml.SequenceNode) and not place.is_blank:
        raise place.error("expected a list, such as [1, 2, 3]")
    items = [] if place.is_blank else place.node.value
    if kinds[-1] is Ellipsis:
        kinds = kinds[:1] * len(items)
    if len(items) != len(kinds):
        raise place.error(
            f"expected {len(kinds)} values, not {len(items)} (decimals take a point, not a comma)"
        )
    return tuple(_read(kinds[i], place.child(str(i), item)) for i, item in enumerate(items))


def _read_scalar(kind: Any, text: str, place: _Location) -> Any:
    if "\ufffd" in text:
        raise place.error("this text is not UTF-8; save the file as UTF-8")
    word = text.strip().lower()
    if get_origin(kind) is Literal or kind is bool:
        choices = _BOOLEANS if kind is bool else {str(c).lower(): c for c in get_args(kind)}
        if word not in choices:
            raise place.error(f"{text!r} is not allowed; {suggest(word, choices)}")
        return choices[word]
    if kind is Path:  # pathlib's expanduser raises for a user who does not exist
        return (Path(place.source).parent / os.path.expanduser(text)).absolute()
    if kind is str:
        return text
    # A comma is a decimal mark unless it could be a thousands separator.
    if re.fullmatch(r"[-+]?(0,\d+|\d+,(\d{1,2}|\d{4,})|\d+,\d+(?=e))(e[-+]?\d+)?", word):
        word = word.replace(",", ".")
    try:
        number = int(word, 16 if word.startswith("0x") else 10) if kind is int else float(word)
        if math.isfinite(number):
            return number
    except (ValueError, OverflowError):
        pass
    raise place.error(f"expected a {'whole' if kind is int else 'finite'} number, not {text!r}")


def _entries(place: _Location) -> dict[str, tuple[_Location, _Location]]:
    """The places of a mapping's keys and values by key, with `<<` merges applied."""
    if place.is_blank:
        return {}
    if not isinstance(place.node, yaml.MappingNode):
        raise place.error("expected `key: value` entries")
    merged: dict[str, tuple[_Location, _Location]] = {}
    own: dict[str, tuple[_Location, _Location]] = {}
    for key, value in place.node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise replace(place, node=key).error("a key must be plain text")
        if key.value == "<<":
            for base in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                merged = _entries(replace(place, node=base)) | merged
        elif key.value in own:
            raise place.child(key.value, key).error("given twice")
        else:
            own[key.value] = place.child(key.value, key), place.child(key.value, value)
    return merged | own


def _located(make: Callable[[], Any], place: _Location) -> Any:
    try:
        return make()
    except InputError as problem:
        raise place.error(str(problem)) from None


def _write(kind: Any, value: Any) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    if value is None:
        return None
    if origin is Annotated:
        via = next((note for note in arguments if isinstance(note, Via)), None)
        return _write(via.written, via.write(value)) if via else _write(arguments[0], value)
    if origin in (Union, UnionType):
        kinds = [kind for kind in arguments if kind is not NoneType]
        return _write(kinds[0 if isinstance(value, str | int | float | Path) else -1], value)
    if is_dataclass(value):
        owner: Any = type(value)
        types, defaults = _field_types(owner), _defaults(owner)
        plain = {name: _write(kind, getattr(value, name)) for name, kind in types.items()}
        usual = {name: _write(types[name], defaults[name]) for name in defaults.keys() & types}
        return {name: item for name, item in plain.items() if item != usual.get(name, MISSING)}
    if origin is dict:
        return {key: _write(arguments[1], item) for key, item in value.items()}
    if origin is tuple:
        kinds = list(arguments[:1] * len(value) if arguments[-1] is Ellipsis else arguments)
        return [_write(kind, item) for kind, item in zip(kinds, value, strict=True)]
    if isinstance(value, np.generic):
        return value.item()
    return str(value) if isinstance(value, Path) else value
