"""What `ros2 bag record` is told to keep, and how long its queues are."""

from collections.abc import Iterator
from pathlib import Path

import yaml

from relnav.formation import Formation, topics
from relnav.messages import MESSAGE_TYPES, record_topic
from relnav_bringup.nodes import estimators

_SHARED = ("/tf", topics.TF_STATIC, "/diagnostics", topics.CALIBRATIONS, topics.FORMATION)
_DRIVERS = (
    topics.VICON_POSE,
    topics.VICON_TWIST,
    topics.VICON_BODY,
    topics.ZED_POSE,
    topics.ZED_IMU,
    topics.ZED_BODY,
)
# Left to itself the recorder queues 10 messages, and a ZED sends up to 27 IMU samples at once.
# An override also stops it from matching the publishers' QoS, which `best_available` restores.
_QUEUE = {
    "history": "keep_last",
    "depth": 400,
    "reliability": "best_available",
    "durability": "best_available",
}


def record_command(formation: Formation, host: str, bag: str, sim_time: bool) -> list[str]:
    """On a vehicle, its own sensors and estimators; on the ground, those of the whole fleet."""
    cameras = list(_tag_topics(formation, host))
    host = _recorded_host(host)
    # Topic names hold nothing that a regular expression would misread.
    patterns = _named_topics(formation, host) + cameras
    patterns += [f"/{name}/[^/]+/camera_info" for name in _vehicles(formation, host)]
    patterns += [topics.estimator_topic(*spec, "[^/]+") for spec in estimators(formation, host)]
    command = ["ros2", "bag", "record", "--regex", f"^({'|'.join(patterns)})$"]
    return command + (["--output", bag] if bag else []) + (["--use-sim-time"] if sim_time else [])


def queue_options(formation: Formation, host: str, folder: Path) -> list[str]:
    """Write the recorder's QoS overrides into `folder`, and give the options that load them."""
    host = _recorded_host(host)
    names = _named_topics(formation, host)  # overrides take no patterns
    names += [
        topics.estimator_topic(*spec, output)
        for spec in estimators(formation, host)
        for output in ("", "final", "status")
    ]
    path = folder / "recorder-qos.yaml"
    path.write_text(yaml.safe_dump({name: dict(_QUEUE) for name in names}), encoding="utf-8")
    return ["--qos-profile-overrides-path", str(path)]


def _tag_topics(formation: Formation, host: str) -> Iterator[str]:
    """Raw images would fill the disk, and no image is fetched over the radio."""
    for name in _vehicles(formation, _recorded_host(host)):
        for camera, settings in formation.vehicles[name].tag_cameras.items():
            topic, info = formation.tag_topics(name, camera)
            if settings.detections or (topic.endswith(topics.COMPRESSED) and host != "ground"):
                yield from (topic, info)


def _recorded_host(host: str) -> str:
    return "all" if host == "ground" else host


def _vehicles(formation: Formation, host: str) -> list[str]:
    return [name for name in formation.vehicles if host in (name, "all")]


def _named_topics(formation: Formation, host: str) -> list[str]:
    names = list(_SHARED)
    for vehicle in _vehicles(formation, host):
        names += [record_topic(formation, vehicle, kind) for kind in MESSAGE_TYPES]
        names += [topics.absolute_topic(vehicle, topic) for topic in _DRIVERS]
    return names
