"""The filter of two vehicles, which can be started from nothing."""

from collections.abc import Callable

import numpy as np

from relnav.estimation.state import State
from relnav.estimators.ekf import _tuning as tuning
from relnav.estimators.ekf._filter import Clock, Filter, clock_offset
from relnav.formation.ekf_settings import EkfSettings
from relnav.geometry import Array, Transform, cross
from relnav.models.imu import ImuSilentError
from relnav.models.member import Belief, Member, imu_mount, travel, true_reading
from relnav.records import to_stamp


class PairFilter(Filter):
    """`clock` is the follower's less the leader's."""

    def __init__(
        self,
        leader: Member,
        follower: Member,
        clock: Clock,
        settings: EkfSettings,
        leader_on_earth: Callable[[int], Transform] | None = None,
    ) -> None:
        super().__init__({leader: Clock(), follower: clock}, settings, leader_on_earth)
        self.follower, self.ends = follower, (leader, follower)
        self.switch_on, self._as_drawn = (
            self.prior(leader, trust).joined(self.prior(follower, trust)) for trust in (True, False)
        )
        """What is known before any data: of the clocks, the biases and the rigs."""

    def other(self, member: Member) -> Member:
        """Of the two."""
        return self.follower if member is self.leader else self.leader

    def clock_offset(self, state: State) -> int:
        """The follower's clock less the leader's."""
        return clock_offset(state, self.follower)

    def check_imus(self, stamp: int, clock_offset: int) -> None:
        """Raise ImuSilentError unless both IMUs have a recent sample at `stamp`."""
        for member, local in zip(self.members, (stamp, stamp + clock_offset), strict=True):
            if member.imu.is_silent(local):
                raise ImuSilentError(member.name)

    def lessons(self, stamp: int, earlier: Belief | None, trusts_saved: bool) -> State:
        """What still holds of an earlier run's belief: all but the motion."""
        if earlier is None or abs(stamp - earlier.stamp) > tuning.LESSONS_LAST:
            return self.switch_on if trusts_saved else self._as_drawn
        motion = [b for m in self.members for b in m.motion]
        return self.aged(earlier.state.without(motion), stamp - earlier.stamp)

    def part_of(self, belief: Belief) -> Belief | None:
        """What a larger filter knows of these two, with its clocks counted from this leader's."""
        state, clocks = belief.state, tuple(member.clock for member in self.members)
        if not all(clock in state for clock in clocks):
            return None
        both, difference = state.marginal(clocks), np.array([-1.0, 1.0])
        sigma = abs(difference @ both.covariance @ difference) ** 0.5
        offsets = (np.zeros(1), 0.0), (np.array([difference @ both.mean]), sigma)
        own = state.marginal(block for block in state.columns if block.owner in self.named)
        own = own.joined(State.independent(dict(zip(clocks, offsets, strict=True))))
        return Belief(belief.stamp_for(self.leader), own, self.leader)

    def placed(
        self,
        stamp: int,
        lessons: State,
        root: Member,
        pose: Transform,
        sigmas: tuple[float, float, float],
        pose_rate: Array | None = None,
    ) -> Belief:
        """A belief that the other member's b is at `pose` in the root's.

        `sigmas` are of the attitude, the position and the velocity. Without the rate of the
        position, the two are taken to have the same inertial velocity.
        """
        other = self.other(root)
        state = lessons.joined(root.as_root()).joined(other.as_root())
        belief = Belief(stamp + to_stamp(lessons[root.clock].item()), state, root)
        legs = [travel(belief.route(member, 0)) for member in (root, other)]
        T_bi = [Transform(imu_mount(leg), leg.p_bi) for leg in legs]
        between, velocity = T_bi[0].inverse() @ pose @ T_bi[1], np.zeros(3)
        if pose_rate is not None:
            w_l, w_f = (imu_mount(leg) @ true_reading(leg, leg.step.last)[:3] for leg in legs)
            carried = cross(w_l, pose.position - T_bi[0].position)
            swung = pose.rotation @ cross(w_f, T_bi[1].position)
            velocity = (pose_rate + carried + swung) @ T_bi[0].rotation
        motion = other.placed(between.rotation, between.position, velocity, sigmas)
        return belief._replace(state=state.joined(motion))
