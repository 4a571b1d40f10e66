# The distance from one of a vehicle's ranging antennas to another vehicle's.

std_msgs/Header header
# One of this vehicle's antennas in the formation. Empty: one at its origin.
string antenna
# uav2, for an antenna at its origin, or one of its antennas, as uav2/left.
string target
# m
float64 distance
# m. Zero: the formation's range_sigma applies.
float64 sigma
