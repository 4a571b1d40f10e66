"""Simulated cameras that give images of the formation's tags, and the sightings found in those."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial

import numpy as np

from relnav.formation import Formation
from relnav.geometry import Array, Transform
from relnav.records import Record, SightingFrame
from relnav.sensors.conventions import convention_of
from relnav.sensors.tags import CameraImage, TagFinder, tag_cells
from relnav.sensors.tags.drivers import as_from_driver, declared_change
from relnav.simulation._as_built import CameraErrors, built_mount, built_optics
from relnav.simulation._cameras import stand_in_optics
from relnav.simulation._rendering import ImageBehaviour, Print, Renderer

_STEP = 1e-3  # s, of the differences that give the corners' velocities


class FilmingCamera:
    """One of a vehicle's `tag_cameras`, as built."""

    def __init__(
        self,
        formation: Formation,
        vehicle: str,
        name: str,
        behaviour: ImageBehaviour,
        errors: CameraErrors,
        rng: np.random.Generator,
    ) -> None:
        own = formation.vehicles[vehicle]
        self._vehicle, self._name, self._blackouts = vehicle, name, behaviour.blackouts
        drawn, turn = own.camera_mount(name), declared_change(formation, vehicle, name)[0]
        self._T_bc = built_mount(Transform(turn @ drawn.rotation, drawn.position), errors)
        optics = built_optics(stand_in_optics(own.cameras[name]), errors)
        self._renderer = Renderer(optics, behaviour, rng)
        self._tags = [
            (tag_cells(*tag.code), [f"{owner}/{corner}" for corner in tag.corners])
            for owner, body in formation.bodies.items()
            if owner != vehicle
            for tag in body.tags
        ]

    def film(
        self,
        times: Array,
        stamps: list[int],
        R_fb: Array,
        targets: Callable[[Array], dict[str, Array]],
    ) -> Iterator[CameraImage]:
        """An image for each time. `targets` gives their positions (n, 3) in the vehicle's b."""
        T_cb, instants = self._T_bc.inverse(), (targets(times), targets(times + _STEP))
        paths = []
        for cells, names in self._tags:
            now, soon = (T_cb.apply(np.stack([at[n] for n in names], axis=1)) for at in instants)
            paths.append((cells, now, (soon - now) / _STEP))
        for i, (time, stamp) in enumerate(zip(times, stamps, strict=True)):
            prints = [Print(cells, corners[i], speeds[i]) for cells, corners, speeds in paths]
            is_dark = any(begin <= time < end for begin, end in self._blackouts)
            pixels = self._renderer.image([] if is_dark else prints, R_fb[i] @ self._T_bc.rotation)
            yield CameraImage(self._vehicle, stamp, self._name, pixels)


def with_tags_found(
    formation: Formation, items: Iterable[Record | CameraImage]
) -> Iterator[Record]:
    """The same records, and in place of each image what a `TagFinder` sights in it."""
    finder = cache(partial(TagFinder, formation))
    for item in items:
        if not isinstance(item, CameraImage):
            yield item
            continue
        raw = as_from_driver(formation, item)
        if frame := finder(raw.vehicle, raw.camera).in_image(raw.stamp, raw.pixels):
            convention = convention_of(formation, (raw.vehicle, SightingFrame))
            yield from convention.to_relnav(frame) if convention else (frame,)
