"""What was learnt and saved, in words."""

import math
from collections.abc import Iterator

from relnav.analysis._scoring.figures import NoiseFigure, PartFigures, RigFigures, Saved

_PARTS_ON_A_TERMINAL = 3
_CERTAIN_IN_SIGMAS = 3.0
_NOTABLE_NOISE = 2.0  # times what is stated
_AXES = {1: [""], 3: list("xyz"), 6: [f"{s} {x}" for s in ("gyro", "accelerometer") for x in "xyz"]}


def unit_sign(part: PartFigures) -> str:
    """As it follows a number."""
    return "°" if part.unit == "deg" else f" {part.unit}"


def value_text(part: PartFigures, axis: int) -> str:
    """An error and its sigma, to the sigma's second digit."""
    error, sigma = part.error[axis], part.sigma[axis]
    decimals = min(max(1 - math.floor(math.log10(sigma)), 0), 6)
    return f"{round(error, decimals) + 0.0:+.{decimals}f} ± {sigma:.{decimals}f}{unit_sign(part)}"


def axis_text(part: PartFigures, axis: int) -> str:
    """Such as `imu mount z +1.52 ± 0.21°`."""
    words = part.name, _AXES[len(part.error)][axis], value_text(part, axis)
    return " ".join(filter(None, words))


def noise_name(noise: NoiseFigure) -> str:
    """Such as `gyroscope` or `camera front`."""
    return noise.name.removesuffix("_noise_density").removesuffix(" noise ratio")


def tie_text(rig: RigFigures) -> str:
    """Whether the errors are against the true b."""
    return "tied to the log's poses" if rig.tied else f"not tied to poses: {rig.why_untied}"


def learnt_lines(rigs: tuple[RigFigures, ...]) -> Iterator[str]:
    """A line for each vehicle that is clearly not as its formation says."""
    if names := [rig.vehicle for rig in rigs if rig.from_calibration]:
        yield f"Started from the saved calibration of {', '.join(names)}."
    for rig in (rig for rig in rigs if not rig.doubt):
        notes = _largest_errors(rig)
        if noisy := [n for n in rig.noise if n.measured > _NOTABLE_NOISE * n.stated > 0]:
            factors = ", ".join(f"{noise_name(n)} {n.measured / n.stated:.1f}" for n in noisy)
            notes.append(f"noise over what is stated: {factors} times")
        if notes:
            yield f"Learnt of {rig.vehicle}: {'; '.join(notes)}"


def saved_lines(saved: Saved, rigs: tuple[RigFigures, ...]) -> Iterator[str]:
    """What was refused and why, what went where, and what to do with it."""
    for pair, why in saved.refused.items():
        yield f"Not saved from ekf {pair}: {why}"
    if not saved.vehicles:
        yield f"Nothing was saved to {saved.path}"
        return
    yield f"Saved to {saved.path}"
    for rig in (rig for rig in rigs if rig.vehicle in saved.vehicles):
        yield f"  {rig.vehicle}, from ekf {rig.pair}, {tie_text(rig)}"
    yield (
        "To fly with it, put that file beside the formation on each computer (for fleet.yaml, as "
        "fleet.calibration.yaml, unless it sets calibration_file) and restart the nodes."
    )


def _largest_errors(rig: RigFigures) -> list[str]:
    """Of the parts that are surely off, and by over their tolerance."""
    found = []
    for part in rig.parts:
        axis = part.worst_axis
        size, tolerance = abs(part.error[axis]), part.tolerance[axis]
        if size > max(tolerance, _CERTAIN_IN_SIGMAS * part.sigma[axis]):
            found.append((size / tolerance, axis_text(part, axis)))
    return [text for _, text in sorted(found, reverse=True)[:_PARTS_ON_A_TERMINAL]]
