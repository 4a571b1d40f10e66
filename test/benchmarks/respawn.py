"""From killing the filter's process to its next estimate, beside a bare node's next message."""

import os
import signal
import statistics
from pathlib import Path

import rig
from flights import FOLLOWER, INPUTS, LEADER, pair_flight
from results import Comparison, InvalidRunError

from relnav.records import NANOSECONDS, ImuSample, to_stamp
from relnav_bringup.nodes import EstimatorSpec

_LONGEST_OUTAGE, _TARGET = 30.0, 3.0  # s
_ODOMETRY = rig.live_output(EstimatorSpec("ekf", LEADER, FOLLOWER))


def measure(options):
    flight, kills = pair_flight(runs_on=FOLLOWER), 1 if options.quick else 7
    inputs = rig.script(flight, INPUTS, rig.WARM_UP + _LONGEST_OUTAGE + 6.0 * (kills - 1))
    ours, bare = (_outages(flight, inputs, kills, start) for start in (_supervised, _bare))
    work, median = "from a kill to the next estimate", statistics.median(ours)
    method = (
        f"The follower's shared process, under `relnav up --respawn`, gets SIGKILL {kills} times "
        f"in flight, and so does a bare node that is started again at once. The outages were "
        f"{min(ours):.1f} to {max(ours):.1f} s, and {min(bare):.1f} to {max(bare):.1f} s."
    )
    yield Comparison(work, "the target", median, _TARGET, 1.0, method)
    yield Comparison(work, "the bare node", median, statistics.median(bare), None, method)


def _supervised(live):
    """Start the nodes, and return what kills them."""
    up = live.start(["relnav", "up", live.formation_path, "--host", FOLLOWER, "--respawn"])
    children = Path(f"/proc/{up.pid}/task/{up.pid}/children")
    return lambda: os.kill(int(children.read_text()), signal.SIGKILL)


def _bare(live):
    prompted = {s: [_ODOMETRY] if s == (FOLLOWER, ImuSample) else [] for s in INPUTS}

    def kill_and_start_again():
        live.processes[-1].kill()
        live.processes[-1].wait()
        live.start_bare(prompted)

    live.start_bare(prompted)
    return kill_and_start_again


def _outages(flight, inputs, kills, start):
    with rig.open_rig(flight.formation) as live:
        kill, estimates = start(live), live.collect(*_ODOMETRY)
        live.connect(INPUTS)
        outages, killed, due = [], None, to_stamp(rig.WARM_UP)
        for _, now in live.play(inputs):
            if killed is None and estimates and now > due:
                kill()
                killed = now
            elif killed is not None and estimates[-1][0] > killed + to_stamp(0.1):
                outages.append((estimates[-1][1] - killed) / NANOSECONDS)
                killed, due = None, now + to_stamp(rig.WARM_UP)
                if len(outages) == kills:
                    return outages
    raise InvalidRunError("a node did not come back")
