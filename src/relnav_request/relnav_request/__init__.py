"""Attitude of one vehicle from known landmarks and its gyroscope (REQUEST)."""
