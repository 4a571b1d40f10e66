"""ROS bags. Only `files` may be imported before `files.require_rosbags` has been called."""
