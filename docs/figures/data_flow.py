"""From the sensors through the estimators to their users."""

from sketch import BLUE, GREEN, GREY, INK, ORANGE, Sketch

BOX = 1.5, 0.62
TOP, MIDDLE, BOTTOM = 3.5, 2.05, 0.6
BOXES = (
    (1.0, 3.65, "ranging radio", GREY),
    (1.0, 2.85, "IMU", INK),
    (1.0, MIDDLE, "camera finds\nLEDs or tags", ORANGE),
    (1.0, 0.5, "motion capture\nor ZED", GREY),
    (5.2, TOP, "relative INS\nfilter", BLUE),
    (5.2, MIDDLE, "relative\nattitude", BLUE),
    (5.2, BOTTOM, "REQUEST", BLUE),
    (7.9, TOP, "relative pose\nand velocity", GREEN),
    (7.9, MIDDLE, "relative\nrotation", GREEN),
    (7.9, BOTTOM, "attitude\nin the lab", GREEN),
)
ARROWS = (
    (GREY, [(1.75, 3.68), (4.45, 3.68)]),
    (INK, [(1.75, 2.85), (3.5, 2.85), (3.5, TOP), (4.45, TOP)]),
    (INK, [(3.5, 2.85), (3.5, BOTTOM), (4.45, BOTTOM)]),
    (GREY, [(1.75, 0.42), (4.45, 0.42)]),
    (ORANGE, [(1.75, MIDDLE), (4.45, MIDDLE)]),
    (ORANGE, [(3.95, MIDDLE), (3.95, 3.32), (4.45, 3.32)]),
    (ORANGE, [(3.95, MIDDLE), (3.95, 0.78), (4.45, 0.78)]),
    (BLUE, [(5.2, 3.19), (5.2, 2.36)]),
    (BLUE, [(5.2, 2.75), (6.3, 2.75), (6.3, 1.35), (5.2, 1.35), (5.2, 0.91)]),
    *((GREEN, [(5.95, height), (7.15, height)]) for height in (TOP, MIDDLE, BOTTOM)),
)
LABELS = (
    (1.9, 3.82, "ranges", GREY),
    (1.9, 2.99, "rate, specific force", INK),
    (1.9, 2.19, "sightings", ORANGE),
    (1.9, 0.56, "position", GREY),
    (5.3, 2.9, "learnt rigs", BLUE),
)


def draw() -> Sketch:
    sketch = Sketch(8.9, 4.6)
    for x, title in ((1.0, "sensors"), (5.2, "estimators"), (7.9, "topics and tf")):
        sketch.text((x, 4.28), title, weight="bold")
    for x, y, text, colour in BOXES:
        sketch.box((x, y), BOX, colour, "white")
        sketch.text((x, y), text)
    for colour, corners in ARROWS:
        sketch.line(corners[:-1], colour, lw=1.6)
        sketch.arrow(*corners[-2:], colour)
    for junction, colour in (((3.5, 2.85), INK), ((3.95, MIDDLE), ORANGE), ((5.2, 2.75), BLUE)):
        sketch.dots([junction], colour, size=7)
    for x, y, text, colour in LABELS:
        sketch.text((x, y), text, colour, size=10, ha="left")
    return sketch
