# The line of sight to one target, in the observer's b frame (forward, right, down).

# What was seen: uav2, its LED uav2/led1, a landmark, or some object unknown to relnav.
string target
# A unit vector.
geometry_msgs/Vector3 direction
# Of direction, row by row, rad^2. All zero: the formation's sighting_sigma applies.
float64[9] covariance
# Where the ray starts, m.
geometry_msgs/Point origin
