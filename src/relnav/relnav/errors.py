"""The errors that relnav reports to its users."""

from collections.abc import Iterable
from difflib import get_close_matches


class RelnavError(Exception):
    """A failure whose message gives the fault, its place and a remedy."""


class InputError(RelnavError, ValueError):
    """A file, argument or value that cannot be used."""


class NoSolutionError(RelnavError):
    """Valid input that leaves the answer undetermined."""


class PackageError(RelnavError):
    """Another project's Python package that is needed, and is absent or broken."""


def suggest(name: str, valid: Iterable[str]) -> str:
    """End an error about an unknown `name` with the nearest valid one, or else all of them."""
    names = list(valid)
    nearest = get_close_matches(name.lower(), names, n=1)
    if nearest:
        return f"did you mean {nearest[0]!r}?"
    return f"choose from: {', '.join(names)}" if names else "none is defined"
