"""The thresholds of the diagnosis. Costs and prices are in nats: z sigmas cost z^2 / 2."""

import math

# What is read
CHUNK = 10.0  # s; the stretch is chosen in pieces of this length
STRETCH_CHUNKS = 9  # a minute and a half shows any constant mistake, and bounds the work
LONGEST_SCAN = 1200.0  # s of a log that are searched for its best stretch and for faults
IDLE_MERIT = 0.1  # cameras, and root rad/s; lets either alone make a stretch the better one
FRAME_INTERVAL = 0.095  # s; closer frames add work, but tell little about constant errors
POSE_INTERVAL = 0.019  # s; close enough to interpolate a hand-held vehicle
IMU_STEP = 0.04  # s; the coning within one step is far below a camera's noise
SHORTEST_GAP = 0.12  # s without a sample, over which motion can no longer be assumed smooth
GAP_INTERVALS = 3.5  # the same for slow streams, in their usual intervals
MOST_CAMERAS = 8  # of one vehicle; more ray origins than this are not cameras
MOST_POINTS = 24  # of one pattern or of the landmarks; those seen most often are used
WILD = 8.0  # times the usual distance of a ray from its neighbours in time
FEWEST_SAMPLES = 8  # below this an agreement says nothing

# Poses from rays
RESECTION_STEPS = 4  # of Gauss-Newton, which starts from an exact fit of three rays
PATTERN_REACH = 0.05, 0.5  # m; a pattern written outside this is taken to be in other units
LANDMARK_REACH = 0.5, 50.0  # m; the same of the landmarks
NEAREST = 0.3  # m; no camera is nearer to what it sees
TWIN_GAP = 8.0  # of chi-squared; a second pose that fits this nearly as well leaves doubt
VAGUEST_TURN = 0.1  # rad; a pose less sure than this is not used

# Agreements
WINDOW = 1.0  # s; long enough to rise above noise, short enough for a gyro's bias
MOST_SAMPLES = 160  # of one agreement
LINKS = 2  # others that each body is compared with, which tells whose fault a misfit is
TAIL = 4.0  # degrees of freedom of Student's t, by which wild samples count little
ANGLE_FLOOR = 0.002  # rad; what no model of a hand-built rig explains
TURN_FLOOR = 0.005  # of an angle turned; each axis of a gyro has a scale of its own
FORCE_FLOOR = 0.05  # m/s^2; wandering bias, and errors of scale on gravity
GRAVITY_SPREAD = 1.5  # m/s^2; how far the force strays from g in unknown motion
POSE_FLOOR = 0.003  # m and rad; of motion capture
BEND = 0.1  # of the step between two samples; the error of a straight line between them
USUAL_RATE = 0.7  # rad/s; turns the tolerance of a latency into that of a ray
USUAL_RANGE = 3.0  # m; stands in for a distance that is not known, or not to be trusted
SMALLEST_PATTERN = 15.0  # times less than a likely size; no mend may shrink a pattern further
ABSURD = 1e6  # nats, which no evidence outweighs
STILL = 0.02  # rad/s; the spread of a gyro's mean over each second, below which it shows nothing
UPRIGHT = 1.5  # nats for a vehicle on its side; only breaks ties, since b may point anywhere

# Tolerances that the formation does not state
CLOCK_TOLERANCE = 0.04  # s; the filter learns an offset of a few times this
POSE_LATENCY_TOLERANCE = 0.02  # s; a network's delay
POSE_MOUNT_TOLERANCE = math.radians(1.5)  # of a body defined by hand in a tracker
SIZE_TOLERANCE = 0.012  # of a pattern's apparent size, which includes the focal length's error
FORCE_SCALE_TOLERANCE = 0.02  # of an uncalibrated accelerometer, by its data sheet
RATE_SCALE_TOLERANCE = 0.02  # the same of a gyro
GYRO_BIAS_TOLERANCE = 0.02  # rad/s, at least; a bias is the filter's to learn, and no mistake
FORCE_BIAS_TOLERANCE = 0.2  # m/s^2, likewise

# The smallest mistakes
FEW_TOLERANCES = 3.0  # of a parameter that has one
LEVERAGE = 3.0  # times the smallest, up to which one point may only stand in for its neighbours
LEAST_TIME = 0.1  # s; the filter learns less than this
LEAST_TURN = math.radians(4.0)  # as for a camera
LEAST_SCALE = 0.03  # which a focal length could also explain
LEAST_SHIFT = 0.05  # m; a survey by tape is no better

