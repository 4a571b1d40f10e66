"""Driver for VICON motion capture over VRPN."""
