"""PX4's flight logs: their IMU on a log's clock, and their attitude."""
