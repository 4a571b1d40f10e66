"""From killing the filter's process to its next estimate, under `relnav up --respawn`."""

import os
import signal
import statistics
from pathlib import Path

import rig
from flights import FOLLOWER, LEADER, pair_flight
from results import Comparison, InvalidRunError

from relnav.records import NANOSECONDS, ImuSample, PoseSample, SightingFrame, to_stamp
from relnav_bringup.nodes import EstimatorSpec

_BETWEEN_KILLS, _TARGET = 8.0, 3.0  # s


def measure(options):
    flight, kills = pair_flight(runs_on=FOLLOWER), 1 if options.quick else 3
    kinds = ImuSample, SightingFrame
    streams = [(FOLLOWER, PoseSample), *((n, kind) for n in (LEADER, FOLLOWER) for kind in kinds)]
    inputs = rig.script(flight, streams, rig.WARM_UP + kills * 4 * _BETWEEN_KILLS)
    with rig.open_rig(flight.formation) as live:
        up = live.start(["relnav", "up", live.formation_path, "--host", FOLLOWER, "--respawn"])
        estimates = live.collect(*rig.live_output(EstimatorSpec("ekf", LEADER, FOLLOWER)))
        live.connect(streams)
        outages, killed, due = [], None, to_stamp(rig.WARM_UP)
        for _, now in live.play(inputs):
            if killed is None and estimates and now > due:
                (child,) = Path(f"/proc/{up.pid}/task/{up.pid}/children").read_text().split()
                os.kill(int(child), signal.SIGKILL)
                killed = now
            elif killed is not None and estimates[-1][0] > killed + to_stamp(0.1):
                outages.append((estimates[-1][1] - killed) / NANOSECONDS)
                killed, due = None, now + to_stamp(rig.WARM_UP)
                if len(outages) == kills:
                    break
    if len(outages) < kills:
        raise InvalidRunError("the filter did not come back")
    yield Comparison(
        "from a kill to the next estimate",
        "the target",
        statistics.median(outages),
        _TARGET,
        1.0,
        f"The follower's shared process gets SIGKILL {kills} times in flight. The longest outage "
        f"was {max(outages):.2f} s.",
    )
