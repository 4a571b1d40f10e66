"""Which of a log's streams are played to the nodes."""

from relnav.logs import Log
from relnav.records import BlobFrame, SightingFrame, Stream


def played_streams(log: Log) -> set[Stream]:
    """All of them, but of a vehicle's blobs and the sightings made from those, only one.

    That is the blobs, to be named anew, where the formation describes every camera and none of
    the sightings are of tags.
    """
    streams = set(log.streams)
    for name, vehicle in log.formation.vehicles.items():
        if {(name, BlobFrame), (name, SightingFrame)} <= streams:
            names_anew = vehicle.can_name_blobs and not vehicle.tag_cameras
            streams.remove((name, SightingFrame if names_anew else BlobFrame))
    return streams
