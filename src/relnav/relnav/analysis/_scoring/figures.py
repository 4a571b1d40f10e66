"""The figures of a flight, of which its summary is made."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias

from relnav.analysis._scoring.comparison import Accuracy
from relnav.analysis._scoring.statistics import Consistency

POSES = "poses"
"""The code of a mistake that is in the poses, and in none of the sensors."""

Severity: TypeAlias = Literal["problem", "warning", "note"]


@dataclass(frozen=True)
class Gap:
    """A time without estimates."""

    first_stamp: int
    last_stamp: int
    reason: str


@dataclass(frozen=True)
class EventCount:
    """How often something was dropped, rejected or restarted."""

    reason: str
    subject: str
    count: int


@dataclass(frozen=True)
class Result:
    """One estimator's flight."""

    kind: str
    name: str
    ran: bool = True
    estimates: int = 0
    reason: str = ""
    """Why it did not run, or gave nothing."""
    coverage: float = 0.0
    """The share of the time from `first_stamp` to `last_stamp` that is not in a gap."""
    gap_count: int = 0
    gaps: tuple[Gap, ...] = ()
    """The longest, longest first. A gap is over half a second, at the start and the end too."""
    events: tuple[EventCount, ...] = ()
    attitude_sigma_deg: float | None = None
    """The median of the stated `sqrt(trace P)`, which is what the RMS error should be."""
    position_sigma_m: float | None = None
    nis: Consistency | None = None
    accuracy: Accuracy | None = None
    settled: Accuracy | None = None
    """The accuracy from 5 s after the first estimate."""
    track_to_track: Consistency | None = None
    """Against truth, without the mean difference."""
    track_to_track_ekf: Consistency | None = None
    """Of relative attitude against the same pair's filter."""
    has_tolerances: bool = False
    """Whether the formation allows its vehicles constant errors, of which a flight is one draw."""
    unscored: str = ""
    """Why it is held neither against truth nor against its own innovations, if it is not."""
    first_stamp: int = 0
    last_stamp: int = 0
    """Its own span: that of its vehicles' streams which share time with its estimates."""

    @property
    def label(self) -> str:
        """Such as `ekf uav1__uav2`."""
        return f"{self.kind} {self.name}"


@dataclass(frozen=True)
class PartFigures:
    """One constant error of a rig, with a value for each of its axes."""

    name: str
    unit: str
    """`deg`, `mm`, `ms` or `%`."""
    error: tuple[float, ...]
    """What is built, less what is drawn."""
    sigma: tuple[float, ...]
    tolerance: tuple[float, ...]
    revealed: tuple[bool, ...]
    """Whether it is known much better than its tolerance."""

    @property
    def worst_axis(self) -> int:
        """That which is furthest out, in tolerances."""
        return max(range(len(self.error)), key=self._tolerances_out)

    def is_out_of_tolerance(self, axis: int, times: float = 3.0) -> bool:
        """Whether it is further from the drawing than so many `times` its tolerance."""
        return self._tolerances_out(axis) > times

    def _tolerances_out(self, axis: int) -> float:
        # Less a sigma, or among a fleet's hundreds of values some would be out by chance.
        return (abs(self.error[axis]) - self.sigma[axis]) / self.tolerance[axis]


@dataclass(frozen=True)
class NoiseFigure:
    """An IMU's noise density in the formation's units, or a camera's noise over what it states."""

    name: str
    measured: float
    stated: float


@dataclass(frozen=True)
class RigFigures:
    """What was learnt of one vehicle."""

    vehicle: str
    pair: str
    """The name of the filter that knows it best."""
    parts: tuple[PartFigures, ...]
    noise: tuple[NoiseFigure, ...]
    from_calibration: bool
    """Whether the filter started from a saved rig."""
    tied: bool
    """Whether the log's poses have fixed its b."""
    why_untied: str
    doubt: str
    """Why it is not fit to be saved, if it is not."""
    first_stamp: int = 0
    last_stamp: int = 0
    """Its own span: that of its vehicles' streams which share time with its estimates."""


@dataclass(frozen=True)
class Saved:
    """What a replay stored as a calibration."""

    path: Path
    vehicles: tuple[str, ...]
    """Those whose rigs were stored. If there are none, the file was left alone."""
    refused: dict[str, str]
    """By pair, why nothing was taken from its filter."""


@dataclass(frozen=True)
class Finding:
    """Something that a user should look at."""

    severity: Severity
    subject: str
    text: str
    stamps: tuple[int, int] | None = None


@dataclass(frozen=True)
class Mistake:
    """A finding of `relnav check`."""

    code: str
    vehicle: str | None
    message: str
    fix: str
    lines: str
    """The formation's YAML that mends it, if any does."""
    rivals: tuple[str, ...] = ()
    """Other explanations that fit about as well."""


@dataclass(frozen=True)
class Examination:
    """What came of diagnosing a flight."""

    symptoms: tuple[str, ...]
    """Why it was diagnosed."""
    mistakes: tuple[Mistake, ...] = ()
    """The likeliest cause first."""
    truth: Literal["as given", "mended", "withheld"] = "as given"
    """What became of the log's poses."""
    failure: str = ""
    """Why the diagnosis did not finish, if it did not."""

    @property
    def of_sensors(self) -> tuple[Mistake, ...]:
        """The mistakes that are not in the poses."""
        return tuple(mistake for mistake in self.mistakes if mistake.code != POSES)
