"""Tags in images that OpenCV draws and distorts, without relnav's renderer or camera models."""

from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from relnav.errors import InputError
from relnav.formation import dump_formation, parse_formation
from relnav.formation.tags import FAMILIES
from relnav.sensors.tags import TagFinder, grey_image, tag_cells

K, DISTORTION = np.array([[500.0, 0, 322.0], [0, 510.0, 236.0], [0, 0, 1]]), [-0.3, 0.1, 1e-3, 0, 0]
SIZE, FINE = 0.16, 4
# The black square in its own image's axes (right, down), clockwise from the top left.
SQUARE = SIZE / 2 * np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0.0]])
NAMES = [f"b/tag7_{name}" for name in ("top_left", "top_right", "bottom_right", "bottom_left")]
OFFSET = np.array([0.25, -0.15, 1.0])


def formation(camera="", family="tag36h11", source="images: eye/image_raw"):
    return parse_formation(f"""
        version: 1
        vehicles:
          a: {{cameras: {{eye: {{{source}, {camera}}}}}}}
          b: {{tags: [{{family: {family}, id: 7, size: {SIZE}}}]}}
        """)


def info(**changes):
    P = np.column_stack([K * [[0.9], [0.9], [1]], np.zeros(3)])
    roi = SimpleNamespace(x_offset=0, y_offset=0, width=0, height=0)
    fields = {"width": 640, "height": 480, "k": K.ravel(), "d": DISTORTION, "p": P.ravel()}
    fields |= {"distortion_model": "plumb_bob", "binning_x": 0, "binning_y": 0, "roi": roi}
    return SimpleNamespace(**fields | changes)


def finder(*arguments, **keywords):
    made = TagFinder(formation(*arguments, **keywords), "a", "eye")
    made.take_camera_info(info())
    return made


def photograph(turn=(0.4, -0.5, 0.2), offset=OFFSET, family="tag36h11"):
    """The image, and the true directions of the corners as forward, right, down."""
    points = Rotation.from_rotvec(turn).apply(SQUARE) + offset
    middle = cv2.projectPoints(points.mean(0)[None], np.zeros(3), np.zeros(3), K, np.zeros(4))[0]
    left, top = (middle.ravel() - 100).astype(int)
    u, v = (start - 0.5 + (np.arange(200 * FINE) + 0.5) / FINE for start in (left, top))
    pixels = np.stack(np.meshgrid(u, v), axis=2).reshape(-1, 1, 2)
    plane = cv2.undistortPoints(pixels, K, np.array(DISTORTION)).reshape(len(v), len(u), 2)
    paper = np.pad(20 + 200 * tag_cells(family, 7), 1, constant_values=220)
    edges = 0.5 + (len(paper) - 2) * np.array([[0, 0], [1, 0], [1, 1], [0, 1]], np.float32)
    H = cv2.getPerspectiveTransform((points[:, :2] / points[:, 2:]).astype(np.float32), edges)
    cells = cv2.perspectiveTransform(plane, H).astype(np.float32)
    fine = cv2.remap(paper, cells, None, cv2.INTER_NEAREST, borderValue=128)
    image = np.full((680, 840), 128.0)
    patch = cv2.resize(fine, (200, 200), interpolation=cv2.INTER_AREA)
    image[top + 100 : top + 300, left + 100 : left + 300] = patch
    image = cv2.GaussianBlur(image[100:-100, 100:-100], (0, 0), 0.9)
    image += np.random.default_rng(0).normal(0, 3, image.shape)
    rays = points[:, [2, 0, 1]]
    return image.round().astype(np.uint8), rays / np.linalg.norm(rays, axis=1, keepdims=True)


def error_px(frame, rays):
    assert list(frame.targets) == NAMES
    return 500 * np.linalg.norm(frame.rays[:, :3] - rays, axis=1).max()


@pytest.fixture(scope="module")
def shot():
    return photograph()


@pytest.mark.parametrize("spin", [0, 1.7, 3.1, -1.4])
def test_corners_keep_their_names_and_are_placed_through_the_lens(spin):
    image, rays = photograph((0.4, -0.5, spin))
    assert error_px(finder().in_image(0, image), rays) < 0.2


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_is_found(family):
    image, rays = photograph(family=family)
    assert error_px(finder(family=family).in_image(0, image), rays) < 0.2


def test_the_default_pose_faces_ahead_so_its_top_left_is_on_the_vehicles_right():
    corners = formation().beacons("b")
    assert list(corners) == NAMES
    assert corners[NAMES[0]] == pytest.approx([0, 0.08, -0.08])
    assert corners[NAMES[2]] == pytest.approx([0, -0.08, 0.08])


def test_a_mirrored_late_and_turned_camera_is_corrected(shot):
    keys = "mirrored: true, latency: 0.25, mount: {ypr_deg: [90, 0, 0], position: [0, 0.1, 0]}"
    frame = finder(keys).in_image(10**9, shot[0][:, ::-1])
    assert frame.stamp == 750_000_000
    assert error_px(frame, shot[1][:, [1, 0, 2]] * [-1, 1, 1]) < 0.2
    assert frame.sightings[0].origin == pytest.approx([0, 0.1, 0])


def test_a_rectified_image_goes_by_the_projection_matrix(shot):
    P = np.reshape(info().p, (3, 4))[:, :3]
    image = cv2.undistort(shot[0], K, np.array(DISTORTION), None, P)
    frame = finder(source="images: eye/image_rect_color").in_image(0, image)
    assert error_px(frame, shot[1]) < 0.3


