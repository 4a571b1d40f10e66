# Whether an estimator's live output can be used.

std_msgs/Header header
bool valid
# Why there is no estimate; empty while there is one.
string reason
# Figures of the newest valid estimate, named as replay's columns.
string[] detail_names
float64[] detail_values
