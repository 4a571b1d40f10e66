# One constant error of a vehicle: in m, s, rad about b's axes, or as a share.

# Such as "imu mount", "camera front latency" or "beacon led1 place".
string name
# What is built, less what is drawn.
float64[] error
float64[] sigma
# What the filter's formation said of the part. Where the reader's differs, the error is void.
float64[] drawn
