"""A camera's model as the formation gives it: inline, as a ROS calibration file, or CameraInfo."""

import math
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias, get_args

import yaml

from relnav._settings.document import read_document
from relnav._settings.schema import Check, Via, read_settings
from relnav._settings.values import NonNegative, Positive
from relnav.errors import InputError, suggest

DistortionModel: TypeAlias = Literal["plumb_bob", "rational_polynomial", "equidistant"]
_OTHER_NAMES = {"radtan": "plumb_bob", "fisheye": "equidistant"}  # Kalibr's, and OpenCV's

_Side: TypeAlias = Annotated[int, Check(lambda pixels: pixels > 1, "two pixels or more")]


@dataclass(frozen=True)
class Pinhole:
    """OpenCV's model of a lens."""

    focal: tuple[Positive, Positive]
    """px"""
    centre: tuple[float, float] | None = None
    """px; by default the middle of the image."""
    distortion: tuple[float, ...] = ()
    """In OpenCV's order: k1 k2 p1 p2 [k3 [k4 k5 k6 ...]], or k1 to k4 if equidistant."""
    distortion_model: DistortionModel = "plumb_bob"

    def __post_init__(self) -> None:
        counts = (0, 4) if self.is_fisheye else (0, 4, 5, 8, 12, 14)
        if len(self.distortion) not in counts:
            raise InputError(
                f"{self.distortion_model} distortion takes {' or '.join(map(str, counts))} "
                f"coefficients, not {len(self.distortion)}"
            )

    @property
    def is_fisheye(self) -> bool:
        """Whether it distorts even without coefficients."""
        return self.distortion_model == "equidistant"


@dataclass(frozen=True)
class WideField:
    """A focal plane whose noise grows away from the boresight."""

    focal: tuple[Positive, Positive]
    """px"""
    centre: tuple[float, float] | None = None
    """px; by default the middle of the image."""
    growth: NonNegative = 1.0
    """The noise model's d."""


@dataclass(frozen=True)
class LinearFit:
    """Angles in rad as c0 + c1 u + c2 v, with (u, v) in px from the middle of the image."""

    elevation: tuple[float, float, float]
    """Positive downward, as the camera's z axis is."""
    azimuth: tuple[float, float, float]
    """Positive to the right."""
    elevation_sigma: tuple[NonNegative, NonNegative, NonNegative] = (0.0, 0.0, 0.0)
    azimuth_sigma: tuple[NonNegative, NonNegative, NonNegative] = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        if self.elevation[1] * self.azimuth[2] == self.elevation[2] * self.azimuth[1]:
            raise InputError("elevation and azimuth must vary along different axes of the image")


@dataclass(frozen=True)
class Optics:
    """How pixels become directions, and how well. Exactly one of the three models is given."""

    pinhole: Pinhole | None = None
    linear: LinearFit | None = None
    wide_field: WideField | None = None
    size: tuple[_Side, _Side] = (1024, 768)
    """px; by default a PixArt's."""
    pixel_sigma: Positive = 0.5
    """px per axis; the noise of a centroid."""
    direction_sigma: NonNegative = 0.0
    """rad per axis; what calibration leaves unknown of the model and the mount."""

    def __post_init__(self) -> None:
        if [self.pinhole, self.linear, self.wide_field].count(None) != 2:
            raise InputError("give exactly one of pinhole, linear and wide_field")

    @property
    def figures(self) -> tuple[float, ...]:
        """The numbers that set its scale, by which a change of model can be noticed."""
        if self.linear is not None:
            return (*self.linear.elevation, *self.linear.azimuth)
        lens = self.pinhole or self.wide_field
        assert lens is not None
        return (*lens.focal, *(lens.centre or self.middle))

    @property
    def middle(self) -> tuple[float, float]:
        """The middle of the image, px."""
        return (self.size[0] - 1) / 2, (self.size[1] - 1) / 2


NOMINAL_PIXART = Optics(Pinhole((1380.0, 1380.0)), direction_sigma=0.01)
"""Stands in until a PixArt is calibrated. Wii remotes have been measured at 1300 to 1430 px."""


