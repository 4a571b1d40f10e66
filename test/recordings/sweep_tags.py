"""Flies rendered flights from images to relative pose, and counts those with a mirrored pose.

usage: ./run python test/recordings/sweep_tags.py [SCENARIO] [--flights N] [--duration S]
"""

import argparse
from dataclasses import replace

import numpy as np

from relnav.estimators.ekf import EkfEstimator
from relnav.geometry import rotation_error
from relnav.simulation import Flight, load_scenario

WRONG_DEG, WRONG_SIGMAS = 5.0, 5.0  # a pose is wrong if it is off by both


def fly(flight):
    """The first estimate's time, and each one's errors and variances (n, 6), in m and rad."""
    pair = flight.formation.pairs[0]
    estimator = EkfEstimator(flight.formation, pair)
    rows = [row for record in flight.records() for row in estimator.add(record)] + estimator.flush()
    truths = [flight.relative_pose(pair.leader, pair.follower, row.stamp) for row in rows]
    errors = [
        [*(row.position - true.position), *rotation_error(row.rotation, true.rotation)]
        for row, true in zip(rows, truths, strict=True)
    ]
    began = (rows[0].stamp - flight.start) / 1e9 if rows else np.nan
    variances = [row.covariance.diagonal() for row in rows]
    return began, np.reshape(errors, (-1, 6)), np.reshape(variances, (-1, 6))


def figures(errors, variances):
    """RMS errors, and the ratios of mean squared error to stated variance."""
    squares, stated = (
        each.reshape(-1, 2, 3).sum(axis=2).mean(0) for each in (errors**2, variances)
    )
    (metres, radians), (of_position, of_attitude) = np.sqrt(squares), squares / stated
    return (
        f"{1000 * metres:5.1f} mm (ratio {of_position:.2f}), "
        f"{np.degrees(radians):.2f} deg (ratio {of_attitude:.2f})"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default="tags")
    parser.add_argument("--flights", type=int, default=20)
    parser.add_argument("--duration", type=float, default=20.0)
    arguments = parser.parse_args()
    scenario = replace(load_scenario(arguments.scenario), duration=arguments.duration)
    results, wrong = [], 0
    for seed in range(arguments.flights):
        began, errors, variances = fly(Flight(replace(scenario, seed=seed)))
        if not len(errors):
            print(f"{seed:3}: no estimate", flush=True)
            continue
        turns = np.abs(errors[:, 3:])
        sigmas = turns / np.sqrt(variances[:, 3:])
        wrong += bool(((np.degrees(turns) > WRONG_DEG) & (sigmas > WRONG_SIGMAS)).any())
        results.append((errors, variances))
        worst = f"at worst {np.degrees(turns.max()):.1f} deg, {sigmas.max():.1f} sigma"
        rows = f"{len(errors):4} estimates from {began:4.1f} s"
        print(f"{seed:3}: {rows}, {figures(errors, variances)}, {worst}", flush=True)
    if results:
        print(f"all: {figures(*map(np.vstack, zip(*results, strict=True)))}")
    print(f"{len(results)} of {arguments.flights} flights gave estimates, {wrong} a wrong pose")


if __name__ == "__main__":
    main()
