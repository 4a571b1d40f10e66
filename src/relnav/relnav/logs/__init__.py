"""Logs and bags, pose files, and the files that estimates are written to."""

from relnav.logs._bags.files import BAG_FORMATS
from relnav.logs._estimates import EstimateWriter
from relnav.logs._log import Log, open_log, write_log
from relnav.logs._output import output_folder
from relnav.logs._poses import PoseTrack, read_poses

__all__ = [
    "BAG_FORMATS",
    "EstimateWriter",
    "Log",
    "PoseTrack",
    "open_log",
    "output_folder",
    "read_poses",
    "write_log",
]
