"""Estimators: objects that take stamped records and return estimates, live and in replay alike.

Each has a subpackage of its own, so that a node compiles only the kernels it runs.
"""

from relnav.estimators._base import Estimator

__all__ = ["Estimator"]
