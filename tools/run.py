"""Run a command inside the built workspace, setting that up on first use.

usage: ./run COMMAND [ARGUMENT...]

  ./run relnav demo    fly a simulated formation through the nodes
  ./run pytest         run the tests

environment:
  RELNAV_ROS        sourced, jazzy, kilted or none (default: sourced if there is one, else jazzy)
  RELNAV_PYTHON     the interpreter to build on (default: python3)
  RELNAV_HOME       where the environment and the build are kept (default: .run in the checkout,
                    or under ~/.cache/relnav if ROS cannot build on its path, as with spaces)
  RELNAV_LIBRARIES  ubuntu, for Ubuntu 24.04's versions of NumPy, SciPy and OpenCV and no ROS 2
"""

from __future__ import annotations

import os
import signal
import sys
from pathlib import Path

from workspace import build, packages, variables
from workspace.layout import Layout, choose_layout
from workspace.steps import SetupError, exclusively, say


def set_up(layout: Layout, sets: list[str]) -> None:
    """Bring the environment and the build up to date, without a lock when they already are."""
    if not packages.missing_sets(layout, sets) and not build.stale_packages(layout):
        return
    with exclusively(layout.home):
        packages.install(layout, sets)
        build.build(layout)


def main(command: list[str]) -> int:
    if not command or command[0] in ("-h", "--help"):
        print(__doc__, file=sys.stdout if command else sys.stderr)
        return 0 if command else 2
    if command[:2] == ["--with", "peers"]:  # scripts may still ask; there are none to install
        command = command[2:]
    if not command or command[0].startswith("-"):
        raise SetupError("expected a command, as in `./run relnav demo`. See ./run --help.")

    variables.leave_enclosing_workspace()
    layout = choose_layout(Path(__file__).resolve().parents[1], os.environ)
    set_up(layout, packages.required_sets(layout))

    # Python ignores these two, and the command would inherit that.
    for ignored in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(ignored, signal.SIG_DFL)
    try:
        os.execvpe(command[0], command, variables.for_command(layout))
    except OSError as error:
        say(f"cannot start {command[0]}: {error.strerror}.")
        if command[0] == "ros2":
            say("`ros2` comes with a ROS 2 installation; without one, use `./run relnav up`.")
        return 127


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except (SetupError, OSError) as error:
        say(str(error))
        sys.exit(1)
    except KeyboardInterrupt:
        say("interrupted; the next ./run takes the set-up up again.")
        sys.exit(130)
