"""An rviz configuration that fits a formation."""

from pathlib import Path
from typing import Any

import yaml
from ament_index_python.packages import get_package_share_directory

from relnav.formation import Formation
from relnav.formation.topics import estimator_topic, path_topic
from relnav_bringup.nodes import EstimatorSpec, estimators

_SIGMAS = 3


def write_configuration(formation: Formation, path: Path) -> Path:
    """Write config/relnav.rviz with a display added for each path and each estimate."""
    base = Path(get_package_share_directory("relnav_bringup"), "config", "relnav.rviz")
    configuration = yaml.safe_load(base.read_text(encoding="utf-8"))
    displays = configuration["Visualization Manager"]["Displays"]
    displays += [_display("Path", f"{name} path", path_topic(name)) for name in formation.vehicles]
    displays += map(_estimate_display, estimators(formation))
    path.write_text(yaml.safe_dump(configuration, sort_keys=False), encoding="utf-8")
    return path


def _estimate_display(estimator: EstimatorSpec) -> dict[str, Any]:
    kind, parent, child = estimator
    name = f"{kind} of {child}" + (f" in {parent}" if parent else "")
    plugin = "Odometry" if kind == "ekf" else "PoseWithCovariance"
    display = _display(plugin, name, estimator_topic(*estimator))
    display["Covariance"] = {
        "Value": True,
        "Position": {"Value": kind == "ekf", "Scale": _SIGMAS},
        "Orientation": {"Value": True, "Scale": _SIGMAS, "Frame": "Fixed", "Offset": 0.4},
    }
    axes = {"Axes Length": 0.3, "Axes Radius": 0.01}
    if kind == "ekf":
        # The tolerances would otherwise hold the display still until the vehicle had moved far.
        still = {"Position Tolerance": 0, "Angle Tolerance": 0}
        return display | still | {"Keep": 1, "Shape": {"Value": "Axes", **axes}}
    return display | {"Shape": "Axes", **axes}


def _display(plugin: str, name: str, topic: str) -> dict[str, Any]:
    return {
        "Class": f"rviz_default_plugins/{plugin}",
        "Name": name,
        "Enabled": True,
        "Topic": {"Value": topic, "Depth": 5, "Reliability Policy": "Best Effort"},
    }
