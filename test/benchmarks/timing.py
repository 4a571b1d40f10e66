"""Times several ways of doing one job."""

import statistics
import time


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
