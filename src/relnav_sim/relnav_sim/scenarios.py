"""The parameters that choose a flight, which every simulated node must be given alike."""

from dataclasses import replace

from relnav.errors import InputError
from relnav.simulation import Scenario, load_scenario
from relnav_ros.node import RelnavNode


def scenario_parameters(node: RelnavNode) -> Scenario:
    """Declare `scenario` and `duration`, and load that scenario."""
    source = node.parameter(
        "scenario", "demo", "A built-in scenario, or a scenario or formation file."
    )
    duration = node.parameter("duration", 0.0, "s of flight; 0 keeps the scenario's.")
    if not 0.0 <= duration < 1e9:
        raise InputError(f"parameter duration: must be zero or more seconds, not {duration}")
    scenario = load_scenario(source)
    return replace(scenario, duration=duration or scenario.duration)
