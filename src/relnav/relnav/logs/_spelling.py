"""Matches the names in a stream's rows to the formation's, and warns of those that it lacks."""

import logging
import unicodedata
from collections.abc import Iterable

from relnav._text import in_code_pages, western
from relnav.errors import InputError, suggest
from relnav.formation import Formation
from relnav.peer_records import PEER_KINDS
from relnav.records import BlobFrame, SightingFrame, Stream

_log = logging.getLogger(__name__)

MAX_NAME = 256


class Spelling:
    """Of one column. With `takes_strangers`, a name may be that of an object unknown to relnav."""

    def __init__(self, column: str, known: Iterable[str], takes_strangers: bool = False) -> None:
        self._column, self._known, self._takes_strangers = column, list(known), takes_strangers
        self._spelt = {name: name for name in ("", *self._known)}

    def of(self, name: str, place: str) -> str:
        """The formation's spelling of a name, if they differ only in case or encoding."""
        if name not in self._spelt:
            decoded = self._decoded(name, place)
            self._check(decoded, place)
            self._spelt[name] = self._match(decoded, place)
        return self._spelt[name]

    def _decoded(self, name: str, place: str) -> str:
        """Bytes that are not UTF-8 have one reading only if they spell just one known name."""
        is_utf8 = western(name) == name and "\ufffd" not in name
        if is_utf8 and _folded(name) in map(_folded, self._known):
            return name
        readings = set(map(_folded, in_code_pages(name)))  # some are valid UTF-8 by chance
        alike = [known for known in self._known if _folded(known) in readings]
        if len(alike) != 1 and is_utf8:
            return name
        if len(alike) != 1:
            raise InputError(
                f"{place}: {self._column} {western(name)[:40]!r} is not UTF-8, and the formation "
                "has no one name that tells its code page; save the file as UTF-8"
            )
        return alike[0]

    def _check(self, name: str, place: str) -> None:
        where = f"{place}: {self._column}"
        if len(name) > MAX_NAME or any(unicodedata.category(letter) == "Cc" for letter in name):
            raise InputError(
                f"{where} {name[:40]!r} must have at most {MAX_NAME} characters, and no "
                "control characters"
            )

    def _match(self, name: str, place: str) -> str:
        alike = [known for known in self._known if _folded(known) == _folded(name)]
        if len(alike) == 1:
            return alike[0]
        owner = name.partition("/")[0]
        siblings = [known for known in self._known if known.startswith(f"{owner}/")]
        if not self._takes_strangers or ("/" in name and (siblings or owner in self._known)):
            advice = suggest(name, siblings or self._known)
            _log.warning("%s: the formation has no %s %r; %s", place, self._column, name, advice)
        return unicodedata.normalize("NFC", name).replace("\u00a0", " ")


def spellings(formation: Formation, stream: Stream) -> list[Spelling]:
    """One for each of a stream's columns of names."""
    vehicles, (name, record_type) = formation.vehicles, stream
    if record_type is BlobFrame:
        return [Spelling("camera", vehicles[name].cameras)]
    if kind := PEER_KINDS.get(record_type):
        parts = {vehicle: getattr(own, kind.parts, ()) for vehicle, own in vehicles.items()}
        peers = [peer for peer in vehicles if peer != name]
        targets = peers + [f"{peer}/{part}" for peer in peers for part in parts[peer]]
        return [Spelling(c, targets if c == "target" else parts[name]) for c in kind.names]
    if record_type is SightingFrame:
        known = [*vehicles, *formation.landmarks]
        known += [f"{n}/{point}" for n, body in formation.bodies.items() for point in body.points]
        return [Spelling("target", known, takes_strangers=True)]
    return []


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()
