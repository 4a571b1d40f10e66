string target
geometry_msgs/Vector3 direction
float64[9] covariance
geometry_msgs/Point origin
