"""What `ros2 bag record` is told to keep."""

from relnav.formation import Formation
from relnav.formation.topics import CALIBRATIONS, FORMATION, estimator_topic
from relnav.messages import MESSAGE_TYPES, record_topic
from relnav_bringup.nodes import estimators

_SHARED = ("/tf", "/tf_static", "/diagnostics", CALIBRATIONS, FORMATION)


def record_command(formation: Formation, host: str, bag: str, sim_time: bool) -> list[str]:
    """On a vehicle, its own sensors and estimators; on the ground, those of the whole fleet."""
    host = "all" if host == "ground" else host
    patterns = list(_SHARED)  # topic names hold nothing that a regular expression would misread
    for name in formation.vehicles:
        if host in (name, "all"):
            patterns += [record_topic(formation, name, kind) for kind in MESSAGE_TYPES]
            patterns += [f"/{name}/(vicon|zed)/(pose|body|twist|imu)", f"/{name}/[^/]+/camera_info"]
    patterns += [estimator_topic(*estimator, "[^/]+") for estimator in estimators(formation, host)]
    command = ["ros2", "bag", "record", "--regex", f"^({'|'.join(patterns)})$"]
    return command + (["--output", bag] if bag else []) + (["--use-sim-time"] if sim_time else [])
