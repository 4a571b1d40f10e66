"""Tells bags from other files, and finds the files that a bag is made of."""

import logging
import sys
from pathlib import Path, PurePosixPath

import yaml

from relnav._settings.document import read_document
from relnav.dependencies import require
from relnav.errors import InputError

_log = logging.getLogger(__name__)

BAG_FORMATS = ("mcap", "sqlite")

MCAP_MAGIC = b"\x89MCAP0\r\n"
ROS1_MAGIC = b"#ROSBAG V2.0\n"
SQLITE_MAGIC = b"SQLite format 3\0"
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"

_ZSTD = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
_METADATA = "metadata.yaml"
_ROS1_ENDINGS = (".bag", ".bag.active")
_ENDINGS = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd", *_ROS1_ENDINGS)


def require_rosbags() -> None:
    """A vehicle need not have these packages, so their absence is an error only here."""
    # rosbags imports both decompressors for any bag; asking first puts the blame where it is due.
    for module in ("rosbags", "lz4.frame", _ZSTD, "rosbags.rosbag2"):
        require(module)


def is_bag(path: Path) -> bool:
    """Whether this is a bag's file, or a folder of them."""
    if path.is_dir():
        return bool(_storage_files(path) or _listed_files(path))
    if not path.is_file():
        return False
    return path.name.lower().endswith(_ENDINGS) or first_bytes(path).startswith(
        (MCAP_MAGIC, ROS1_MAGIC, SQLITE_MAGIC)
    )


def first_bytes(path: Path) -> bytes:
    """Enough of a file to tell its format."""
    with path.open("rb") as file:
        return file.read(len(SQLITE_MAGIC))


def bag_files(path: Path) -> list[Path]:
    """The files of a bag, which has several if it was split."""
    if not path.is_dir():
        return [path]
    present, listed = _storage_files(path), _listed_files(path)
    if not listed and not all(file.name.lower().endswith(_ROS1_ENDINGS) for file in present):
        _log.warning(
            "%s: has no usable %s, as when recording was cut off; reading what its files hold",
            path,
            _METADATA,
        )
    if not present:
        raise InputError(
            f"{path}: {listed[0]}, which its {_METADATA} lists, is missing; restore it"
        )
    for name in listed:
        if not (path / name).is_file():
            _log.warning("%s: %s is missing; reading the bag's other files", path, name)
    return present


def _storage_files(folder: Path) -> list[Path]:
    files = {
        entry
        for entry in folder.iterdir()
        if entry.name.lower().endswith(_ENDINGS) and entry.name[0] != "." and entry.is_file()
    }
    # Compression that was cut short leaves the whole original beside its partial copy.
    files -= {Path(f"{file}.zstd") for file in files}
    return sorted(files, key=lambda file: (len(file.name), file.name))


def _listed_files(folder: Path) -> list[str]:
    if not (folder / _METADATA).is_file():
        return []
    try:
        root = read_document(folder / _METADATA)
        metadata = yaml.constructor.SafeConstructor().construct_document(root)
        paths = metadata["rosbag2_bagfile_information"]["relative_file_paths"]
        return [PurePosixPath(path).name for path in paths]
    except (ValueError, yaml.YAMLError, KeyError, TypeError):
        return []
