"""What the figures share: colours, arrows, and vehicles seen in perspective."""

from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch, Polygon
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

INK, GREY, PALE, PAPER = "#1f2933", "#66727f", "#dde3ea", "#fbfcfd"
BLUE, ORANGE, GREEN, RED = "#0b62b0", "#c75a00", "#137a52", "#c22f2f"
LEDS = np.array([[0.5, 0, -0.12], [-0.1, 0.42, -0.2], [-0.2, -0.4, -0.1], [-0.05, 0, -0.5]])
# Forward, right and down on the page, as seen from the right and above.
_VIEW = np.array([[0.92, -0.17], [-0.38, -0.41], [0.0, -0.9]])


def on_page(points: ArrayLike) -> np.ndarray:
    return np.asarray(points, float) @ _VIEW


def turned(yaw: float, pitch: float = 0.0, roll: float = 0.0) -> np.ndarray:
    return Rotation.from_euler("ZYX", [yaw, pitch, roll], degrees=True).as_matrix()


class Sketch:
    """A drawing in inches. It has its own background, so it is legible on a dark page too."""

    def __init__(self, width: float, height: float) -> None:
        self.figure = Figure((width, height))
        self.axes = self.figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(0, height))
        self.axes.set_axis_off()
        self.box((width / 2, height / 2), (width - 0.04, height - 0.04), PALE, PAPER, layer=0)

    def text(self, at: ArrayLike, text: str, colour: str = INK, **style: object) -> None:
        style = {"size": 11, "ha": "center", "va": "center", "zorder": 9} | style
        self.axes.text(*np.asarray(at), text, color=colour, **style)

    def line(self, points: ArrayLike, colour: str, **style: object) -> None:
        self.axes.plot(*np.transpose(points), color=colour, **{"lw": 1.2, "zorder": 2} | style)

    def dots(self, points: ArrayLike, colour: str, marker: str = "o", size: float = 6) -> None:
        self.line(points, colour, ls="", marker=marker, ms=size, mec=PAPER, mew=0.6, zorder=6)

    def arrow(self, start: ArrayLike, end: ArrayLike, colour: str, **style: object) -> None:
        style = {"lw": 1.6, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 13, "zorder": 5} | style
        ends = tuple(np.asarray(start)), tuple(np.asarray(end))
        self.axes.add_patch(FancyArrowPatch(*ends, arrowstyle="-|>", color=colour, **style))

    def area(self, points: ArrayLike, colour: str, **style: object) -> None:
        self.axes.add_patch(Polygon(points, **{"fc": colour, "ec": "none", "zorder": 1} | style))

    def box(self, at: ArrayLike, size: ArrayLike, edge: str, fill: str, layer: int = 3) -> None:
        corner, shape = np.subtract(at, np.divide(size, 2)), "round,pad=0,rounding_size=0.08"
        self.axes.add_patch(
            FancyBboxPatch(corner, *size, boxstyle=shape, ec=edge, fc=fill, lw=1.3, zorder=layer)
        )

    def quadrotor(self, at: ArrayLike, R: np.ndarray, size: float = 1.0, ink: str = GREY) -> None:
        angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
        rotor = 0.24 * np.c_[np.cos(angles), np.sin(angles), 0 * angles]
        for hub in 0.38 * np.array([[1, 1, 0], [1, -1, 0], [-1, 1, 0], [-1, -1, 0]]):
            self.area(at + size * on_page((hub + rotor) @ R.T), PALE, ec=ink, alpha=0.8, zorder=3)
            self.line([at, at + size * on_page(R @ hub)], ink, lw=3, zorder=4)

    def triad(self, at: ArrayLike, R: np.ndarray, length: float, labels: ArrayLike = "xyz") -> None:
        for axis, colour, label in zip(on_page(R.T), (RED, GREEN, BLUE), labels, strict=True):
            self.arrow(at, at + length * axis, colour, mutation_scale=10, zorder=7)
            beyond = 0.12 * axis / np.linalg.norm(axis)
            self.text(at + length * axis + beyond, label, colour, size=10)

    def save(self, path: Path) -> None:
        with matplotlib.rc_context({"svg.hashsalt": "relnav"}):  # the same file every time
            metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
            self.figure.savefig(path, transparent=True, metadata=metadata)