# Prices, each the cost of the largest error that is still no mistake
PRICE_OF_NUMBER = 6.5  # 3.6 sigmas of one parameter: 1 sound part in 3,000
PRICE_OF_TURN = 10.0  # 4.5 sigmas of three parameters: 1 in 6,000
PRICE_OF_CHOICE = 8.0  # one of some dozens of round values, at about the same odds
PRICE_OF_RARITY = 2.0  # added for the less common of two mistakes that can look alike
PRICE_OF_ORDER = 0.3  # spread over a list of alternatives, so that ties go to the commonest

# The search
MOST_ROUNDS = 7  # each accepts or revises one suspect
BEAM = 3  # starts of one suspect that are followed up
FEW_POINTS = 4  # whose every order is tried; of more, those that single frames suggest
MOST_SWAPS = 28  # of two names that are tried as well, as among eight points
SAME_SHAPE = 0.1  # of a pattern's width; a camera hardly sees its sides change by less
SHORTLIST = 5  # candidates of one round for which the whole rig is fitted
CONTENDER = 0.8  # of the best gain so far, below which a suspect is not pursued
CLOSE = 4.0  # nats; odds of 50 to 1, within which a rival is named
NARROW = 30.0  # nats; a charge that gains less is tried again with the points of patterns fitted
PATIENCE = 3.0  # times its last gain that a fit is still expected to make
LINEARISATIONS = 5  # of one fit; a start that needs more is not the right one
FIT_STEPS = 6  # of Gauss-Newton on each
CONVERGED = 0.2  # nats gained by a step, below which its derivatives are spent
SETTLED = 10.0  # nats gained by a linearisation, below which another would add nothing
KEPT = 0.6  # of an agreement's samples that a trial must keep, as a shift in time does
CLEARLY_NEEDED = 50.0  # nats of rough cost; a charge that saves more is not tried for again
ROUGHNESS = 25.0  # nats by which a rough cost can mislead, since it leaves small errors unfitted
RACE = 0.3  # of the worst misfit's cost; a start that falls so far behind the best is dropped
SUSPICIOUS = 1.0  # sigmas of misfit, above which suspects are tried
QUIET = 0.35  # sigmas; the misfit of a sound rig, whose errors are mostly below their tolerances
DISAGREES = 3.0  # sigmas of misfit that no tolerance accounts for
BEYOND_GROSS = 0.15  # of the cost above that, which is all that counts between charges
IMPROVED = 0.85  # of a misfit; a smaller fall may come from errors that are not modelled
MENDED = 0.5  # of a misfit; what a finding must leave of one while others stay unexplained
FURTHEST_CLOCK = 12.0  # s either way
FURTHEST_LATENCY = 2.0  # s either way
TIME_STEP = 0.3  # s; a fit converges from half of this
SHORTEST_STEP = 0.05  # s; a clock that steps less is within its tolerance

# What counts as too little motion, as the sigma that a part's own fit would have
VAGUE_TURN = math.radians(8.0)
VAGUE_TIME = 0.1  # s
VAGUE_SCALE = 0.15  # as a share, of a gyro, whose wrong units are far larger
VAGUE_SIZE = 0.05  # of a pattern; with more, a misprint by a fifth would not be worth its price
LEANING = math.radians(45.0)  # of a vehicle on average, which is then worth a note

# Faults
LASTING_FAULT = 0.5  # s of faulty records in all; less is a brief event, such as a hard landing
FASTEST, FASTEST_TURN = 20.0, 4.0  # m/s and rad/s; more for long suggests other units
STEADY = 0.8  # of the usual force; how much of it is always there, if it is gravity
REPEATED_FAULT = 3  # separate episodes, which are then no accident
NAMED_SHARE = 0.5  # of the images with enough blobs; below it, rival formations are tried
UNNAMED_SHARE = 0.05  # of the same; below it, the camera is of no use as it is described
NAMING_TRIAL = 300  # images that each rival formation is tried on
LOOSE_BEACONS = (0.005, 0.02)  # m; tolerances that let a pattern with a misplaced LED be named
LARGEST_PATTERN = 1.0  # m from its origin; a larger one that is not recognised is in other units
