"""Draws the manual's figures into docs/images: ./run python docs/figures"""

from pathlib import Path

import data_flow
import formation
import frames
import triangle

IMAGES = Path(__file__).resolve().parents[1] / "images"

for figure in (data_flow, formation, frames, triangle):
    figure.draw().save(IMAGES / f"{figure.__name__.replace('_', '-')}.svg")
