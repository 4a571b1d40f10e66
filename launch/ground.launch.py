"""The ground station: VICON, the lab's frames, and the pairs that the formation puts here."""

from relnav_bringup.launching import argument, describe, switch
from relnav_bringup.plans import flight_plan


def generate_launch_description():
    return describe(
        lambda given: flight_plan(given.text("formation"), "ground", given.flag("use_sim_time")),
        argument("formation", "The formation file."),
        switch("use_sim_time", "Follow /clock, and start no drivers."),
    )
