"""A camera as its sightings know it: by where its rays start, and with four constant errors."""

from typing import NamedTuple, TypeAlias

import numpy as np

from relnav.estimation.state import Block, State
from relnav.geometry import Array

Origin: TypeAlias = tuple[float, float, float]
"""Where a camera's rays start in b, as drawn."""


class CameraBlocks(NamedTuple):
    """A camera's errors."""

    mount: Block
    position: Block
    scale: Block
    """Of its focal length, as a share."""
    latency: Block
    """Its stamps less the times of exposure, on its vehicle's clock."""

    @classmethod
    def named(cls, vehicle: str, camera: str) -> "CameraBlocks":
        return cls(*(Block(vehicle, f"camera {camera} {part}") for part in cls._fields))


class RigCamera(NamedTuple):
    blocks: CameraBlocks
    across_axis: Array
    """(3, 3): projects on the plane across its optical axis. Zero if it is not listed."""

    def correction(self, state: State) -> Array:
        """(3, 3): takes a direction that it gives to one along where the ray really points."""
        scale = state[self.blocks.scale].item()
        return state[self.blocks.mount] @ (np.eye(3) - scale / (1.0 + scale) * self.across_axis)


def camera_name(block: Block) -> str:
    """`front` of `camera front mount`; empty for a block that is not a camera's."""
    kind, _, rest = block.quantity.partition(" ")
    return rest.rpartition(" ")[0] if kind == "camera" else ""


def unlisted_name(origin: Origin) -> str:
    """Such as `at 0.1 0 0`, to a tenth of a millimetre."""
    return "at " + " ".join(f"{round(x, 4) + 0.0:g}" for x in origin)
