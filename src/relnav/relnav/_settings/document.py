"""Parses a YAML file into nodes that remember their lines, within limits on size and nesting."""

from pathlib import Path

import yaml

from relnav._text import open_text
from relnav.errors import InputError

MAX_CHARACTERS = 4_000_000
MAX_DEPTH = 32
MAX_VALUES = 200_000

_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def read_document(path: Path) -> yaml.Node:
    """The root node of a YAML file."""
    with open_text(path) as file:
        return parse_document(file.read(MAX_CHARACTERS + 1), str(path))


def parse_document(text: str, source: str) -> yaml.Node:
    """The root node of YAML text; errors name `source`."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{source}: longer than the limit of {MAX_CHARACTERS:,} characters")
    text = text.replace("\u00a0", " ")  # no-break spaces come with text copied from a web page
    try:
        _check_limits(text, source)
        root: yaml.Node | None = yaml.compose(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        tabbed = any("\t" in row for row in text.splitlines()[line : line + 1])
        remedy = "; indent with spaces, not tabs" if tabbed else ""
        raise InputError(f"{source}:{line + 1}: not valid YAML: {error.problem}{remedy}") from None
    except yaml.YAMLError:
        raise InputError(f"{source}: not a text file; save it as UTF-8 YAML") from None
    if root is None:
        raise InputError(f"{source}: the file is empty")
    return root


def check_version(root: yaml.Node, source: str, kind: str, version: int) -> None:
    """Call this before reading the keys, since a newer file's would only look misspelt."""
    for key, value in root.value if isinstance(root, yaml.MappingNode) else ():
        if str(key.value).lower() == "version" and value.value != str(version):
            raise InputError(
                f"{source}:{key.start_mark.line + 1}: version: this relnav reads {kind} "
                f"version {version}; correct the number, or upgrade relnav"
            )


def _check_limits(text: str, source: str) -> None:
    """Count values as they will be once aliases are expanded, before anything recurses."""
    values = 0
    anchored_sizes: dict[str | None, int] = {}
    open_collections: list[tuple[str | None, int]] = []
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            open_collections.append((event.anchor, values))
            anchored_sizes[event.anchor] = MAX_VALUES  # an alias inside its own anchor never ends
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = open_collections.pop()
            anchored_sizes[anchor] = values - before
        values += anchored_sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if len(open_collections) > MAX_DEPTH or values > MAX_VALUES:
            line = event.start_mark.line if event.start_mark else 0
            raise InputError(
                f"{source}:{line + 1}: beyond the limits of "
                f"{MAX_DEPTH} levels of nesting and {MAX_VALUES:,} values"
            )
