"""The CPU and memory of the nodes that turn one vehicle's blobs or images into sightings."""

import rig
from results import Load
from timing import cpu_seconds, megabytes

from relnav.records import NANOSECONDS, to_stamp
from relnav_bringup.plans import simulation_plan
from relnav_bringup.supervisor import node_command

_VEHICLE = "/uav1"
_METHOD = (
    "The scenarios `pixart` and `tags`, with each node in a process of its own. CPU is per second "
    "of simulated flight, and includes following /clock. The driver's also includes simulating its "
    "cameras and their I2C bus. Memory is the resident set."
)


def measure(options):
    for scenario in ("pixart",) if options.quick else ("pixart", "tags"):
        yield from _loads(scenario, to_stamp(0.5 if options.quick else 5.0))


def _loads(scenario, span):
    plan = simulation_plan(scenario, rate=0.0, calibration=False)
    kinds = "sim_pixart", "los", "tags"
    nodes = [node for node in plan.nodes if node.namespace == _VEHICLE and node.kind in kinds]
    with rig.open_rig(plan.formation) as live:
        processes = {node.full_name: live.start(node_command(node)) for node in nodes}
        frames = live.collect("relnav_msgs/msg/SightingFrame", f"{_VEHICLE}/sightings")
        used = {name: [] for name in processes}

        def note(name, stamp):
            if frames:
                used[name].append((stamp, cpu_seconds(processes[name]), len(frames)))

        live.on_answer(note)
        live.start(node_command(plan.nodes[-1].given(wait_for=[*processes], vrpn_port=0)))
        live.wait(
            lambda: all(own and own[-1][0] - own[0][0] >= span for own in used.values()),
            "nothing was sighted",
        )
        for name, (first, *_, last) in used.items():
            seconds, cpu, count = (b - a for a, b in zip(first, last, strict=True))
            seconds, memory = seconds / NANOSECONDS, megabytes(processes[name], "Rss")
            yield Load(name, cpu / seconds, memory, count / seconds, _METHOD)
