"""The error that every driver raises."""

from relnav.errors import RelnavError


class DeviceError(RelnavError):
    """A device that cannot be reached, or that sends what it should not."""
