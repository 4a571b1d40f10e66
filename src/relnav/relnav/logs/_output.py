"""Output folders that never destroy an input, or anything that relnav did not write."""

import json
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from relnav.errors import InputError

_MANIFEST = ".relnav.json"
_PARTIAL = ".relnav-partial-"
_VERSION = 1


@contextmanager
def output_folder(
    path: str | Path, purpose: str, inputs: Iterable[str | Path] = ()
) -> Iterator[Path]:
    """Give an empty folder to write into, whose files move to `path` if the block succeeds.

    `path` may be new, empty, or an earlier output of the same `purpose`, whose files are replaced
    while any that the user has added stay. A new folder appears all at once; in an old one, each
    file does.
    """
    target = Path(os.path.realpath(os.path.expanduser(path)))
    for source in inputs:
        if Path(os.path.realpath(source)).is_relative_to(target):
            raise InputError(f"{path}: is or holds the input {source}; choose another folder")
    _earlier_files(target, purpose)
    staging = (target if target.exists() else target.parent) / f"{_PARTIAL}{uuid.uuid4().hex[:8]}"
    try:
        staging.mkdir(parents=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from error
    try:
        yield staging
        _install(staging, target, purpose)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _earlier_files(target: Path, purpose: str) -> set[str]:
    """The files that an earlier run left in `target`; refuses any other folder with contents."""
    if not target.exists():
        return set()
    if not target.is_dir():
        raise InputError(f"{target}: is a file; name a folder for the output")
    if all(entry.name.startswith(_PARTIAL) for entry in target.iterdir()):
        return set()
    try:
        manifest = json.loads((target / _MANIFEST).read_text(encoding="utf-8"))
        if (manifest["version"], manifest["purpose"]) == (_VERSION, purpose):
            # Only what is really inside counts, whatever the manifest may have been edited to say.
            return _files(target) & set(manifest["files"])
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        pass
    raise InputError(
        f"{target}: is not empty, and is not an earlier {purpose} that relnav wrote; "
        "choose a new or empty folder"
    )


def _files(folder: Path) -> set[str]:
    """Relative paths, without following links to folders."""
    return {
        Path(parent, name).relative_to(folder).as_posix()
        for parent, _, names in os.walk(folder)
        for name in names
    }


def _install(staging: Path, target: Path, purpose: str) -> None:
    new, earlier = _files(staging), _earlier_files(target, purpose)
    if not target.exists():
        _write_manifest(staging, staging, purpose, new)
        staging.rename(target)
        return
    for name in new - earlier:
        path = target / name
        if os.path.lexists(path) or Path(os.path.realpath(path)) != path:
            raise InputError(f"{path}: relnav did not write this; move it, or choose a new folder")
    # Listing both first lets the next run clear up, should this one be cut short.
    _write_manifest(staging, target, purpose, new | earlier)
    for name in new:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        (staging / name).replace(target / name)
    for name in earlier - new:
        (target / name).unlink()
        parent = (target / name).parent
        if not any(parent.iterdir()):
            parent.rmdir()
    _write_manifest(staging, target, purpose, new)


def _write_manifest(staging: Path, folder: Path, purpose: str, files: set[str]) -> None:
    manifest = {"version": _VERSION, "purpose": purpose, "files": sorted(files)}
    (staging / _MANIFEST).write_text(json.dumps(manifest, indent=1) + "\n", encoding="utf-8")
    (staging / _MANIFEST).replace(folder / _MANIFEST)
