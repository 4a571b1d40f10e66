"""One vehicle's drivers, lines of sight, estimators and frames."""

from relnav_bringup.launching import argument, describe, switch
from relnav_bringup.plans import flight_plan


def generate_launch_description():
    return describe(
        lambda given: flight_plan(
            given.text("formation"), given.text("vehicle"), given.flag("use_sim_time")
        ),
        argument("formation", "The formation file."),
        argument("vehicle", "This vehicle's name in it."),
        switch("use_sim_time", "Follow /clock, and start no drivers."),
    )
