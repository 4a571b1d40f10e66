std_msgs/Header header
bool has_position
geometry_msgs/PoseWithCovariance pose
string[] detail_names
float64[] detail_values
