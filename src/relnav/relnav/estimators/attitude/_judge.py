"""Judges relative attitude over time, since an instant of wrong data may agree by chance."""

from collections.abc import Collection

from relnav.errors import NoSolutionError
from relnav.estimation.suspicion import Misfit, Probation
from relnav.estimators import _reasons
from relnav.estimators.attitude._consensus import Solution
from relnav.records import to_stamp

_BAD_FRAMES_TO_FAIL = 2.5  # wild sightings can spoil two instants in a row
_LONGEST_PROBATION = to_stamp(1.2)  # it is then back within 2 s of a fault's end
_NOISE_UNKNOWN = to_stamp(0.6)  # at first, when a camera may be far noisier than it states
_ALL = "the sightings together"


class Judge:
    """Is shown each instant in turn."""

    def __init__(self) -> None:
        self._misfit, self._probation = Misfit(), Probation(_LONGEST_PROBATION)
        self._first: int | None = None

    def disagreed(self, stamp: int, sightings: int) -> None:
        """Note an instant whose sightings fitted no attitude."""
        self._conclude(stamp, self._misfit.after(stamp, _ALL, 0.0, 0, sightings))

    def solved(
        self, stamp: int, solution: Solution, links: list[str], objects: int, out: Collection[int]
    ) -> None:
        """Note a solution that voted these links and objects `out`; raise if it is not believed."""
        per_dof = solution.chi_square / max(solution.redundancy, 1)
        misfit = self._misfit.after(stamp, _ALL, per_dof, len(links) + objects - len(out), len(out))
        # A wrong object is simply left out. A pattern with a wrong LED fits a wrong attitude.
        for index, link in enumerate(links if out or misfit.bad_frames else ()):
            misfit = misfit.after(stamp, link, 1.0, index not in out, index in out)
        self._conclude(stamp, misfit)
        if self._probation.owed:
            raise NoSolutionError(_reasons.ON_PROBATION)

    def _conclude(self, stamp: int, misfit: Misfit) -> None:
        self._first = stamp if self._first is None else self._first
        if stamp - self._first < _NOISE_UNKNOWN:
            return
        if misfit.bad_frames > _BAD_FRAMES_TO_FAIL:
            self._misfit, self._probation = Misfit(), self._probation.failed(stamp)
        else:
            self._misfit, self._probation = misfit, self._probation.after(stamp, misfit)
