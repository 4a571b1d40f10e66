"""Reading and writing formation files."""

from pathlib import Path

import yaml

from relnav.errors import InputError
from relnav.formation._document import parse_document, read_document
from relnav.formation._schema import read_settings, write_settings
from relnav.formation.fleet import FORMAT_VERSION, Formation


def load_formation(path: str | Path) -> Formation:
    """Read and validate a formation file."""
    return _read(read_document(Path(path)), str(path))


def parse_formation(text: str, source: str = "formation") -> Formation:
    """Validate the text of a formation; errors name `source`."""
    return _read(parse_document(text, source), source)


def dump_formation(formation: Formation) -> str:
    """The text of a formation file."""
    return write_settings(formation)


def _read(root: yaml.Node, source: str) -> Formation:
    # The version comes first, since a newer file's keys would only look misspelt.
    for key, value in root.value if isinstance(root, yaml.MappingNode) else ():
        if str(key.value).lower() == "version" and value.value != str(FORMAT_VERSION):
            raise InputError(
                f"{source}:{key.start_mark.line + 1}: version: this relnav reads formation "
                f"version {FORMAT_VERSION}; correct the number, or upgrade relnav"
            )
    return read_settings(Formation, root, source)
