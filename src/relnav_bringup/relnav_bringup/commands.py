"""`relnav up` and `relnav play`, which the library's command finds as entry points."""

import os
import time
from argparse import Namespace

from relnav_bringup.plans import Plan, flight_plan, player_node, replay_plan, simulation_plan
from relnav_bringup.supervisor import Supervisor, node_command, noting_stop_signals

_CHECK_PERIOD = 0.1  # s


def up(arguments: Namespace) -> int:
    """Run the nodes until they are stopped, or the simulation or log ends."""
    plan = _plan(arguments)
    plan.separate = arguments.separate
    if arguments.rviz:
        plan.add_rviz()
    if arguments.record is not None:
        plan.add_recorder(arguments.record)
    if arguments.list:
        print(*(f"{n.full_name}  {n.package}/{n.executable}" for n in plan.nodes), sep="\n")
        return 0
    with noting_stop_signals() as stopped, Supervisor(plan, arguments.respawn) as supervisor:
        while not stopped() and not supervisor.check():
            time.sleep(_CHECK_PERIOD)
    return 0


def play(arguments: Namespace) -> int:
    """Become the player node."""
    node = player_node(arguments.log, arguments.formation, arguments.rate, arguments.loop)
    command = node_command(node)
    os.execv(command[0], command)


def _plan(arguments: Namespace) -> Plan:
    if arguments.sim:
        return simulation_plan(arguments.formation, arguments.duration, arguments.rate)
    if arguments.play:
        return replay_plan(
            arguments.play, arguments.formation, arguments.rate, arguments.loop, player="relnav"
        )
    return flight_plan(arguments.formation, arguments.host, arguments.sim_time)
