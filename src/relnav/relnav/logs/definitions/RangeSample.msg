std_msgs/Header header
string antenna
string target
float64 distance
float64 sigma
