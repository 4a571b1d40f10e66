"""Takes the mounts that a formation leaves to tf from a bag's static transforms."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from relnav.adapters import Adapter, Sensor, TfMounts
from relnav.errors import InputError
from relnav.formation import Formation
from relnav.logs._bags.contents import Contents
from relnav.logs._bags.message_types import Decoder
from relnav.logs._bags.scanning import Topic
from relnav.records import ImuSample


def with_recorded_mounts(bags: Contents, formation: Formation) -> Formation:
    """The formation with all its mounts in numbers, or an InputError."""
    if not formation.unmounted:
        return formation
    mounts = TfMounts(formation)

    def connect_transforms(path: Path, topic: Topic) -> Callable[[int, bytes], None]:
        decoder = Decoder(path, topic)

        def take(_time: int, data: bytes) -> None:
            with suppress(InputError, AttributeError):  # what is missing is named below
                mounts.take_transforms(topic.name, decoder.decode(data))

        return take

    def connect_sensor(sensor: Sensor, path: Path, topic: Topic) -> Callable[[int, bytes], None]:
        decoder = Decoder(path, topic)
        as_imu = Adapter(formation, (sensor[0], ImuSample)).for_type(topic.type, decoder.fields)

        def take(time: int, data: bytes) -> None:
            if sensor in mounts.unnamed:
                with suppress(InputError, AttributeError):
                    message = decoder.decode(data)
                    for stamped in as_imu(message, time) if as_imu else [message]:
                        mounts.take_frame(sensor, stamped.header.frame_id)

        return take

    bags.deliver(
        [(topic, connect_transforms) for topic in mounts.topics]
        + [(topic, partial(connect_sensor, sensor)) for sensor, topic in mounts.unnamed.items()]
    )
    formation = mounts.applied_to(formation)
    if mounts.problems:
        raise InputError(f"{bags.name}: {mounts.problems[0]}")
    return formation