def test_a_cropped_and_binned_image_goes_by_its_camera_info(shot):
    found = finder()
    roi = SimpleNamespace(x_offset=200, y_offset=40, width=400, height=300)
    found.take_camera_info(info(binning_x=2, binning_y=2, roi=roi))
    image = cv2.resize(shot[0][40:340, 200:600], (200, 150), interpolation=cv2.INTER_AREA)
    assert error_px(found.in_image(0, image), shot[1]) < 0.5


def test_a_tag_that_is_absent_doubled_or_partly_covered_gives_a_reason_and_no_sighting(shot):
    doubled = shot[0].copy()
    doubled[260:460, 20:220] = shot[0][60:260, 345:545]
    covered = shot[0].copy()
    covered[140:175, 425:445] = 128
    for image, reason in [(shot[0] * 0, "no tag"), (doubled, "twice"), (covered, "covered|no tag")]:
        found = finder("optics: {pinhole: {focal: [500, 500]}, size: [640, 480]}")
        assert found.in_image(0, image) is None
        assert any(word in found.reason for word in reason.split("|"))


def test_an_image_that_its_camera_model_does_not_describe_is_refused(shot):
    with pytest.raises(InputError, match="no CameraInfo has come"):
        TagFinder(formation(), "a", "eye").in_image(0, shot[0])
    with pytest.raises(InputError, match=r"320 by 240 pixels, but .* 640 by 480"):
        finder().in_image(0, shot[0][::2, ::2])
    uncalibrated = finder()
    uncalibrated.take_camera_info(info(k=np.zeros(9)))
    with pytest.raises(InputError, match="calibrate the camera"):
        uncalibrated.in_image(0, shot[0])


def message(encoding, pixels, padding=0, is_bigendian=False):
    rows = np.ascontiguousarray(pixels).view(np.uint8).reshape(len(pixels), -1)
    rows = np.pad(rows, [(0, 0), (0, padding)])
    return SimpleNamespace(
        encoding=encoding,
        height=480,
        width=640,
        step=rows.shape[1],
        data=rows.tobytes(),
        is_bigendian=is_bigendian,
    )


ENCODED = {
    "mono8": lambda grey: message("mono8", grey, padding=3),
    "8UC1": lambda grey: message("8UC1", grey),
    "mono16": lambda grey: message("mono16", (grey * 16.0).astype(">u2"), is_bigendian=True),
    "rgb8": lambda grey: message("rgb8", np.dstack([grey] * 3)),
    "the ZED's bgra8": lambda grey: message("bgra8", np.dstack([grey] * 3 + [grey * 0 + 255])),
    "yuyv": lambda grey: message("yuv422_yuy2", np.dstack([grey, grey * 0 + 128])),
    "uyvy": lambda grey: message("yuv422", np.dstack([grey * 0 + 128, grey])),
    "nv12": lambda grey: message("nv12", np.vstack([grey, grey[:240] * 0])),
    "bayer": lambda grey: message(
        "bayer_rggb8", (grey * np.tile([[0.6, 1], [1, 0.5]], (240, 320))).astype(np.uint8)
    ),
    "jpeg": lambda grey: SimpleNamespace(format="jpeg", data=cv2.imencode(".jpg", grey)[1]),
    "png": lambda grey: SimpleNamespace(format="png", data=cv2.imencode(".png", grey)[1]),
}


@pytest.mark.parametrize("encoding", ENCODED)
def test_every_encoding_gives_the_same_corners(shot, encoding):
    assert error_px(finder().in_message(0, ENCODED[encoding](shot[0])), shot[1]) < 0.2


@pytest.mark.parametrize(
    ("image", "complaint"),
    [
        (message("32FC1", np.zeros((480, 640), np.float32)), "encoding '32fc1'"),
        (message("rgb8", np.zeros((480, 640), np.uint8)), "does not fit its size"),
        (SimpleNamespace(format="h264", data=b"\0\0\1"), "'h264' is not a JPEG"),
        (SimpleNamespace(format="jpeg", data=b""), "not a JPEG"),
    ],
)
def test_an_unreadable_image_is_refused(image, complaint):
    with pytest.raises(InputError, match=complaint):
        grey_image(image)


@pytest.mark.parametrize(
    ("vehicle", "complaint"),
    [
        ("{tags: [{family: tag36h12, id: 0, size: 0.1}]}", "did you mean"),
        ("{tags: [{id: 587, size: 0.1}]}", "0 to 586"),
        ("{tags: [{id: 1, size: 160}]}", "metres"),
        ("{tags: [{id: 7, size: 0.1}]}", "7"),
        ("{tags: [{id: 1, size: 0.1}, {id: 1, size: 0.2}]}", "id of its own"),
        ("{cameras: {eye: {images: i, detections: d}}}", "not both"),
    ],
)
def test_a_formation_with_tags_that_cannot_work_is_refused(vehicle, complaint):
    text = f"version: 1\nvehicles: {{a: {vehicle}, b: {{tags: [{{id: 7, size: 0.1}}]}}}}"
    with pytest.raises(InputError, match=complaint):
        parse_formation(text)


def test_a_formation_with_tags_is_written_as_it_was_read():
    text = dump_formation(formation("rectified: true", family="25h9"))
    assert dump_formation(parse_formation(text)) == text
    assert "family: tag25h9" in text
