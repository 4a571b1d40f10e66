"""A recorded flight played to the nodes, on simulated time."""

from relnav_bringup.launching import argument, describe, switch
from relnav_bringup.plans import replay_plan


def generate_launch_description():
    return describe(
        lambda given: replay_plan(
            [given.text("log")],
            given.text("formation"),
            given.number("rate"),
            given.flag("loop"),
            given.text("player"),
        ),
        argument("log", "A bag or a log folder."),
        argument("formation", "The formation file; by default the log's own.", ""),
        argument("rate", "Times real time.", "1"),
        switch("loop", "Start again at the end."),
        argument(
            "player",
            "auto takes ros2 bag play where that is installed and can read the log.",
            "auto",
            choices=["auto", "rosbag2", "relnav"],
        ),
    )
