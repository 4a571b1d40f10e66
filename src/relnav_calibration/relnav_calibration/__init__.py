"""Services that calibrate the mounts between sensors."""
