"""What the filter has learnt of one vehicle, as `status` and /diagnostics show it."""

import math

from relnav.formation import LearntRig

_IN_STATUS = ("mount", "latency", "scale", "bias")


def status_figures(role: str, rig: LearntRig, noise: dict[str, float]) -> dict[str, float]:
    """One number for each mount, latency, scale, antenna bias and noise, in SI units.

    A mount gives its angle, and an IMU's six scale factors give the largest.
    """
    figures = {}
    for name, part in rig.parts.items():
        if (kind := name.rpartition(" ")[2]) in _IN_STATUS:
            is_turn = kind == "mount"
            figures[name] = math.hypot(*part.error) if is_turn else max(part.error, key=abs)
    return {f"{role} {name}".replace(" ", "_"): value for name, value in (figures | noise).items()}


def readable_figures(vehicle: str, rig: LearntRig, noise: dict[str, float]) -> dict[str, str]:
    """Every error with its sigma, in the units that people use, and the noise."""
    lines = {
        f"{name} ({unit})": ", ".join(map("{:.2f} +- {:.2f}".format, errors, sigmas))
        for name, (errors, sigmas, unit) in rig.readable().items()
    }
    lines |= {name: f"{value:.3g}" for name, value in noise.items()}
    return {f"{vehicle} {name}": line for name, line in lines.items()}
