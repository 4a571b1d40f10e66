"""Kalman filtering that knows no sensor and no vehicle. Internal: `relnav.estimators` uses it."""
