"""A simulated flight through every node, from I2C bytes and VRPN packets to estimates."""

from relnav_bringup.launching import argument, describe
from relnav_bringup.plans import simulation_plan


def generate_launch_description():
    return describe(
        lambda given: simulation_plan(
            given.text("scenario"), given.number("duration"), given.number("rate")
        ),
        argument("scenario", "A built-in scenario, or a scenario or formation file.", "demo"),
        argument("duration", "Seconds of flight; 0 keeps the scenario's.", "0"),
        argument("rate", "Times real time, at most; 0 sets no limit.", "1"),
    )
