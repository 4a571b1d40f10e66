"""Times several ways of doing one job, and reads what processes and the machine use."""

import os
import re
import statistics
import time
from pathlib import Path


def time_in_turns(jobs, repeats):
    """Each job's median CPU time in seconds, and its result, after one run to warm up.

    The jobs take turns, so that a change in the machine's speed falls on all alike.
    """
    results = [job() for job in jobs]
    times = [[] for _ in jobs]
    for _ in range(repeats):
        for job, spent in zip(jobs, times, strict=True):
            began = time.process_time()
            job()
            spent.append(time.process_time() - began)
    return [statistics.median(spent) for spent in times], results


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
