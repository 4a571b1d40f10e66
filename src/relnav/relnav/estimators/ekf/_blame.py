"""Which vehicle of a group is at fault, and which one keeps another from its leader."""

from collections import Counter

from relnav.estimation.samples import LONG_AGO
from relnav.estimators.ekf import _tuning as tuning
from relnav.estimators.ekf._fleet import Fleet


def culprit(fleet: Fleet) -> str:
    """The vehicle that has a part in most of the misfit.

    A faulty IMU, camera or pattern spoils its vehicle's links with every neighbour. So where one
    link alone is bad, the end with fewer other neighbours to vouch for it is taken.
    """
    shares = Counter[str]()
    for link, (bad_frames, _) in fleet.run.misfit.sums.items():
        shares.update({link.observer: bad_frames, link.owner: bad_frames})
    most = max(shares.values())

    def vouchers(name: str) -> tuple[int, bool]:
        neighbours = fleet.neighbours(name, fleet.stamp - tuning.IN_VIEW)
        return sum(map(fleet.has, neighbours)), name == fleet.leader

    return min((name for name in shares if shares[name] > tuning.AS_GUILTY * most), key=vouchers)


def missing_link(fleet: Fleet, follower: str) -> str | None:
    """The vehicle nearest the leader that is out, on the shortest way by which it was ever seen."""
    ways, queue = {fleet.leader: [fleet.leader]}, [fleet.leader]
    for name in queue:
        for neighbour in fleet.neighbours(name, LONG_AGO):
            if neighbour not in ways:
                ways[neighbour] = [*ways[name], neighbour]
                queue.append(neighbour)
    between = ways.get(follower, [])[:-1]
    return next((name for name in between if not fleet.is_anchored(name)), None)
