# The line of sight to one target, in the observer's b frame (forward, right, down).

# A vehicle (uav2), a beacon (uav2/led1), a landmark, or any other object's name.
string target
# A unit vector.
geometry_msgs/Vector3 direction
# Of direction, row by row, rad^2. All zero: the formation's sighting_sigma applies.
float64[9] covariance
# Where the ray starts, m.
geometry_msgs/Point origin
