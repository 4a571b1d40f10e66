"""One image's blobs as rays in b, so that naming needs no camera model."""

from dataclasses import dataclass

from relnav.formation import Tolerances
from relnav.geometry import Array


@dataclass(frozen=True, slots=True, eq=False)
class BlobImage:
    """What one camera saw at one instant."""

    stamp: int
    camera: str
    tolerances: Tolerances
    """Of that camera, which are the same in all its views."""
    origin: Array
    """m, in b."""
    boresight: Array
    """A unit vector in b."""
    directions: Array
    """Unit vectors (n, 3) in b."""
    sigma: float
    """rad per axis; the noise of one blob against its neighbours."""
    resolution: float
    """rad; LEDs closer together than this may make one blob."""
