"""A YAML document as dicts, lists and the text of its scalars, and these as YAML again."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
import yaml

from relnav.errors import InputError

KeyPath: TypeAlias = tuple[str | int, ...]
"""The keys that lead to a value, with an index for an item of a list."""

_NEEDS_NO_QUOTES = re.compile(r"(?!(null|Null|NULL)$)[-+]?[\w./][\w./^+-]*")
_WIDTH = 72  # characters of a mapping that still reads well on one line


def plain(node: yaml.Node) -> Any:
    """What a node says, with aliases and `<<` merges written out, and None for a blank."""
    if isinstance(node, yaml.SequenceNode):
        return [plain(item) for item in node.value]
    if not isinstance(node, yaml.MappingNode):
        return None if node.tag == "tag:yaml.org,2002:null" else node.value
    entries = {key.value: plain(value) for key, value in node.value}
    bases = entries.pop("<<", None) or []
    for base in bases if isinstance(bases, list) else [bases]:
        entries = (base or {}) | entries
    return entries


def value_at(tree: Any, keys: KeyPath) -> Any:
    """The value at `keys`, or None."""
    for key in keys:
        if isinstance(tree, list):
            tree = dict(enumerate(tree)).get(int(key))
        else:
            tree = tree.get(_spelling(tree, key)) if isinstance(tree, dict) else None
    return tree


def changed(tree: Any, keys: KeyPath, value: object) -> Any:
    """A copy with `value` at `keys`, or for None without that key. A list can grow by one."""
    if not keys:
        return _as_text(value)
    if value is None and value_at(tree, keys) is None:
        return tree
    key, removes = keys[0], value is None and len(keys) == 1
    inner = changed(value_at(tree, keys[:1]), keys[1:], value)
    if isinstance(key, int):
        items = tree if isinstance(tree, list) else []
        if not 0 <= key <= len(items):
            raise InputError(f"a list of {len(items)} has no item {key}")
        return [*items[:key], *([] if removes else [inner]), *items[key + 1 :]]
    entries = tree if isinstance(tree, dict) else {}
    key = _spelling(entries, key)
    return {k: v for k, v in (entries | {key: inner}).items() if not (removes and k == key)}


def flow(value: Any, sort: bool = False) -> str:
    """A plain value on one line."""
    if isinstance(value, dict):
        keys = sorted(value) if sort else value
        return "{" + ", ".join(f"{flow(key)}: {flow(value[key], sort)}" for key in keys) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(flow(item, sort) for item in value) + "]"
    if value is None:
        return "null"
    return value if _NEEDS_NO_QUOTES.fullmatch(value) else json.dumps(value, ensure_ascii=False)


def block_lines(entries: Mapping[str, Any]) -> Iterator[str]:
    """A plain mapping with a line for each key, but for short mappings of simple values."""
    for key, value in entries.items():
        if isinstance(value, dict) and not _fits_a_line(value):
            yield f"{flow(key)}:"
            yield from (f"  {line}" for line in block_lines(value))
        elif isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
            yield f"{flow(key)}:"
            yield from (f"  - {flow(item)}" for item in value)
        else:
            yield f"{flow(key)}: {flow(value)}"


def _fits_a_line(entries: dict[str, Any]) -> bool:
    text = flow(entries)
    return len(text) <= _WIDTH and "{" not in text[1:]


def _spelling(entries: Mapping[str, Any], key: str | int) -> str:
    """Settings may be written in any case."""
    alike = (written for written in entries if written.strip().lower() == key)
    return str(key) if key in entries else next(alike, str(key))


def _as_text(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _as_text(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_text(item) for item in value]
    if isinstance(value, bool):
        return str(value).lower()
    return None if value is None else str(value)
