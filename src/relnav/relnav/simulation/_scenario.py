"""A scenario: a formation, and how its vehicles move and their sensors behave."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated

import yaml

from relnav._settings.document import check_version, read_document
from relnav._settings.schema import Check, read_settings
from relnav._settings.values import NonNegative, Positive, Vector
from relnav.errors import InputError, suggest
from relnav.formation import FORMAT_VERSION, Formation, load_formation
from relnav.simulation._cameras import CameraBehaviour, with_stand_ins
from relnav.simulation._imu import ImuBehaviour
from relnav.simulation._motion import Motion
from relnav.simulation._ranges import RangeBehaviour
from relnav.simulation._rendering import ImageBehaviour
from relnav.simulation._sightings import SightingBehaviour

_BUILT_IN = Path(__file__).with_name("scenarios")


@dataclass(frozen=True)
class Behaviour:
    """One simulated vehicle."""

    motion: Motion = field(default_factory=Motion)
    imu: ImuBehaviour = field(default_factory=ImuBehaviour)
    sightings: SightingBehaviour = field(default_factory=SightingBehaviour)
    """For a vehicle without cameras."""
    cameras: CameraBehaviour = field(default_factory=CameraBehaviour)
    pose_rate: Positive = 100.0
    """Hz, of its true pose."""
    delay: NonNegative = 0.0
    """s; how long its data takes to arrive."""
    delay_jitter: NonNegative = 0.0
    """s; up to this much longer, at random, which shuffles the data."""
    clock_offset: float = 0.0
    """s; how far ahead its sensors' stamps are. Its true pose keeps true time."""
    ranges: RangeBehaviour | None = None
    """None if it measures none, though others may range it."""
    images: ImageBehaviour = field(default_factory=ImageBehaviour)
    """For its cameras that look for tags."""


@dataclass(frozen=True)
class Scenario:
    """Everything that decides a simulated flight."""

    formation: Formation
    duration: Positive = 60.0
    """s"""
    seed: Annotated[int, Check(lambda seed: seed >= 0, "zero or more")] = 0
    behaviours: dict[str, Behaviour] = field(default_factory=dict)
    objects: dict[str, Vector] = field(default_factory=dict)
    """m, in f: objects that the formation does not know, and its unsurveyed references."""
    as_built: bool = False
    """Whether the rigs differ from the formation, by errors drawn from its tolerances."""

    def __post_init__(self) -> None:
        for name in self.behaviours:
            self.formation.vehicle(name)
            others = [other for other in self.formation.vehicles if other != name]
            for peer in set(self.ranged_by(name)).difference(others):
                raise InputError(
                    f"behaviours.{name}.ranges.peers: {peer!r} is not another vehicle; "
                    f"{suggest(peer, others)}"
                )

    def behaviour(self, vehicle: str) -> Behaviour:
        """A vehicle's behaviour, the default where none is given."""
        return self.behaviours.get(vehicle) or Behaviour()

    def ranged_by(self, vehicle: str) -> list[str]:
        """The peers to which a vehicle measures ranges."""
        if (ranges := self.behaviour(vehicle).ranges) is None:
            return []
        others = (name for name in self.formation.vehicles if name != vehicle)
        return list(dict.fromkeys(others if ranges.peers is None else ranges.peers))


def built_in_scenarios() -> list[str]:
    """The names that `load_scenario` knows."""
    return sorted(path.stem for path in _BUILT_IN.glob("*.yaml"))


def load_scenario(source: str | Path) -> Scenario:
    """A built-in scenario by name, a scenario file, or a formation file with default behaviour."""
    built_in = built_in_scenarios()
    path = _BUILT_IN / f"{source}.yaml" if source in built_in else Path(source)
    if not path.is_file():
        raise InputError(f"no scenario or file {str(source)!r}; {suggest(str(source), built_in)}")
    root = read_document(path)
    entries = root.value if isinstance(root, yaml.MappingNode) else []
    if formation := next((value for key, value in entries if key.value == "formation"), None):
        check_version(formation, str(path), "formation", FORMAT_VERSION)
        scenario = read_settings(Scenario, root, str(path))
    else:
        scenario = Scenario(load_formation(path))
    return replace(scenario, formation=with_stand_ins(scenario.formation))
