std_msgs/Header header
string camera
Blob[] blobs
