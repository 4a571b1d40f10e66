# The anonymous bright spots in one camera's image, in no particular order.

std_msgs/Header header
# The camera's name in the formation.
string camera
Blob[] blobs
