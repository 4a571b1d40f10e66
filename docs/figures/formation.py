"""Three vehicles, what they measure of each other, and what relnav estimates."""

import numpy as np
from matplotlib.patches import Ellipse
from sketch import BLUE, GREY, LEDS, ORANGE, Sketch, on_page, turned

CAMERA = np.array([0.3, 0.0, 0.08])


def draw() -> Sketch:
    sketch = Sketch(9.0, 3.9)
    places = np.array([[1.25, 1.75], [4.6, 2.85], [7.7, 1.75]])
    attitudes = turned(-15), turned(10, 0, 10), turned(-30, 6, -8)
    leds = [at + on_page(LEDS @ R.T) for at, R in zip(places, attitudes, strict=True)]
    for at, R, own in zip(places, attitudes, leds, strict=True):
        sketch.quadrotor(at, R)
        for led in own:
            sketch.line([at, led], GREY, lw=0.7, zorder=4)
        sketch.dots(own, ORANGE, size=7)
    for observer in (0, 1):
        camera = places[observer] + on_page(attitudes[observer] @ CAMERA)
        sketch.dots([camera], GREY, "s", 8)
        for led in leds[observer + 1]:
            sketch.line([camera, led], ORANGE, lw=0.9)
    for follower, bend in ((1, 0.22), (2, 0.12)):
        curve = {"connectionstyle": f"arc3,rad={bend}", "mutation_scale": 18, "shrinkB": 4}
        sketch.arrow(places[0], places[follower], BLUE, lw=2.4, **curve)
        size = 0.3 + 0.25 * follower, 0.2 + 0.1 * follower
        sketch.axes.add_patch(Ellipse(places[follower], *size, fc=BLUE, alpha=0.3, zorder=5))

    sketch.text(places[0] + [0, 0.75], "leader", weight="bold")
    sketch.text(places[1] + [0, 0.72], "follower", weight="bold")
    sketch.text(places[2] + [0.1, 0.95], "follower that the\nleader cannot see", weight="bold")
    sketch.line([[0.45, 0.75], [0.95, 0.75]], ORANGE)
    sketch.dots([[0.95, 0.75]], ORANGE, size=7)
    measured = "Measured: sightings of LEDs or tags, each vehicle's IMU, and any radio ranges"
    sketch.text((1.15, 0.75), measured, ORANGE, ha="left")
    sketch.arrow((0.45, 0.38), (1.0, 0.38), BLUE, lw=2.4, mutation_scale=18)
    estimated = "Estimated: position, attitude and velocity relative to the leader, with sigmas"
    sketch.text((1.15, 0.38), estimated, BLUE, ha="left")
    return sketch
