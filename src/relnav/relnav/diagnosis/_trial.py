"""A trial: the excerpt as it reads if the rig's parameters are given certain values."""

import math
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeAlias, TypeVar

import numpy as np

from relnav._stacks import IDENTITY
from relnav.diagnosis import _tuning
from relnav.diagnosis._excerpt import LAB, Excerpt, Eye
from relnav.geometry import Array


class Key(NamedTuple):
    """One parameter of one part: a camera, a vehicle, a body, a point or a view."""

    name: str
    part: Any


Values: TypeAlias = Mapping[Key, Array]

_NONE, _ONE, _VECTOR = np.zeros(1), np.ones(1), np.zeros(3)

CHOICES = {
    "camera_axes": IDENTITY,
    "imu_axes": IDENTITY,
    "gyro_axes": IDENTITY,
    "force_axes": IDENTITY,
    "gyro_unit": _ONE,
    "force_unit": _ONE,
    "clock_step": np.array([np.inf, 0.0]),  # when, and by how much
    "names": np.zeros(0),  # which point each name really belongs to, unless they are right
    "pattern_axes": IDENTITY,
    "pattern_unit": _ONE,
    "pose_world": IDENTITY,
    "pose_body": IDENTITY,
    "pose_form": np.zeros(2),  # whether w is first; 1 if the pose is inverted, 2 if only its turn
    "pose_unit": _ONE,
    "pose_source": _NONE,  # of two swapped streams, the sum of their places among all
}
"""The parameters that take round values, each with the value of a sound rig."""


class ParameterRange(NamedTuple):
    """Of a continuous parameter, in rad, m or s, or as the logarithm of a scale."""

    zero: Array
    reach: float = 1.0
    """How far a fit may take it from its start."""
    least: float = 0.0
    """The smallest mistake, for one that has no tolerance."""


ERRORS = {
    "camera_turn": ParameterRange(_VECTOR),
    "camera_latency": ParameterRange(_NONE),
    "camera_scale": ParameterRange(_NONE),
    "imu_turn": ParameterRange(_VECTOR),
    "imu_latency": ParameterRange(_NONE, least=_tuning.LEAST_TIME),
    "gyro_bias": ParameterRange(_VECTOR),
    "force_bias": ParameterRange(_VECTOR),
    "gyro_scale": ParameterRange(_NONE),
    "force_scale": ParameterRange(_NONE),
    "clock": ParameterRange(_NONE, least=_tuning.LEAST_TIME),
    "pattern_turn": ParameterRange(_VECTOR, least=_tuning.LEAST_TURN),
    "pattern_scale": ParameterRange(_NONE, least=_tuning.LEAST_SCALE),
    "point": ParameterRange(_VECTOR),
    "pose_turn": ParameterRange(_VECTOR),
    "pose_latency": ParameterRange(_NONE),
    "pose_scale": ParameterRange(_NONE, least=_tuning.LEAST_SCALE),
    "pose_shift": ParameterRange(_VECTOR, 10.0, _tuning.LEAST_SHIFT),
}
"""The continuous ones."""

_DEFAULTS = CHOICES | {name: each.zero for name, each in ERRORS.items()}
_BLANKS = {name: value.tobytes() for name, value in _DEFAULTS.items()}
_REMEMBERED = 6  # results of each function and arguments


@dataclass
class _Memo:
    keys: tuple[Key, ...] = ()
    results: OrderedDict[bytes, Any] = field(default_factory=OrderedDict)


