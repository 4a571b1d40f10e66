"""Checks that what a formation's cameras are to see is there, and can be told apart."""

from collections.abc import Iterable, Mapping

from relnav.errors import InputError, suggest
from relnav.formation._vehicle import Vehicle
from relnav.formation.cameras import Reference
from relnav.formation.tags import DETECTIONS_ONLY, Code


def check_what_cameras_see(
    name: str, vehicle: Vehicle, bodies: Mapping[str, Vehicle | Reference], landmarks: Iterable[str]
) -> None:
    """Refuse a name under `sees` that has nothing for that kind of camera."""
    others = {other: body for other, body in bodies.items() if other != name}
    for camera, settings in vehicle.cameras.items():
        if settings.tag_topic:
            visible = [other for other, body in others.items() if body.tags]
            kinds = "another vehicle or a reference with tags"
        else:
            visible = [*(other for other, body in others.items() if body.beacons), *landmarks]
            kinds = "another vehicle with beacons, a reference or a landmark"
        for target in set(settings.sees or ()).difference(visible):
            raise InputError(
                f"vehicles.{name}.cameras.{camera}.sees: {target!r} is not {kinds}; "
                f"{suggest(target, visible)}"
            )


def check_tags(vehicles: Mapping[str, Vehicle], bodies: Mapping[str, Vehicle | Reference]) -> None:
    """Refuse a tag that two bodies carry, or that the formation's cameras could never find."""
    cameras = [camera for own in vehicles.values() for camera in own.tag_cameras.values()]
    has_images_alone = bool(cameras) and not any(camera.detections for camera in cameras)
    owners: dict[Code, str] = {}
    for name, body in bodies.items():
        for index, tag in enumerate(body.tags):
            key = f"{'vehicles' if name in vehicles else 'references'}.{name}.tags.{index}"
            if owners.setdefault(tag.code, name) != name:
                raise InputError(
                    f"{key}: {owners[tag.code]} has {tag.family} {tag.id} too; choose another id"
                )
            if has_images_alone and tag.family in DETECTIONS_ONLY:
                raise InputError(
                    f"{key}: only apriltag_ros finds {tag.family}; use tag36h11, or give the "
                    "camera that node's `detections` in place of `images`"
                )
