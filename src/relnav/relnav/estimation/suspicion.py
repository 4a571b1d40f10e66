"""Whether an estimator's innovations are what its covariance predicts, judged over time.

`Misfit` notices that they are not, and `Probation` remembers it through restarts. Both are values,
like a state, so that late data can roll them back.
"""

from collections.abc import Callable, Hashable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from relnav.estimation.samples import LONG_AGO
from relnav.records import to_stamp

# Of the normalised innovation squared per degree of freedom, which should be 1.
_REJECTED = 7.0
"""What an item outside the gate counts as, however wild: about the gate's edge."""
_TOLERATED = 2.5
"""Evidence mounts above this, so a sensor may have one item in five rejected for good."""
_MOST_ITEMS = 3
"""A frame weighs no more than so many items, since one mishap can spoil them all."""
_SUSPECT = 0.6
"""Of a wholly bad frame's evidence: three items rejected of four withhold the estimate."""
_FORGOTTEN = to_stamp(0.5)
"""A sensor that has been silent for so long no longer speaks against the others."""

_PER_FAILURE = to_stamp(0.5)
"""Of agreement, since wrong data agrees by chance now and then. A first one may be a mishap."""
_MOST_CREDIT = to_stamp(0.2)
"""Of that time for one frame, however long after the last it comes."""
_SHORT_LIFE = to_stamp(10.0)
"""An attempt that fails sooner may have been wrong all along, while its covariance was wide."""
_RELAPSES = 2
"""So many of those are no longer the beginning and the end of one fault."""
_FORGIVEN = to_stamp(60.0)
"""After so long without a failure."""


class Misfit(NamedTuple):
    """Page's cumulative sum of the excess in each sensor's innovations."""

    sums: Mapping[Any, tuple[float, int]] = MappingProxyType({})
    """By sensor, the sum if it is above zero, and the stamp of its last frame."""
    bad_frames: float = 0.0
    """The largest sum, as so many frames that were wholly rejected."""

    def after(
        self, stamp: int, sensor: Hashable, nis_per_dof: float, accepted: int, rejected: int
    ) -> "Misfit":
        """With one more frame, whose accepted items had this NIS."""
        items = accepted + rejected
        mean = (accepted * min(nis_per_dof, _REJECTED) + rejected * _REJECTED) / max(items, 1)
        excess = min(items / _MOST_ITEMS, 1.0) * (mean - _TOLERATED) / (_REJECTED - _TOLERATED)
        if excess <= 0.0 and not self.sums:
            return self
        sums = {key: own for key, own in self.sums.items() if stamp - own[1] < _FORGOTTEN}
        sums[sensor] = self.sums.get(sensor, (0.0, stamp))[0] + excess, stamp
        return _misfit_of({key: own for key, own in sums.items() if own[0] > 0.0})

    def among(self, is_kept: Callable[[Any], bool]) -> "Misfit":
        """Of some of the sensors only."""
        return (
            _misfit_of({key: own for key, own in self.sums.items() if is_kept(key)})
            if self.sums
            else self
        )

    @property
    def is_suspect(self) -> bool:
        """Whether to withhold the estimate."""
        return self.bad_frames >= _SUSPECT


def _misfit_of(sums: Mapping[Any, tuple[float, int]]) -> Misfit:
    return Misfit(sums, max((total for total, _ in sums.values()), default=0.0))


class Probation(NamedTuple):
    """For how long the innovations must agree before an estimator that has failed is believed.

    A fresh filter's covariance is wide, and agrees with a subtle fault for a while. So where
    attempt after attempt was believed and then failed, the next must far outlive them all.
    """

    longest_term: int
    """ns that it may ask for until then: what a restart leaves of 2 s."""
    owed: int = 0
    age: int = 0
    """ns of agreement that are still wanted, and that the present attempt has had."""
    stamp: int = LONG_AGO
    failures: int = 0
    relapses: int = 0
    longest_life: int = 0
    """Of the attempts that have failed young."""
    has_served: bool = False
    """Whether the present attempt has been believed, if only for a while."""

    def after(self, stamp: int, misfit: Misfit) -> "Probation":
        """With one more frame. After a failure, any new suspicion makes the term begin again."""
        credit = 0 if misfit.bad_frames else min(max(stamp - self.stamp, 0), _MOST_CREDIT)
        age = self.age + credit
        if not self.failures or age >= _FORGIVEN:
            return Probation(self.longest_term, 0, age, stamp, has_served=True)
        owed = max(self.owed - credit, self._term if misfit.is_suspect else 0)
        return self._replace(
            owed=owed, age=age, stamp=stamp, has_served=self.has_served or not owed
        )

    def failed(self, stamp: int) -> "Probation":
        """With the present attempt given up."""
        relapses, longest = self.relapses, self.longest_life
        if self.age < _SHORT_LIFE:
            relapses += self.age > _PER_FAILURE and self.has_served
            longest = max(longest, self.age)
        record = Probation(self.longest_term, 0, 0, stamp, self.failures + 1, relapses, longest)
        return record._replace(owed=record._term + (2 * longest if relapses >= _RELAPSES else 0))

    @property
    def _term(self) -> int:
        return min((self.failures - 1) * _PER_FAILURE, self.longest_term)
