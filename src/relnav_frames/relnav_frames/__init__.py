"""The tf tree and the rviz markers of a formation."""
