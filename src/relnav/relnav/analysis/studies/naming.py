"""The experiment paper's rig in simulation: how well LEDs are named, and the attitude from them."""

import heapq
import time
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from relnav.analysis._report.page import Section, Table
from relnav.analysis.studies._output import publish
from relnav.estimators.attitude import AttitudeEstimator
from relnav.formation import Formation, Vehicle
from relnav.geometry import Array, Transform, rotation_error
from relnav.records import SightingFrame
from relnav.sensors.camera_models import camera_model
from relnav.sensors.naming import BlobNamer
from relnav.simulation import Exposure, Flight, Scenario, load_scenario

_NOTE = (
    "Simulated. A target counts once in each image. 'Whole' is the share named of targets with "
    "every LED in the image, 'partly' of those with any. The paper's flight reached about 5 deg."
)


@dataclass
class NamingScore:
    """Names against the truth, over any number of images."""

    sightings: int = 0
    misnamed: int = 0
    in_view: Counter[str] = field(default_factory=Counter)
    """Targets in images, counted under `partly` and, with every LED in, under `whole` too."""
    named: Counter[str] = field(default_factory=Counter)
    attitude_errors: list[float] = field(default_factory=list)
    """rad"""
    seconds: list[float] = field(default_factory=list)
    """Of processor time, for each image that gave a name."""

    def share_named(self, extent: str) -> float:
        """Of the targets that were `whole` or `partly` in an image."""
        return self.named[extent] / self.in_view[extent]

    @property
    def attitude_rms_deg(self) -> float:
        """NaN if there was no estimate."""
        return float(np.degrees(np.sqrt(np.mean(np.square(self.attitude_errors or np.nan)))))

    def add(self, formation: Formation, exposure: Exposure, frames: list[SightingFrame]) -> None:
        """Score what a namer that knows `formation` made of one exposure."""
        right = set()
        for frame in frames:
            blobs = _blob_directions(formation.vehicles[frame.vehicle], exposure)
            for sighting in frame.sightings:
                self.sightings += 1
                if sighting.target in exposure.sources[(blobs @ sighting.direction).argmax()]:
                    right.add(sighting.target.split("/")[0])
                else:
                    self.misnamed += 1
        for target, leds in Counter(led.split("/")[0] for led in exposure.in_view).items():
            owner = formation.vehicles.get(target) or formation.references[target]
            for extent in ("partly", "whole") if leds == len(owner.beacons) else ("partly",):
                self.in_view[extent] += 1
                self.named[extent] += target in right


def score_flights(scenario: Scenario, seeds: Iterable[int]) -> NamingScore:
    """Fly a scenario's first pair. The namers and the estimator know only its drawing."""
    score = NamingScore()
    for seed in seeds:
        flight = Flight(replace(scenario, seed=seed))
        known = flight.formation
        pair = known.pairs[0]
        namers = {name: BlobNamer(known, name) for name in (pair.leader, pair.follower)}
        estimator = AttitudeEstimator(known, pair)
        for exposure in heapq.merge(*map(flight.exposures, namers), key=lambda e: e.frame.stamp):
            began = time.thread_time()
            frames = namers[exposure.frame.vehicle].add(exposure.frame)
            score.seconds += [time.thread_time() - began] * len(frames)
            score.add(known, exposure, frames)
            for estimate in (e for frame in frames for e in estimator.add(frame)):
                truth = flight.relative_pose(pair.leader, pair.follower, estimate.stamp)
                error = rotation_error(estimate.rotation, truth.rotation)
                score.attitude_errors.append(float(np.linalg.norm(error)))
    return score


def conditions(duration: float) -> dict[str, Scenario]:
    """The built-in `pixart` rig, and harder flights of it."""
    rig = replace(load_scenario("pixart"), duration=duration)
    base = replace(
        rig.formation.references["base"], pose=Transform(position=np.r_[0.2, 0.35, -1.3])
    )

    def with_each(part: str, **changes: Any) -> Scenario:
        behaviours = {
            name: replace(own, **{part: replace(getattr(own, part), **changes)})
            for name, own in rig.behaviours.items()
        }
        return replace(rig, behaviours=behaviours)

    def as_built(**tolerances: float) -> Scenario:
        stated: Any = tolerances
        return replace(rig, formation=replace(rig.formation, tolerances=stated), as_built=True)

    return {
        "the rig": rig,
        "30 % reflections, 10 % of LEDs missed": with_each("cameras", reflections=0.3, dropout=0.1),
        "fast turns": with_each("motion", yaw_sway_deg=45.0, period=3.0),
        "two targets in one camera": replace(
            rig, formation=replace(rig.formation, references={"base": base})
        ),
        "errors of 1 mm, 0.1 deg, 0.3 %": as_built(
            camera_mount_deg=0.1, camera_position=0.0, camera_scale=0.003, camera_latency=0.0
        ),
        "as built, at default tolerances": as_built(),
    }


def run(out: Path, quick: bool) -> str:
    """Write the page into the folder `out`, and return the table."""
    seeds, flights = range(2 if quick else 12), conditions(10.0 if quick else 30.0)
    scores = {name: score_flights(scenario, seeds) for name, scenario in flights.items()}
    columns: dict[str, Callable[[NamingScore], object]] = {
        "sightings": lambda s: s.sightings,
        "misnamed %": lambda s: f"{100 * s.misnamed / max(s.sightings, 1):.4f}",
        "whole %": lambda s: f"{100 * s.share_named('whole'):.1f}",
        "partly %": lambda s: f"{100 * s.share_named('partly'):.1f}",
        "estimates": lambda s: len(s.attitude_errors),
        "RMS deg": lambda s: f"{s.attitude_rms_deg:.3f}",
        "ms an image": lambda s: f"{1000 * np.mean(s.seconds):.2f}",
    }
    rows = [[name, *(cell(score) for cell in columns.values())] for name, score in scores.items()]
    section = Section(f"{len(seeds)} flights each", [_NOTE, Table(["flight", *columns], rows)])
    return publish(out / "naming.html", "Naming LEDs", [section])


def _blob_directions(vehicle: Vehicle, exposure: Exposure) -> Array:
    frame = exposure.frame
    optics = vehicle.cameras[frame.camera].known_optics
    assert optics is not None
    directions = camera_model(optics).directions(frame.pixels)
    return directions @ vehicle.camera_mount(frame.camera).rotation.T
