"""Driver for the ZED stereo camera."""
