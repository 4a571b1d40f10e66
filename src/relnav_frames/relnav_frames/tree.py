"""The static edges of the tf tree, as (parent, child, the child's pose in the parent)."""

from collections.abc import Iterator
from typing import TypeAlias

from relnav.formation import Formation
from relnav.formation.topics import IMU_FRAME, body_frame
from relnav.geometry import Transform
from relnav.geometry.frames import R_B_BASE_LINK, R_B_OPTICAL, T_FV

Edge: TypeAlias = tuple[str, str, Transform]


def ground_edges(formation: Formation) -> Iterator[Edge]:
    """The frames that belong to no vehicle."""
    yield "f", "v", T_FV
    yield "f", "n", formation.ned


def standing_edges(formation: Formation, name: str) -> Iterator[Edge]:
    """The edge to a vehicle's b, if its `stationary` pose is what places it."""
    T_fb = formation.vehicles[name].stationary
    if T_fb is not None and formation.pose_source(name) == "stationary":
        yield "f", body_frame(name), T_fb


def vehicle_edges(formation: Formation, name: str) -> Iterator[Edge]:
    """A vehicle's mounts, its ZED's world, and where it stands if it is stationary."""
    vehicle, body = formation.vehicles[name], body_frame(name)
    yield body, f"{name}/base_link", Transform(R_B_BASE_LINK)
    yield from standing_edges(formation, name)
    if vehicle.stationary is None and IMU_FRAME not in vehicle.tf_mounts:
        yield body, f"{name}/{IMU_FRAME}", vehicle.imu.mount
    if vehicle.vicon:
        yield body, f"{name}/m", vehicle.vicon.mount
    if vehicle.zed:
        yield body, f"{name}/z", vehicle.zed.mount
        yield "f", f"{name}/w", vehicle.zed.world
    for camera in (camera for camera in vehicle.cameras if camera not in vehicle.tf_mounts):
        yield body, f"{name}/{camera}", vehicle.camera_mount(camera)
        yield f"{name}/{camera}", f"{name}/{camera}/optical", Transform(R_B_OPTICAL)
