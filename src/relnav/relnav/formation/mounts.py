"""A sensor's mount as the formation gives it: in numbers, or left to the vehicle's tf tree."""

from dataclasses import dataclass
from typing import Annotated, Literal, TypeAlias

from relnav._settings.schema import Via
from relnav._settings.values import WrittenPose, read_pose, write_pose
from relnav.errors import InputError
from relnav.geometry import Transform

AWAITS_MOUNTS = "its mounts have not been found in tf"


@dataclass(frozen=True, eq=False)
class FromTf(Transform):
    """Holds the place of a mount that has yet to be looked up. Its numbers mean nothing."""

    frame: str | None = None
    """The sensor's frame in that tree; by default the `frame_id` of its messages."""


@dataclass(frozen=True)
class _WrittenMount(WrittenPose):
    tf: str | None = None


def _read_mount(written: str | _WrittenMount) -> Transform:
    if isinstance(written, str):
        return FromTf()
    if written.tf is None:
        return read_pose(written)
    if written != _WrittenMount(tf=written.tf):
        raise InputError("give either tf or the mount's numbers, not both")
    return FromTf(frame=written.tf)


def _write_mount(mount: Transform) -> str | WrittenPose:
    if isinstance(mount, FromTf):
        return "tf" if mount.frame is None else _WrittenMount(tf=mount.frame)
    return write_pose(mount)


Mount: TypeAlias = Annotated[
    Transform, Via(Literal["tf"] | _WrittenMount, _read_mount, _write_mount)
]
"""Written as a pose, as `tf`, or as `{tf: FRAME}`."""
