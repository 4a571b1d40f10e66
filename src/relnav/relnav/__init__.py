"""Relative navigation for vehicles in formation. This library imports no ROS."""
