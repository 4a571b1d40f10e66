"""Keeps ROS's traffic on this computer, however the user has set up their middleware."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from relnav.ros_releases import SUPPORTED, sourced_release

# Zenoh ignores the discovery range, and its router forwards whatever it is given.
MIDDLEWARE = "rmw_fastrtps_cpp"
# Discovery servers, peers and profiles all override the range, and each release adds to them.
_SETTINGS = ("ROS_", "ROS2_", "RMW_", "FASTDDS_", "FASTRTPS_")
_HARMLESS = ("ROS_DISTRO", "ROS_VERSION", "ROS_PYTHON_VERSION", "ROS_HOME")
# The range alone would still answer a computer that names this one as a static peer.
_PROFILE = """\
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="confined" is_default_profile="true">
    <rtps><builtin><discovery_config>
      <ignoreParticipantFlags>FILTER_DIFFERENT_HOST</ignoreParticipantFlags>
    </discovery_config></builtin></rtps>
  </participant>
</profiles>
"""


def can_confine() -> bool:
    """Whether the one middleware that `confined` can vouch for is installed."""
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    entry = Path("share", "ament_index", "resource_index", "packages", MIDDLEWARE)
    return any((prefix / entry).exists() for prefix in prefixes)


@contextmanager
def confined() -> Iterator[None]:
    """Set the environment of this process and its children. Enter it before importing rclpy."""
    before = dict(os.environ)
    with TemporaryDirectory(prefix="relnav-") as folder:
        profile = Path(folder, "profile.xml")
        profile.write_text(_PROFILE, encoding="utf-8")
        for name in before:
            if name.startswith(_SETTINGS) and name not in _HARMLESS:
                del os.environ[name]
        os.environ.update(_variables(profile))
        try:
            yield
        finally:
            os.environ.clear()
            os.environ.update(before)


def _variables(profile: Path) -> dict[str, str]:
    variables = {
        "RMW_IMPLEMENTATION": MIDDLEWARE,
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "FASTDDS_DEFAULT_PROFILES_FILE": str(profile),
        "SKIP_DEFAULT_XML_FILE": "1",  # the profile in the current folder
    }
    # The older names, except where they are known to bring only a warning.
    if sourced_release() != "kilted":
        variables["FASTRTPS_DEFAULT_PROFILES_FILE"] = str(profile)
    if sourced_release() not in SUPPORTED:
        variables["ROS_LOCALHOST_ONLY"] = "1"
    return variables
