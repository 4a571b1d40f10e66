"""The triangle from which two vehicles find their relative attitude."""

import numpy as np
from sketch import BLUE, GREEN, GREY, ORANGE, Sketch, turned


def draw() -> Sketch:
    sketch = Sketch(8.0, 3.9)
    one, two, target = np.array([[2.1, 2.7], [6.7, 2.7], [4.1, 0.65]])
    sketch.area([one, two, target], ORANGE, alpha=0.08)
    sketch.line([one, two, target, one], GREY, ls="--", lw=1)
    sketch.quadrotor(one, turned(-15), 0.85)
    sketch.quadrotor(two, turned(150, 0, 12), 0.85)
    sketch.dots([target], ORANGE, "*", 20)
    for start, toward, name, colour, side in (
        (one, one - two, "v1", BLUE, (0, 0.22)),
        (two, one - two, "w1", BLUE, (0, 0.22)),
        (one, target - one, "v2", ORANGE, (-0.32, -0.05)),
        (two, target - two, "w2", ORANGE, (0.36, -0.08)),
    ):
        tip = start + 1.35 * toward / np.linalg.norm(toward)
        sketch.arrow(start, tip, colour, lw=2.4, mutation_scale=18)
        sketch.text(tip + side, name, colour, size=13, family="monospace", weight="bold")

    angles = np.radians(np.linspace(200, -110, 40))
    roll = (4.1, 2.7) + np.c_[0.14 * np.cos(angles), 0.34 * np.sin(angles)]
    sketch.line(roll[:-3], GREEN, lw=1.6)
    sketch.arrow(roll[-6], roll[-1], GREEN)
    sketch.text((4.3, 3.45), "the object fixes the\nroll about the baseline", GREEN)
    sketch.text(one + np.array([0, 0.6]), "vehicle 1", weight="bold")
    sketch.text(two + np.array([0, 0.6]), "vehicle 2", weight="bold")
    sketch.text((4.1, 0.3), "common object, at an unknown position", weight="bold")
    return sketch
