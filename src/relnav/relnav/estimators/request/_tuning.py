"""REQUEST's thresholds that are not settings, each with its reason. Times are in ns."""

from relnav.records import to_stamp

# Stepping and updating.
TICK = to_stamp(0.1)
"""Without sightings it steps this often; the vehicle turns little meanwhile."""
MAX_GAP = to_stamp(1.0)
"""The longest that it carries on without the gyro, or holds a position."""
GATE_PROBABILITY = 0.9995
"""The share of good sightings that pass."""
MAX_ITERATIONS = 10
"""Enough to come from a seed to the answer."""
SHARED_SURVEY = 0.5
"""The correlation of a reference's LEDs: it may be misplaced as a whole, or turned, or bent."""
MOST_LANDMARKS = 48
"""Beyond so many, the errors of those out of view are forgotten, to bound the state."""

# The borrowed position.
USUAL_SPEED, USUAL_ACCELERATION = 1.0, 1.0
"""m/s and m/s^2 per axis, for the error of a held position and of an interpolated one."""
VELOCITY_SPAN = to_stamp(0.1)
"""Its velocity is the change over this long, since a shorter one would be mostly noise."""

# Starting.
UNKNOWN_SIGMA = 2.0
"""rad per axis, of an attitude of which nothing is known."""
SEED_FADING = 0.8
"""Per frame; a few frames seed an attitude together, before the gyro's bias tells."""
SEED_RAY_SIGMA = 0.005
"""rad; how well those sightings are taken to agree, with no allowance for the rig."""
SEEDED, SEED_SIGMA = 0.3, 0.6
"""rad; a seed that is this sure of every axis starts the filter, which trusts it half as much."""
SIGHTINGS_TO_START = 3
"""Two fix the attitude, and leave a wrong one nearly unchecked."""

# Judging.
BAD_FRAMES_TO_FAIL = 1.9
"""A start costs only a frame or two."""
LONGEST_PROBATION = to_stamp(1.5)
"""With a start, it is then back within 2 s of a fault's end."""
