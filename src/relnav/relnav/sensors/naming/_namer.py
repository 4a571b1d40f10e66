"""From one vehicle's blobs to named sightings."""

import logging
from collections import Counter
from functools import cache

from relnav.errors import InputError, suggest
from relnav.formation import Formation
from relnav.formation.optics import Optics
from relnav.geometry import Array
from relnav.records import BlobFrame, Record, Sighting, SightingFrame, to_stamp
from relnav.sensors.intake import Intake
from relnav.sensors.naming import _reasons
from relnav.sensors.naming._camera import NamingCamera
from relnav.sensors.naming._image import BlobImage
from relnav.sensors.naming._matching import Pairs
from relnav.sensors.naming._patterns import MIN_LEDS, Pattern, patterns_around, unnameable
from relnav.sensors.naming._tracker import Fit, PatternTracker

_MAX_AGE = 0.5  # s
_SILENCE = to_stamp(1.0)
_MAX_BLOBS = 32  # among more, something fits every pattern by chance
_DOUBTS_TO_WITHHOLD, _DOUBTS_TO_DROP = 2, 4


class BlobNamer(Intake[SightingFrame]):
    """Names the LEDs in one vehicle's cameras. When in doubt it gives nothing, and a `reason`.

    Each image with a name in it gives one `SightingFrame` at once, with that image's stamp:
    cameras are not triggered together, so their images are never grouped.
    """

    def __init__(self, formation: Formation, vehicle: str) -> None:
        super().__init__([(vehicle, BlobFrame)], _MAX_AGE, unmounted=formation.unmounted)
        self.vehicle = vehicle
        self.problems: list[str] = []
        """Which patterns can never be named, why, and what to do; each is also logged."""
        self.camera_reasons: dict[str, str] = {}
        """Why each camera's newest image gave no name; empty if it gave one."""
        self._formation, self._own = formation, formation.vehicle(vehicle)
        around = patterns_around(formation, vehicle)
        usual = around.keys() - formation.landmarks
        self._patterns: dict[str, list[Pattern]] = {}
        for name, camera in self._own.blob_cameras.items():
            seen = usual if camera.sees is None else camera.sees
            self._patterns[name] = [around[target] for target in sorted(set(seen))]
        self._unnameable = self._check_patterns()
        self._tracks: dict[str, PatternTracker] = {}
        self._previous_stamp = 0
        self._cameras: dict[str, NamingCamera] = {}
        for name, camera in self._own.blob_cameras.items():
            if camera.known_optics is not None:
                self.use_optics(name, camera.known_optics)

    @property
    def tracked(self) -> list[str]:
        """The vehicles and references whose patterns are being followed."""
        return sorted(self._tracks)

    def use_optics(self, camera: str, optics: Optics) -> None:
        """Take a camera's optics from its CameraInfo. Those in the formation come first."""
        if camera not in self._own.blob_cameras:
            raise InputError(f"no camera {camera!r}; {suggest(camera, self._own.blob_cameras)}")
        optics = self._own.blob_cameras[camera].optics or optics
        if camera not in self._cameras or optics != self._cameras[camera].optics:
            patterns = self._patterns[camera]
            self._cameras[camera] = NamingCamera(
                self._formation, self.vehicle, camera, optics, patterns
            )

    def _add(self, record: Record) -> list[SightingFrame]:
        assert isinstance(record, BlobFrame)
        camera = self._camera_for(record)
        if camera is None:
            return []
        view, covariances = camera.look(record.stamp, self._usable_pixels(camera, record))
        names = self._name(record.camera, view)
        self._explain(record, "" if names else camera.obstacle(len(view.directions)))
        sightings = tuple(
            Sighting(names[blob], view.directions[blob], covariances[blob], view.origin)
            for blob in sorted(names, key=names.__getitem__)
        )
        return [SightingFrame(self.vehicle, record.stamp, sightings)] if sightings else []

    def _flush(self) -> list[SightingFrame]:
        return []

    def _reset(self) -> None:
        self._tracks.clear()
        self.camera_reasons.clear()
        for camera in self._cameras.values():
            camera.reset()

    def _check_patterns(self) -> dict[str, set[str]]:
        """The patterns that each camera can never name."""
        check = cache(lambda patterns: unnameable(patterns, self._own.naming))
        problems = {camera: check(tuple(seen)) for camera, seen in self._patterns.items()}
        for target, problem in sorted({item for own in problems.values() for item in own.items()}):
            cameras = [name for name, own in problems.items() if own.get(target) == problem]
            where = f"{self.vehicle} ({', '.join(cameras)})"
            self.problems.append(f"{where} cannot name {target}: {problem}")
            logging.getLogger(__name__).warning("%s", self.problems[-1])
        return {camera: set(own) for camera, own in problems.items()}

    def _camera_for(self, frame: BlobFrame) -> NamingCamera | None:
        """The frame's camera, or None once the frame has been counted as dropped."""
        camera = self._cameras.get(frame.camera)
        if frame.camera not in self._own.blob_cameras:
            problem = "unknown camera"
        elif camera is None or len(frame.pixels) > _MAX_BLOBS:
            problem = _reasons.NO_MODEL if camera is None else _reasons.DAZZLED
            self._explain(frame, problem)
        elif frame.stamp == camera.newest_stamp:
            problem = "repeated stamp"
        else:
            camera.newest_stamp = frame.stamp
            return camera
        self._note(frame.stamp, f"dropped: {problem}", f"{self.vehicle} {frame.camera[:100]}")
        return None

    def _usable_pixels(self, camera: NamingCamera, frame: BlobFrame) -> Array:
        inside = camera.model.contains(frame.pixels)
        if not inside.all():
            subject = f"{self.vehicle} {frame.camera}"
            self._note(frame.stamp, "dropped: blob outside the image", subject)
        return frame.pixels[inside]

    def _name(self, camera_name: str, view: BlobImage) -> dict[int, str]:
        """The names that are beyond doubt, by blob."""
        camera = self._cameras[camera_name]
        self._drop_lost_tracks(view.stamp)
        if camera.lone_led is not None:
            blob = camera.lone_led.find(view)
            return {} if blob is None else {blob: camera.lone_led.name}

        fits = self._fit_tracks(camera.patterns, view)
        claims = Counter(blob for fit in fits.values() for blob in fit.pairs.values())
        free = [blob for blob in range(len(view.directions)) if blob not in claims]
        named = {
            track: fit.pairs for track, fit in fits.items() if self._follow(track, fit, claims)
        }
        self._acquire(camera_name, view, free, named)
        names = {b: t.pattern.leds[led] for t, pairs in named.items() for led, b in pairs.items()}
        if 0 < len(names) < len(view.directions):
            self._note(view.stamp, "rejected: stray blob", f"{self.vehicle} {camera_name}")
        return names

    def _drop_lost_tracks(self, stamp: int) -> None:
        # Two frames must agree, so that one wrong stamp does not end every track.
        for track in list(self._tracks.values()):
            if track.is_lost(stamp) and track.is_lost(self._previous_stamp):
                self._drop(track, stamp, "lost: out of sight")
        self._previous_stamp = stamp

    def _fit_tracks(self, patterns: list[Pattern], view: BlobImage) -> dict[PatternTracker, Fit]:
        blobs = list(range(len(view.directions)))
        tracks = [track for track in self._tracks.values() if blobs and track.pattern in patterns]
        return {track: fit for track in tracks if (fit := track.fit(view, blobs)) is not None}

    def _follow(self, track: PatternTracker, fit: Fit, claims: Counter[int]) -> bool:
        """Update a track, and say whether its pairs may be published."""
        stamp = fit.prior.view.stamp
        if any(claims[blob] > 1 for blob in fit.pairs.values()):
            self._note(stamp, "rejected: blob fits two patterns", self._subject(track))
            return False
        # Three LEDs fit any pose, so a wrong track shows only by the blobs that it leaves over.
        left_over = sum(blob not in claims for blob in fit.nearby)
        if len(fit.pairs) < MIN_LEDS and left_over > fit.merged:
            track.doubts += 1
        elif fit.pairs:
            track.doubts = 0
        if track.doubts >= _DOUBTS_TO_DROP:
            self._drop(track, stamp, "lost: the blobs stopped fitting")
        elif fit.pairs:
            track.update(fit)
        return track.doubts < _DOUBTS_TO_WITHHOLD

    def _acquire(
        self, camera_name: str, view: BlobImage, free: list[int], named: dict[PatternTracker, Pairs]
    ) -> None:
        """Look for patterns among the `free` blobs, and bring `named` up to date with the finds."""
        camera = self._cameras[camera_name]
        for track, pairs in camera.acquire(view, free).items():
            name = track.pattern.name
            earlier = self._tracks.get(name)
            if earlier is None and name not in self._unnameable[camera_name]:
                self._tracks[name], named[track] = track, pairs
                self._note(view.stamp, "acquired", self._subject(track))
            elif earlier in named and 0 < len(named[earlier]) <= len(pairs):
                del named[earlier]
                self._drop(earlier, view.stamp, "lost: the pattern is in the image twice")
                camera.start_over()

    def _drop(self, track: PatternTracker, stamp: int, reason: str) -> None:
        del self._tracks[track.pattern.name]
        self._note(stamp, reason, self._subject(track))

    def _explain(self, frame: BlobFrame, reason: str) -> None:
        for name, camera in self._cameras.items():
            if camera.newest_stamp is not None and frame.stamp - camera.newest_stamp > _SILENCE:
                self.camera_reasons[name] = _reasons.SILENT
        self.camera_reasons[frame.camera] = reason
        self.reason = min(self.camera_reasons.values(), key=_reasons.RANKED.index)

    def _subject(self, track: PatternTracker) -> str:
        return f"{self.vehicle} sees {track.pattern.name}"
