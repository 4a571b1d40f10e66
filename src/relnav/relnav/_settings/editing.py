"""Changes values in the text of a YAML file, and leaves its comments and layout as they are."""

import re
from collections.abc import Iterator

import yaml

from relnav._settings.plain import KeyPath, block_lines, changed, flow, plain

_BLOCK_KEY = re.compile(r"\n( *)\w+: +\Z")


def edited(text: str, keys: KeyPath, value: object) -> str:
    """The text with `value` at `keys`, or for None without that key.

    Aliases are written out where they would spread the change, and if the layout defeats an edit
    in place, the whole text is laid out afresh.
    """
    before = plain(_compose(text))
    wanted = changed(before, keys, value)
    if wanted == before:
        return text
    for start in _forms(text):
        try:
            result = _set(start, _compose(start), wanted)
            if flow(plain(_compose(result)), sort=True) == flow(wanted, sort=True):
                return result
        except yaml.YAMLError:
            continue
    return "\n".join(block_lines(wanted)) + "\n"


def _compose(text: str) -> yaml.Node:
    # The marks of libyaml's loader do not count characters in all its versions.
    root: yaml.Node | None = yaml.compose(text, yaml.SafeLoader)
    assert root is not None
    return root


def _forms(text: str) -> Iterator[str]:
    """The text, and then the same with each alias replaced by what it stands for."""
    yield text
    anchored = {node.start_mark.index: node for node in _nodes(_compose(text))}
    values: dict[str | None, object] = {}
    pieces, done = [], 0
    for event in yaml.parse(text, yaml.SafeLoader):
        if isinstance(event, yaml.AliasEvent) and event.start_mark and event.end_mark:
            pieces.append(_followed_by(text[done : event.start_mark.index], values[event.anchor]))
            done = event.end_mark.index
        elif isinstance(event, yaml.NodeEvent) and event.anchor and event.start_mark:
            values[event.anchor] = plain(anchored[event.start_mark.index])
    yield "".join([*pieces, text[done:]])


def _followed_by(text: str, value: object) -> str:
    """The text and then a value, which is laid out as a block if the text ends in a block's key."""
    key = _BLOCK_KEY.search(text)
    if key is None or not value or not isinstance(value, dict):
        return text + flow(value)
    return text.rstrip() + "".join(f"\n{key[1]}  {line}" for line in block_lines(value))


def _nodes(node: yaml.Node) -> Iterator[yaml.Node]:
    yield node
    for child in _children(node):
        yield from _nodes(child)


def _children(node: yaml.Node) -> list[yaml.Node]:
    if isinstance(node, yaml.MappingNode):
        return [part for entry in node.value for part in entry]
    return list(node.value) if isinstance(node, yaml.SequenceNode) else []


def _set(text: str, node: yaml.Node, wanted: object) -> str:
    """Make one node say `wanted`, from its end backwards so that the marks stay true."""
    now = plain(node)
    if flow(now, sort=True) == flow(wanted, sort=True):
        return text
    if isinstance(now, dict) and isinstance(wanted, dict) and now and now.keys() <= wanted.keys():
        own = {key.value: value for key, value in node.value}
        new = {k: v for k, v in wanted.items() if k not in own and (k not in now or now[k] != v)}
        text = _append(text, node, new) if new else text
        children = [(own[key], wanted[key]) for key in own if key in wanted]
    elif isinstance(now, list) and isinstance(wanted, list) and len(now) == len(wanted):
        children = list(zip(node.value, wanted, strict=True))
    else:
        return _replace(text, node, wanted)
    for child, value in reversed(children):
        text = _set(text, child, value)
    return text


def _append(text: str, mapping: yaml.Node, entries: dict[str, object]) -> str:
    if not _is_block(mapping):
        end = _end(mapping.value[-1][1])
        return f"{text[:end]}, {flow(entries)[1:-1]}{text[end:]}"
    end = (text + "\n").index("\n", _end(mapping))
    indent = "\n" + " " * mapping.value[0][0].start_mark.column
    return text[:end] + "".join(indent + line for line in block_lines(entries)) + text[end:]


def _replace(text: str, node: yaml.Node, value: object) -> str:
    start, end = node.start_mark.index, _end(node)
    if _is_block(node) and isinstance(value, dict) and value:
        new = ("\n" + " " * node.start_mark.column).join(block_lines(value))
    else:  # a block list may stand right below its key, and a blank right after the colon
        new = " " * (_is_block(node) or start == end) + flow(value)
    return text[:start] + new + text[end:]


def _is_block(node: yaml.Node) -> bool:
    return isinstance(node, yaml.CollectionNode) and not node.flow_style


def _end(node: yaml.Node) -> int:
    """Where a node's own text ends. A block's end mark lies beyond the comments that follow it."""
    if _is_block(node):
        return max(map(_end, _children(node)[-2:]))
    return int(node.end_mark.index)
