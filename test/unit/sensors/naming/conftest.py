import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from relnav.formation import parse_formation
from relnav.records import BlobFrame
from relnav.sensors.naming import BlobNamer

FOCAL, MIDDLE = 1380.0, np.array([511.5, 383.5])
OPTICS = {"pinhole": {"focal": [FOCAL, FOCAL]}}


class Bench:
    """A vehicle `me` that is shown scenes at 30 Hz, projected here and not by relnav's models."""

    FOUR = ((-0.06, -0.06, -0.11), (0.01, -0.09, -0.04), (0.13, 0.04, 0.03), (-0.07, -0.01, 0.08))
    OTHER = ((-0.04, -0.02, -0.13), (0.08, -0.1, -0.05), (0.12, -0.04, 0.01), (0.07, -0.08, 0.09))
    SIX = (*FOUR, (-0.02, 0.14, -0.07), (0.05, 0.09, 0.13))

    def __init__(self, cameras=None, naming=None, landmarks=None, tolerances=None, **patterns):
        cameras = {k: {"optics": OPTICS, **v} for k, v in (cameras or {"eye": {}}).items()}
        vehicles = {"me": {"cameras": cameras, "naming": naming}}
        for name, points in patterns.items():
            vehicles[name] = {"beacons": dict(enumerate(np.array(points).tolist()))}
        keys = {
            "version": 1,
            "vehicles": vehicles,
            "landmarks": landmarks,
            "tolerances": tolerances,
        }
        self.formation = parse_formation(json.dumps(keys))
        self.namer = BlobNamer(self.formation, "me")
        self.rng, self.stamp = np.random.default_rng(5), 50_000_000_000

    def place(self, name, position=(2.0, 0.0, 0.0), ypr_deg=(170, 5, -4), without=()):
        """A pattern's LEDs in b, by name."""
        turn = Rotation.from_euler("ZYX", ypr_deg, degrees=True)
        leds = self.formation.beacons(name).items()
        return {led: turn.apply(at) + position for led, at in leds if led not in without}

    def blobs(self, scene, camera="eye"):
        """The next frame: the scene's points that are in view, noisy and shuffled."""
        mount = self.formation.vehicles["me"].cameras[camera].mount
        points = (np.reshape(list(scene.values()), (-1, 3)) - mount.position) @ mount.rotation
        pixels = self.rng.normal(MIDDLE + FOCAL * points[:, 1:] / points[:, :1], 0.4).round()
        pixels = pixels[(np.abs(pixels - MIDDLE) < MIDDLE).all(axis=1)]
        self.shown = len(pixels)
        self.stamp += 33_333_333 // len(self.formation.vehicles["me"].cameras)
        return BlobFrame("me", self.stamp, camera, self.rng.permutation(pixels))

    def show(self, scene, frames=1, camera="eye"):
        """The names given in the last of so many frames, once all have been checked as right."""
        for _ in range(frames):
            named = self.namer.add(self.blobs(scene, camera))
            self.sightings = [sighting for frame in named for sighting in frame.sightings]
            for sighting in self.sightings:
                line = scene[sighting.target] - sighting.origin
                assert sighting.direction == pytest.approx(line / np.linalg.norm(line), abs=2e-3)
        return {sighting.target for sighting in self.sightings}

    def count(self, reason):
        return sum(n for (text, _), n in self.namer.counts.items() if text.startswith(reason))


@pytest.fixture
def bench():
    return Bench
