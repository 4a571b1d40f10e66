"""The figures of a flight: what summary.json holds."""

import json
from dataclasses import asdict, dataclass
from typing import Literal, TypeAlias

from relnav.analysis._comparison import Accuracy
from relnav.analysis._statistics import Consistency
from relnav.analysis._tables import summary_text
from relnav.errors import InputError, suggest
from relnav.records import NANOSECONDS

FORMAT_VERSION = 1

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
    """The share of the flight that is not in a gap."""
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

    @property
    def label(self) -> str:
        """Such as `ekf uav1__uav2`."""
        return f"{self.kind} {self.name}"


@dataclass(frozen=True)
class Finding:
    """Something that a user should look at."""

    severity: Severity
    subject: str
    text: str
    stamps: tuple[int, int] | None = None


@dataclass(frozen=True)
class Summary:
    """How good a flight's estimates were, and where they went wrong."""

    title: str
    first_stamp: int
    last_stamp: int
    truth_sigma_deg: float
    estimators: tuple[Result, ...]
    naming: dict[str, tuple[EventCount, ...]]
    """For each vehicle whose blobs were named, what was left out."""
    findings: tuple[Finding, ...]
    """The worst first."""
    live: bool = False
    """Whether the estimates are those that a controller is sent, with no look-ahead."""

    def result(self, kind: str, name: str) -> Result:
        """The result of, for instance, `"ekf", "uav1__uav2"` or `"request", "uav1"`."""
        results, label = {result.label: result for result in self.estimators}, f"{kind} {name}"
        if label not in results:
            raise InputError(f"no estimator {label!r}; {suggest(label, results)}")
        return results[label]

    def seconds(self, stamp: int) -> float:
        """A stamp as the time since the flight began."""
        return (stamp - self.first_stamp) / NANOSECONDS

    def table(self) -> str:
        """A short account for a terminal."""
        return summary_text(self)

    def to_json(self) -> str:
        """The text of summary.json."""
        return json.dumps({"version": FORMAT_VERSION, **asdict(self)}, indent=1, allow_nan=False)
