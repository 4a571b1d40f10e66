"""Which releases of ROS 2 the nodes run on."""

import logging
import os

from relnav.errors import RelnavError

SUPPORTED = ("jazzy", "kilted")
TOO_OLD = (
    "ardent",
    "bouncy",
    "crystal",
    "dashing",
    "eloquent",
    "foxy",
    "galactic",
    "humble",
    "iron",
)

_log = logging.getLogger(__name__)


def sourced_release() -> str:
    """The name of the sourced release, or empty text if it does not say."""
    return os.environ.get("ROS_DISTRO", "").strip().lower()


def check_release() -> None:
    """Raise a RelnavError on a release that is too old, and warn of one that is untested."""
    release, supported = sourced_release(), " or ".join(map(str.title, SUPPORTED))
    if release in TOO_OLD:
        raise RelnavError(
            f"ROS 2 {release.title()} is not supported; use {supported}, if need be in Docker, "
            f"and in a domain that has no {release.title()} nodes (see docs/installation.md)"
        )
    if release and release not in SUPPORTED:
        _log.warning(
            "relnav is untested on ROS %s; if it fails, use %s", release.title(), supported
        )
