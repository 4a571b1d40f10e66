"""Logs and bags, pose files, and the files that estimates are written to."""

from relnav.logs._log import Log, open_log, write_log
from relnav.logs._output import output_folder

__all__ = ["Log", "open_log", "output_folder", "write_log"]
