"""What the relnav nodes share: conversions, QoS, tf, diagnostics, start and stop."""
