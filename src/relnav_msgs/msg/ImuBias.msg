# An IMU's estimated biases, in the axes of its vehicle's b frame.

std_msgs/Header header
# rad/s
geometry_msgs/Vector3 gyroscope
# m/s^2; NaN where the estimator has none.
geometry_msgs/Vector3 accelerometer
