"""Flies `relnav demo` through the nodes, and listens to them."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path

import rclpy
from rclpy.signals import SignalHandlerOptions

from relnav.analysis import Assessment
from relnav.errors import RelnavError
from relnav.records import to_stamp
from relnav.simulation import Flight
from relnav_bringup._listener import Listener
from relnav_bringup.nodes import Parameter
from relnav_bringup.plans import Plan, simulation_plan
from relnav_bringup.processes import free_domain
from relnav_bringup.sharing import parameter_arguments
from relnav_bringup.supervisor import Supervisor, noting_stop_signals

_CLOCK_RATE = 25.0  # Hz; every node pays for every message
_SHOWN_LINES = 30


def fly(
    scenario: str,
    flight: Flight,
    rate: float,
    assessment: Assessment,
    show: Callable[[float], None],
) -> None:
    """Give `assessment` the estimates and the truth that arrive as messages."""
    duration = flight.scenario.duration
    plan = simulation_plan(scenario, duration, rate, calibration=False, clock_rate=_CLOCK_RATE)
    sim = plan.nodes.pop()
    plan.nodes.append(sim.given(wait_for=[*(node.full_name for node in plan.nodes), "/listener"]))
    with tempfile.TemporaryDirectory(prefix="relnav-") as folder, free_domain() as variables:
        os.environ.update(variables, ROS_LOG_DIR=folder)
        log = Path(folder, "nodes.log")
        try:
            with log.open("wb") as output, Supervisor(plan, output=output) as supervisor:
                _listen(plan, supervisor, assessment, lambda now: show(_share(flight, now)))
        except RelnavError as error:
            lines = log.read_text(errors="replace").splitlines()[-_SHOWN_LINES:]
            raise RelnavError("\n  ".join([f"{error}; the nodes last said:", *lines])) from None


def _share(flight: Flight, now: int) -> float:
    return (now - flight.start) / to_stamp(flight.scenario.duration)


def _listen(
    plan: Plan, supervisor: Supervisor, assessment: Assessment, show: Callable[[int], None]
) -> None:
    parameters: dict[str, Parameter] = {
        "formation": str(plan.path),
        "use_sim_time": True,
        "input_qos": "reliable",
    }
    rclpy.init(args=parameter_arguments(parameters), signal_handler_options=SignalHandlerOptions.NO)
    listener = Listener(assessment)
    failures: list[RelnavError] = []

    def is_over() -> bool:
        show(listener.now())
        try:
            return stopped() or supervisor.check()
        except RelnavError as failure:
            failures.append(failure)
            return True

    try:
        with noting_stop_signals() as stopped:
            listener.spin(is_over)
    finally:
        listener.destroy_node()
        rclpy.shutdown()
    if stopped():
        raise KeyboardInterrupt
    if failures:
        raise failures[0]
    listener.hand_over()
