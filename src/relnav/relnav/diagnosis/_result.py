"""What a diagnosis gives."""

from dataclasses import dataclass, field
from typing import Any

from relnav.formation import Formation
from relnav.formation.mending import Edits, edit_lines, mended_formation


@dataclass(frozen=True)
class RigMistake:
    """One thing that is wrong with a rig."""

    code: str
    """Its kind, such as `imu-axes`; `unexplained` if the data disagree for no known reason."""
    vehicle: str | None
    """The one with the faulty part, if there is just one."""
    message: str
    remedy: str = "Put this in the formation:"
    """What to do, in words."""
    edits: Edits = field(default_factory=dict)
    """Those that mend it; none if no formation can."""
    rivals: tuple[str, ...] = ()
    """Other explanations that fit about as well, and how to tell them apart."""

    @property
    def fix(self) -> str:
        """The remedy, and below it any lines for the formation."""
        return "\n".join(filter(None, (self.remedy, edit_lines(self.edits))))


@dataclass(frozen=True)
class Diagnosis:
    """The mistakes in a rig, and how far its log could tell."""

    original: Formation
    findings: tuple[RigMistake, ...]
    """The likeliest cause of trouble first; empty for a sound rig."""
    notes: tuple[str, ...]
    """What was seen but is no mistake."""
    checked: tuple[str, ...]
    """What was found to agree, once any mistakes were mended."""
    unchecked: tuple[str, ...]
    """What the log could not show, each with the motion or the data to add."""

    @property
    def edits(self) -> Edits:
        """Those of all findings."""
        return {keys: value for each in self.findings for keys, value in each.edits.items()}

    @property
    def formation(self) -> Formation:
        """The formation with all mends."""
        return mended_formation(self.original, self.edits)

    def as_json(self) -> dict[str, Any]:
        """What `relnav check --json` prints."""
        keys = "code", "vehicle", "message", "fix", "rivals"
        findings = [{key: getattr(each, key) for key in keys} for each in self.findings]
        others = {key: list(getattr(self, key)) for key in ("notes", "checked", "unchecked")}
        return {"findings": findings, **others}
