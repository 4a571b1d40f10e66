"""Flies and checks each mistake of the independent simulator, and prints a line for each.

usage: ./run python test/recordings/sweep_mistakes.py TOOLS SEED... [--sound]
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from relnav.analysis import Pipeline, compare
from relnav.diagnosis import diagnose
from relnav.logs import open_log
from relnav.records import SightingFrame, to_stamp


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tools", type=Path, help="the folder of make_rig.py and spoil.py")
    parser.add_argument("seeds", nargs="+")
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--sound", action="store_true", help="only check the rigs, unspoilt")
    parser.add_argument("--only", nargs="+", metavar="MISTAKE")
    options = parser.parse_args()

    def tool(name, *arguments):
        command = [sys.executable, "-B", options.tools / name, *map(str, arguments)]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout

    for seed in options.seeds:
        with tempfile.TemporaryDirectory() as scratch:
            sound = Path(scratch, "sound")
            tool("make_rig.py", sound, seed, "--seconds", options.seconds)
            if options.sound:
                print(seed, checked(sound, expected=[])[1], flush=True)
                continue
            truth = list(open_log(sound).records())
            print(seed, "sound", accuracy(open_log(sound), truth), sep=" | ")
            for name, code, *vehicle in map(str.split, tool("spoil.py").splitlines()):
                if options.only and name not in options.only:
                    continue
                spoilt = shutil.copytree(sound, Path(scratch, name))
                tool("spoil.py", spoilt, name)
                shares = wrong_shares(open_log(spoilt), truth, options.seconds / 2)
                for poses in spoilt.glob("*/pose.csv") if code != "poses" else ():
                    poses.unlink()
                diagnosis, verdict = checked(spoilt, [(code, *(vehicle or [None]))])
                mended = diagnosis.edits and accuracy(open_log(spoilt, diagnosis.formation), truth)
                print(seed, name, shares, verdict, mended or "no mend", sep=" | ", flush=True)


def checked(folder, expected):
    began = time.process_time()
    diagnosis = diagnose(open_log(folder))
    found = [(finding.code, finding.vehicle) for finding in diagnosis.findings]
    verdict = "right" if found[:1] == expected else "WRONG"
    return diagnosis, f"{verdict} {found} in {time.process_time() - began:.0f} s"


def errors(log, truth, kinds=None):
    """By estimator, its comparison with truth after the first 10 s."""
    pipeline = Pipeline(log.formation, log.streams, kinds)
    rows, settled = {e: [] for e in pipeline.estimators}, truth[0].stamp + to_stamp(10)
    for estimator, some in pipeline.run(log.records()):
        rows[estimator] += [row for row in some if row.stamp > settled]
    return {e: compare(own, truth, e.parent, e.child) for e, own in rows.items() if own}


def wrong_shares(log, truth, onset):
    """Of the frames, the share for which each estimator gave a row over 5 sigma wrong."""
    settled, onset = (truth[0].stamp + to_stamp(t) for t in (10, onset))
    frames = sum(isinstance(r, SightingFrame) and r.stamp > settled for r in truth) / 2
    shares = {"ekf": 0.0, "attitude": 0.0, "request": 0.0}
    for estimator, found in errors(log, truth).items():
        variances = np.diagonal(found.covariances, axis1=1, axis2=2)
        both = np.hstack([found.position_errors, found.rotation_errors])
        wrong = (both[:, -variances.shape[1] :] ** 2 > 25 * variances).any(axis=1)
        wrong &= (found.stamps < onset) | (found.stamps > onset + to_stamp(0.5))
        shares[estimator.kind] = max(shares[estimator.kind], wrong.sum() / frames)
    return " ".join(f"{kind} {share:.2%}" for kind, share in shares.items())


def accuracy(log, truth):
    for found in errors(log, truth, ["ekf"]).values():
        both = found.rotation_errors, found.position_errors
        turn, shift = (np.sqrt(np.nanmean((each**2).sum(axis=1))) for each in both)
        return f"{len(found.stamps)} rows {np.degrees(turn):.2f} deg {1e3 * shift:.0f} mm"
    return "NO ROWS"


if __name__ == "__main__":
    main()