def optics_from_camera_info(info: Any, rectified: bool = False) -> Optics:
    """The optics in a `sensor_msgs/CameraInfo`, of the raw image or of the rectified one."""
    size = info.width, info.height
    if rectified:
        p = list(_field(info, "p"))
        full = _pinhole_optics(size, p[0:3] + p[4:7] + p[8:11], "plumb_bob", ())
    else:
        full = _pinhole_optics(size, _field(info, "k"), info.distortion_model, _field(info, "d"))
    return _as_read_out(full, info) if hasattr(info, "roi") else full


def read_camera_file(path: Path) -> Optics:
    """The optics in a YAML file from ROS's `camera_calibration`."""
    root = read_document(path)
    if isinstance(root, yaml.MappingNode):
        wanted = [field.name for field in fields(_CameraFile)]
        root.value = [(key, value) for key, value in root.value if key.value in wanted]
    file = read_settings(_CameraFile, root, str(path))
    size, distortion = (file.image_width, file.image_height), file.distortion_coefficients.data
    try:
        return _pinhole_optics(size, file.camera_matrix.data, file.distortion_model, distortion)
    except InputError as problem:
        raise InputError(f"{path}: {problem}") from None


def _resolve(written: Path | Optics) -> Optics:
    return read_camera_file(written) if isinstance(written, Path) else written


OpticsOrFile: TypeAlias = Annotated[Optics, Via(Path | Optics, _resolve, lambda optics: optics)]
"""A file is read at once and written back inline, so that a log needs no other file."""


@dataclass(frozen=True)
class _Matrix:
    data: tuple[float, ...] = ()
    rows: int = 0
    cols: int = 0
    dt: str = ""


@dataclass(frozen=True)
class _CameraFile:
    image_width: int
    image_height: int
    camera_matrix: _Matrix
    distortion_model: str = "plumb_bob"
    distortion_coefficients: _Matrix = _Matrix()


def _field(info: Any, name: str) -> Any:
    """ROS 1 has these names in capitals."""
    return getattr(info, name if hasattr(info, name) else name.upper())


def _as_read_out(full: Optics, info: Any) -> Optics:
    """A CameraInfo describes the whole sensor, of which a driver may crop and bin a part."""
    lens, roi = full.pinhole, info.roi
    assert lens is not None
    assert lens.centre is not None
    across, down = info.binning_x or 1, info.binning_y or 1
    size = (roi.width or full.size[0]) // across, (roi.height or full.size[1]) // down
    if min(size) < 2:
        raise InputError(f"the image cannot be {size[0]} by {size[1]} pixels")
    # A bin's centre is in the middle of its pixels.
    centre = (
        (lens.centre[0] - roi.x_offset - (across - 1) / 2) / across,
        (lens.centre[1] - roi.y_offset - (down - 1) / 2) / down,
    )
    focal = lens.focal[0] / across, lens.focal[1] / down
    return replace(full, pinhole=replace(lens, focal=focal, centre=centre), size=size)


def _pinhole_optics(size: tuple[int, int], matrix: Any, model: Any, coefficients: Any) -> Optics:
    k, distortion = tuple(map(float, matrix)), tuple(map(float, coefficients))
    if len(k) != 9 or not all(map(math.isfinite, k + distortion)) or min(k[0], k[4]) < 1:
        raise InputError("the camera matrix is empty or not finite; calibrate the camera")
    if min(size) < 2:
        raise InputError(f"the image cannot be {size[0]} by {size[1]} pixels")
    model = _OTHER_NAMES.get(model, model)
    if not any(distortion) and model != "equidistant":
        model, distortion = "plumb_bob", ()
    if model not in get_args(DistortionModel):
        remedy = suggest(model, get_args(DistortionModel))
        raise InputError(f"unknown distortion model {model!r}; {remedy}")
    pinhole = Pinhole((k[0], k[4]), (k[2], k[5]), distortion, model)
    return Optics(pinhole, size=(int(size[0]), int(size[1])))
