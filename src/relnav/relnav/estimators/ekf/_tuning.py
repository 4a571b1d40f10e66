"""The relative INS's thresholds that are not settings, each with its reason. Times are in ns."""

from relnav.records import to_stamp

# Stepping.
STRIDE = to_stamp(0.05)
"""The dynamics are linearised at least this often; a vehicle turns little meanwhile."""
TICK = to_stamp(0.1)
"""Without sightings the filter steps this often, so that it notices a silent IMU."""
LIVE_SLACK = to_stamp(0.025)
"""The state may lag a live estimate by so much, which saves a step: the models carry it there."""
LESSONS_LAST = to_stamp(600.0)
"""After a longer gap a vehicle may have been switched off, so a restart keeps nothing."""
PERSISTENCE = 10.0
"""Frames for which the blur of an uncertain time stays the same, and so does not average out."""

# Judging a run.
BAD_FRAMES_TO_FAIL = 3.0
"""A start takes half a second, so a bad frame or two are sat out."""
LONGEST_PROBATION = to_stamp(0.7)
"""With a start, it is then back within 2 s of a fault's end."""
LOST_VARIANCE = 1.0
"""rad^2; an attitude less certain is beyond linearising."""
LOST_LATENCY = 0.5
"""s; and so is a camera's latency that is longer."""
SHARE_OF_RANGE, NEAR_LIMIT, FAR_LIMIT = 0.05, 1.0, 5.0
"""Unless the formation sets one, the limit on the position's sigma grows with range, in m."""

# Starting.
LEAST_POINTS = 3
"""Fewer leave a pose open."""
MEMORY = to_stamp(0.11)
"""Sightings this far apart can seed a pose together: one frame of each camera at 10 Hz."""
RANGE_MEMORY = to_stamp(1.5)
"""A range that is no older can seed a pose, since radios take turns."""
RETRY = to_stamp(0.1)
"""Between contests, so that hopeless sightings do not take the processor."""
SHORTEST_CONTEST, LEAST_FRAMES = to_stamp(0.25), 5
"""Enough for gravity to have pulled a wrong attitude off its sightings."""
LONGEST_CONTEST = to_stamp(20.0)
"""Then its hypotheses are seeded afresh, in case the right one was never among them."""
LONGEST_BLIND = to_stamp(1.0)
"""A hypothesis that has accepted nothing for this long is dropped."""
MOST_HYPOTHESES = 6
"""Each costs a filter."""
SAME_POSE, AGREEMENT = 1.0, 16.0
"""Squared Mahalanobis distances within which two hypotheses are one, and two contests agree."""
ONE_BASIN = 0.04
"""rad; hypotheses this near would end as one, however sure of their differences they are."""
SEED_ANGLE = 0.2
"""rad; a seed's sigma in attitude, and in position as seen from the other vehicle."""
SEED_SPEED = 3.0
"""m/s; and in velocity, since vehicles in formation move alike."""

# A group of several followers.
SLACK_PER_FOLLOWER, MOST_SLACK = to_stamp(0.003), to_stamp(0.025)
"""Its state may lag an observation by so much, which saves a costly step: the models carry it
there as they do over a camera's latency."""
IN_VIEW = to_stamp(1.0)
"""Two vehicles are neighbours for so long after one has sighted the other."""
PATIENCE = to_stamp(3.0)
"""A follower that has not started through one neighbour by then tries another."""
ENTRY_WIDENING = 3.0
"""A follower's pose enters so many times less sure than in its trial, to count as independent."""
LEAST_ENTRY_ANGLE, LEAST_ENTRY_SPEED = 0.04, 0.3
"""And no surer than this, in rad and m/s: its trial had another idea of the IMUs' mounts."""
LEAST_ASIDE = to_stamp(0.5)
"""Of probation even after a first failure, since a follower that enters can harm the others."""
AS_GUILTY = 0.8
"""Of the largest share in a misfit; a link's two ends differ by less through chance."""
ROW_SPACING = to_stamp(0.05)
"""A neighbour's sighting gives a follower a row only if it has had none for so long."""

# Passing on what was learnt.
FIRST_NEWS_INTERVAL, LONGEST_NEWS_INTERVAL = to_stamp(0.5), to_stamp(10.0)
"""Between reports of the rigs to the other estimators: most is learnt in the first seconds."""
TIME_TO_LEARN = to_stamp(10.0)
"""For so long after a start, what an earlier run knew better is still what gets saved."""
HISTORY_SPACING, LONGEST_HISTORY = to_stamp(0.5), 256
"""Beliefs kept to be held against truth: so far apart that their passing errors are independent."""
TRUTH_SIGMA_DEG, TRUTH_POSITION_SIGMA, TRUTH_DELAY_SIGMA = 0.2, 0.003, 0.05
"""Per axis, in degrees, m and s: a motion-capture system that sees a small body."""
TRUTH_GATE, TRUTH_SHARE = 0.9999, 0.7
"""The share of sound true poses that pass the gate, and the share that must for any to count."""
