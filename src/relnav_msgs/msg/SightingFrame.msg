# All that one vehicle saw at one instant.

std_msgs/Header header
Sighting[] sightings
