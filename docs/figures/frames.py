"""The four frames on a vehicle and the four on the ground."""

import numpy as np
from sketch import GREY, PALE, Sketch, turned

FORWARD_RIGHT_DOWN = np.eye(3)
FORWARD_LEFT_UP = np.diag([1.0, -1.0, -1.0])
R_FV = np.array([[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, -1.0]])
OPTICAL = np.array([[0.0, 0.0, 1.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]])
# Each column pairs a frame on the vehicle with the one that its pose is measured in.
COLUMNS = (
    ("b: body", FORWARD_RIGHT_DOWN, "forward, right, down", "relnav's pose",
     "f: lab", FORWARD_RIGHT_DOWN, "v's y, v's x, down"),
    ("m: markers", R_FV, "v's axes at creation", "VICON measures",
     "v: VICON", R_FV, "set with the wand, z up"),
    ("i: IMU", FORWARD_LEFT_UP, "as printed on it", "the IMU measures",
     "n: north", turned(25), "north, east, down"),
    ("z: ZED", OPTICAL, "right, down, forward", "the ZED measures",
     "w: ZED's world", OPTICAL, "the ZED's first pose"),
)  # fmt: skip


def draw() -> Sketch:
    sketch = Sketch(9.0, 5.6)
    for height, title in ((4.35, "on the vehicle"), (1.25, "on the ground")):
        sketch.box((4.5, height), (8.7, 2.2), PALE, "white", layer=1)
        sketch.text((0.38, height), title, GREY, rotation=90, weight="bold")
    sketch.quadrotor(np.array([1.5, 4.4]), FORWARD_RIGHT_DOWN, 0.9, "#b5bec8")
    for column, (*above, source, name, R, axes) in enumerate(COLUMNS):
        x = 1.6 + 2.07 * column
        for height, (title, attitude, note) in ((4.35, above), (1.25, (name, R, axes))):
            sketch.text((x, height + 0.88), title, weight="bold")
            sketch.triad(np.array([x - 0.1, height + 0.05]), attitude, 0.55)
            sketch.text((x, height - 0.88), note, GREY, size=10)
        sketch.arrow((x - 0.75, 2.38), (x - 0.75, 3.22), GREY)
        symbol = f"{'R' if name[0] == 'n' else 'T'}_{name[0]}{above[0][0]}"
        sketch.text((x - 0.62, 2.8), f"{source}\n{symbol}", size=10, ha="left")
    return sketch
