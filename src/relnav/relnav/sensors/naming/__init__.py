"""Names anonymous blobs by the patterns of LEDs that they belong to."""

from relnav.sensors.naming._namer import BlobNamer

__all__ = ["BlobNamer"]
