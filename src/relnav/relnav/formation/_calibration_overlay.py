"""Turns calibration results into a formation's mounts, ground frames and camera models."""

from collections.abc import Mapping
from dataclasses import replace

from relnav.formation._calibrations import Calibrations, MountFit, VehicleCalibrations
from relnav.formation._fleet import Formation
from relnav.formation._vehicle import Vehicle
from relnav.formation.devices import Zed
from relnav.formation.topics import IMU_FRAME
from relnav.geometry import Array, Transform
from relnav.geometry.frames import R_FV, T_FV


def apply_calibrations(formation: Formation, calibrations: Calibrations) -> Formation:
    """The formation with these results in force; the same object if none of them is new to it.

    The IMU's mount is the anchor and never changes. Results for a vehicle or sensor that the
    formation lacks are carried along unused.
    """
    calibrations = formation.calibrations.merged(calibrations)
    return formation if calibrations is formation.calibrations else _with(formation, calibrations)


def with_mounts(formation: Formation, mounts: Mapping[tuple[str, str], Transform]) -> Formation:
    """The formation with these mounts from tf, by vehicle and camera or `IMU_FRAME`."""
    vehicles = dict(formation.vehicles)
    for (name, part), mount in mounts.items():
        own = vehicles[name]
        if part == IMU_FRAME:
            vehicles[name] = replace(own, imu=replace(own.imu, mount=mount))
        else:
            camera = replace(own.cameras[part], mount=mount)
            vehicles[name] = replace(own, cameras=own.cameras | {part: camera})
    if not mounts:
        return formation
    return _with(replace(formation, vehicles=vehicles), formation.calibrations)


def _with(formation: Formation, calibrations: Calibrations) -> Formation:
    results = {
        name: calibrations.vehicles.get(name, VehicleCalibrations()) for name in formation.vehicles
    }
    ned = formation.ned
    norths = [own.mounts["imu_vicon"] for own in results.values() if "imu_vicon" in own.mounts]
    if norths:  # n and v belong to the whole fleet, so the newest result serves everyone
        R_nv = max(norths, key=lambda stored: stored.revision).fit.world.rotation
        ned = replace(ned, rotation=R_FV @ R_nv.T)
    vehicles = {
        name: _calibrated(vehicle, results[name], ned.rotation)
        for name, vehicle in formation.vehicles.items()
    }
    return replace(formation, vehicles=vehicles, ned=ned, calibrations=calibrations)


def _calibrated(vehicle: Vehicle, results: VehicleCalibrations, R_fn: Array) -> Vehicle:
    vicon, zed, R_bi = vehicle.vicon, vehicle.zed, vehicle.imu.mount.rotation
    has_anchor = IMU_FRAME not in vehicle.tf_mounts
    if vicon and has_anchor and "imu_vicon" in results.mounts:
        R_mi = results.mounts["imu_vicon"].fit.mount.rotation
        vicon = replace(vicon, mount=replace(vicon.mount, rotation=R_bi @ R_mi.T))
    for pairing, stored in sorted(results.mounts.items(), key=lambda item: item[1].revision):
        if zed and vicon and pairing == "vicon_zed":
            zed = _placed(zed, stored.fit, T_FV, vicon.mount)
        elif zed and has_anchor and pairing == "imu_zed":
            zed = _placed(zed, stored.fit, Transform(R_fn), vehicle.imu.mount)
    cameras = vehicle.cameras | {
        name: replace(vehicle.cameras[name], mount=fitted.mount, optics=fitted.optics)
        for name, fitted in results.cameras.items()
        if name in vehicle.cameras
    }
    return replace(vehicle, vicon=vicon, zed=zed, cameras=cameras)


def _placed(zed: Zed, fit: MountFit, other_world: Transform, other_mount: Transform) -> Zed:
    """T_fw and T_bz, given the other sensor's world in f and its mount in b."""
    world, mount = other_world @ fit.world.inverse(), other_mount @ fit.mount
    if not fit.has_positions:
        world = replace(world, position=zed.world.position)
        mount = replace(mount, position=zed.mount.position)
    return replace(zed, world=world, mount=mount)
