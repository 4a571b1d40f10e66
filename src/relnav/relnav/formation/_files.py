"""Reading and writing formation files."""

from dataclasses import replace
from pathlib import Path

import yaml

from relnav._settings.document import check_version, parse_document, read_document
from relnav._settings.schema import read_settings, write_settings
from relnav.formation._calibration_files import calibration_path, load_calibrations
from relnav.formation._calibration_overlay import apply_calibrations
from relnav.formation._fleet import FORMAT_VERSION, Formation


def load_formation(path: str | Path) -> Formation:
    """Read and validate a formation file, and put its saved calibration results in force."""
    formation = _read(read_document(Path(path)), str(path))
    return apply_calibrations(formation, load_calibrations(calibration_path(formation, path)))


def parse_formation(text: str, source: str = "formation") -> Formation:
    """Validate the text of a formation; errors name `source`."""
    return _read(parse_document(text, source), source)


def dump_formation(formation: Formation, *, standalone: bool = False) -> str:
    """The text of a formation file, with the calibrations in force inside it.

    A `standalone` one, for a log or another computer, does not name their file.
    """
    return write_settings(replace(formation, calibration_file=None) if standalone else formation)


def _read(root: yaml.Node, source: str) -> Formation:
    check_version(root, source, "formation", FORMAT_VERSION)
    return read_settings(Formation, root, source)