@dataclass
class Trial:
    """It notes which parameters are read, so that work is repeated only when those change."""

    excerpt: Excerpt
    values: Values = field(default_factory=dict)
    memos: dict[Hashable, _Memo] = field(default_factory=dict)
    read: dict[Key, None] = field(default_factory=dict)

    def __call__(self, name: str, part: Any) -> Array:
        """The value of a parameter."""
        self.read[Key(name, part)] = None
        return self.value(Key(name, part))

    def value(self, key: Key) -> Array:
        """The same, without taking note."""
        return self.values.get(key, _DEFAULTS[key.name])

    def factor(self, name: str, part: Any) -> float:
        """A part's unit times its scale."""
        return float(self(f"{name}_unit", part)[0] * np.exp(self(f"{name}_scale", part)[0]))

    def supposing(self, values: Values) -> "Trial":
        """The trial with some values changed."""
        return Trial(self.excerpt, {**self.values, **values}, self.memos)

    def afresh(self, values: Values) -> "Trial":
        """The trial with these values alone."""
        return Trial(self.excerpt, values, self.memos)

    def is_default(self, key: Key) -> bool:
        """Whether a parameter is as on a sound rig."""
        return np.array_equal(self.value(key), _DEFAULTS[key.name])

    def least_mistake(self, key: Key) -> float:
        """The size below which an error is no mistake, however well the data show it."""
        tolerance = self.tolerance(key)
        if key.name == "point":
            tolerance = 2 * self.excerpt.written_tolerance(key.part.rpartition("/")[0] or LAB)
        return max(_tuning.FEW_TOLERANCES * tolerance, ERRORS[key.name].least)

    def tolerance(self, key: Key) -> float:
        """The sigma of a parameter on a sound rig; zero if it is not fitted there."""
        vehicles = self.excerpt.formation.vehicles
        owner = key.part.vehicle if isinstance(key.part, Eye) else key.part
        if key.name == "pattern_scale":
            return 0.0 if owner == LAB else _tuning.SIZE_TOLERANCE
        if key.name not in ERRORS or owner not in vehicles:
            return 0.0
        own, imu = self.excerpt.tolerances[owner], vehicles[owner].imu
        keeps_time = owner == next(iter(self.excerpt.imus), owner)
        return {
            "camera_turn": math.radians(own.camera_mount_deg),
            "camera_latency": own.camera_latency,
            "camera_scale": own.camera_scale,
            "imu_turn": math.radians(own.imu_mount_deg),
            "gyro_bias": max(imu.gyroscope_bias_sigma, _tuning.GYRO_BIAS_TOLERANCE),
            "force_bias": max(imu.accelerometer_bias_sigma, _tuning.FORCE_BIAS_TOLERANCE),
            "gyro_scale": max(own.imu_scale, _tuning.RATE_SCALE_TOLERANCE),
            "force_scale": max(own.imu_scale, _tuning.FORCE_SCALE_TOLERANCE),
            "clock": 0.0 if keeps_time else _tuning.CLOCK_TOLERANCE,
            "pose_turn": _tuning.POSE_MOUNT_TOLERANCE,
            "pose_latency": _tuning.POSE_LATENCY_TOLERANCE,
        }.get(key.name, 0.0)


_P = ParamSpec("_P")
_T = TypeVar("_T")


def remembered(
    function: Callable[Concatenate[Trial, _P], _T],
) -> Callable[Concatenate[Trial, _P], _T]:
    """Reuse a function's result for as long as the parameters that it read keep their values."""

    @wraps(function)
    def recall(trial: Trial, /, *args: _P.args, **kwargs: _P.kwargs) -> _T:
        memo = trial.memos.get((function, args)) or trial.memos.setdefault(
            (function, args), _Memo()
        )
        state = _state(trial, memo.keys)
        if state not in memo.results:
            inner = Trial(trial.excerpt, trial.values, trial.memos, dict.fromkeys(memo.keys))
            result = function(inner, *args, **kwargs)
            if len(inner.read) > len(memo.keys):
                memo.keys, memo.results = tuple(inner.read), OrderedDict()
                state = _state(trial, memo.keys)
            memo.results[state] = result
            if len(memo.results) > _REMEMBERED:
                memo.results.popitem(last=False)
        memo.results.move_to_end(state)
        trial.read.update(dict.fromkeys(memo.keys))
        return memo.results[state]

    return recall


def _state(trial: Trial, keys: tuple[Key, ...]) -> bytes:
    values = trial.values
    return b"|".join([values[key].tobytes() if key in values else _BLANKS[key[0]] for key in keys])
