# An estimate that no later data will change: a row of relnav replay's output.

# frame_id is the parent, about whose axes the covariance is given.
std_msgs/Header header
# False for an attitude alone.
bool has_position
geometry_msgs/PoseWithCovariance pose
# Further figures, such as biases and innovations, named as replay's columns.
string[] detail_names
float64[] detail_values
