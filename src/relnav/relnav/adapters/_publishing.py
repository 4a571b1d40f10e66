"""The messages in which relnav itself publishes and stores a stream's records."""

from collections.abc import Callable
from types import SimpleNamespace

from relnav.adapters._transforms import TF_MESSAGE, TRANSFORM, as_pose
from relnav.formation import Formation
from relnav.messages import MESSAGE_TYPES, Message, fill_record, record_topic
from relnav.records import PoseSample, Record, Stream


def pose_name(formation: Formation, vehicle: str) -> str:
    """What a vehicle is called among the poses of several bodies."""
    return formation.vehicles[vehicle].poses.name or vehicle


def poses_need_name(formation: Formation, vehicle: str) -> bool:
    """Whether the formation shows that a vehicle's pose topic is not that vehicle's alone."""
    topics = [record_topic(formation, name, PoseSample) for name in formation.vehicles]
    own = record_topic(formation, vehicle, PoseSample)
    is_named = formation.vehicles[vehicle].poses.name is not None
    return is_named or own.endswith("/tf") or topics.count(own) > 1


def published_type(formation: Formation, stream: Stream) -> str:
    """The usual type of a stream's records, but transforms for poses that need their name."""
    vehicle, kind = stream
    needs_name = kind is PoseSample and poses_need_name(formation, vehicle)
    return TF_MESSAGE if needs_name else MESSAGE_TYPES[kind]


def fill_published(
    message: Message, record: Record, formation: Formation, new: Callable[[str], Message]
) -> None:
    """As `fill_record`, for a message of the `published_type`."""
    if hasattr(message, "transforms"):
        edge = new(TRANSFORM)
        edge.child_frame_id, message.transforms = pose_name(formation, record.vehicle), [edge]
        message = SimpleNamespace(header=edge.header, pose=as_pose(edge.transform))
    fill_record(message, record, formation, new)
