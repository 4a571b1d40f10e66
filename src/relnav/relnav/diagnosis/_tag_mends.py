"""A tag's corners cannot be moved one by one, so their mistakes are those of its size and pose."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from relnav.diagnosis._words import rounded, turn_text, written_rotation
from relnav.formation import Formation
from relnav.formation.mending import Edits
from relnav.formation.tags import UNIT_CORNERS
from relnav.geometry import Array, nearest_rotation

_LEAST = 1e-3  # m, rad or share of the size; less is rounding


def tag_mends(
    formation: Formation, body: str, true: Mapping[str, Array], scale: float
) -> Iterator[tuple[str, Edits]]:
    """A sentence and an edit for each way in which a tag differs from its `true` corners.

    Those include a `scale` of the whole pattern about the body's origin.
    """
    carrier = formation.bodies.get(body)
    group = "vehicles" if body in formation.vehicles else "references"
    for index, tag in enumerate(carrier.tags if carrier else ()):
        corners = np.array([true[f"{body}/{name}"] for name in tag.corners])
        _, across, down = UNIT_CORNERS.T @ corners
        size = float(np.linalg.norm(across) + np.linalg.norm(down)) / 2
        R = nearest_rotation(np.column_stack([np.cross(across, down) / size, across, down]))
        # A tag that stands alone was printed at another size, which does not move its centre.
        centre = corners.mean(axis=0) / (scale if carrier and len(carrier.points) == 4 else 1.0)
        subject, path = f"{body}'s tag {tag.id} is", (group, body, "tags", index)
        if abs(size / tag.size - 1.0) > _LEAST:
            sizes = f"about {1000 * size:.0f} mm wide, and not {1000 * tag.size:g}"
            yield f"{subject} {sizes}; measure its black square.", {(*path, "size"): round(size, 4)}
        if not np.allclose(R, tag.pose.rotation, atol=_LEAST):
            ((key, value),) = written_rotation(R).items()
            turn = turn_text(R @ tag.pose.rotation.T)
            yield f"{subject} {turn} from its pose in the formation.", {(*path, "pose", key): value}
        if (distance := math.dist(centre, tag.pose.position)) > _LEAST:
            moved = f"{subject} {distance:.3f} m from where the formation has it."
            yield moved, {(*path, "pose", "position"): rounded(centre, 4)}
