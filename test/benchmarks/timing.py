"""Reads what processes and the machine use."""

import os
import re
from pathlib import Path


def others_cpu_time():
    """Seconds of CPU used so far by all but this process and its ended children; 0 off Linux."""
    if not Path("/proc/stat").exists():
        return 0.0
    user, nice, system = map(int, Path("/proc/stat").read_text().split()[1:4])
    return (user + nice + system) / os.sysconf("SC_CLK_TCK") - sum(os.times()[:4])


def cpu_seconds(process):
    """Used so far by all of a running process's threads."""
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def megabytes(process, measure):
    """Its resident memory: all of it (`Rss`), or with shared pages divided up (`Pss`)."""
    rollup = Path(f"/proc/{process.pid}/smaps_rollup").read_text()
    return int(re.search(rf"^{measure}:\s*(\d+)", rollup, re.MULTILINE)[1]) * 1024 / 1e6
