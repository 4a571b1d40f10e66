"""What the rows find, and how it is printed."""

import json
import os
import platform
import re
import textwrap
from contextlib import suppress
from dataclasses import asdict, dataclass
from importlib import metadata
from pathlib import Path

import cv2

from relnav._jit import kernels_are_compiled
from relnav.analysis import Table


class InvalidRunError(Exception):
    """One side did not do the job, so its time means nothing."""


@dataclass(frozen=True)
class Comparison:
    """Our time and the peer's for the same work, in seconds."""

    work: str
    peer: str
    ours_s: float
    peer_s: float
    target: float | None
    """The least `ratio` wanted; None for a line that only gives context."""
    method: str

    @property
    def ratio(self):
        return self.peer_s / self.ours_s

    @property
    def verdict(self):
        return "" if self.target is None else "met" if self.ratio >= self.target else "missed"


@dataclass(frozen=True)
class Load:
    """What some nodes use, and how many messages they send in a second."""

    nodes: str
    cores: float
    memory_mb: float
    outputs_per_s: float
    method: str
    verdict = ""


@dataclass(frozen=True)
class FleetLoad:
    """What a fleet's filters use: on the computer that needs the most, and all together."""

    vehicles: int
    groups: int
    cores: float
    total_cores: float
    memory_mb: float
    radio_kb_per_s: float
    total_radio_kb_per_s: float
    total_messages_per_s: float
    longest_silence_s: float
    method: str
    verdict = ""


@dataclass(frozen=True)
class Remark:
    """That a row was `not run`, `failed` or was `disturbed`, and why."""

    verdict: str
    reason: str


def describe_machine():
    """The hardware and the versions that matter."""
    facts = {"processor": platform.machine(), "cores": os.cpu_count()}
    with suppress(OSError, TypeError):
        facts["processor"] = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[1]
    facts["kernels"] = "compiled" if kernels_are_compiled() else "plain Python"
    facts |= {"python": platform.python_version(), "opencv": cv2.__version__}
    for package in ("numpy", "scipy", "numba"):
        with suppress(metadata.PackageNotFoundError):
            facts[package] = metadata.version(package)
    return facts | {"ros": os.environ.get("ROS_DISTRO") or "none"}


def as_json(machine, found):
    rows = [{"row": row, **asdict(result), "verdict": result.verdict} for row, result in found]
    for fields, (_, result) in zip(rows, found, strict=True):
        if isinstance(result, Comparison):
            fields["ratio"] = result.ratio
    return json.dumps({"machine": machine, "results": rows}, indent=2)


def as_text(machine, found):
    times = [_time_cells(result) for _, result in found if isinstance(result, Comparison)]
    loads = [result for _, result in found if isinstance(result, Load)]
    parts = []
    if times:
        parts.append(Table(["work", "beside", "ours", "peer", "peer/ours", "target", ""], times))
    if loads:
        parts.append(Table(["nodes", "% of a core", "MB", "outputs/s"], [*map(_load_cells, loads)]))
    if fleets := [_fleet_cells(r) for _, r in found if isinstance(r, FleetLoad)]:
        header = ["vehicles", "groups", "% of a core", "in all", "MB", "radio kB/s", "in all"]
        parts.append(Table([*header, "messages/s in all", "silence"], fleets))
    parts += [f"{row}: {r.verdict}: {r.reason}" for row, r in found if isinstance(r, Remark)]
    notes = [f"{row}: {r.method}" for row, r in found if not isinstance(r, Remark)]
    notes.append(", ".join(f"{name} {value}" for name, value in machine.items()))
    parts += [textwrap.fill(note, 100, subsequent_indent="  ") for note in dict.fromkeys(notes)]
    return "\n\n".join(map(str, parts))


def format_time(seconds):
    """Three digits and a fitting unit."""
    scale, unit = (1e6, "us") if seconds < 1e-3 else (1e3, "ms") if seconds < 1.0 else (1.0, "s")
    return f"{seconds * scale:.3g} {unit}"


def _time_cells(c):
    target = "-" if c.target is None else f"{c.target:.2g}"
    times = format_time(c.ours_s), format_time(c.peer_s)
    return [c.work, c.peer, *times, f"{c.ratio:.2f}", target, c.verdict]


def _load_cells(load):
    figures = 100 * load.cores, load.memory_mb, load.outputs_per_s
    return [load.nodes, *(f"{figure:.0f}" for figure in figures)]


def _fleet_cells(load):
    cpu = 100 * load.cores, 100 * load.total_cores
    radio = load.radio_kb_per_s, load.total_radio_kb_per_s, load.total_messages_per_s
    figures = (f"{figure:.0f}" for figure in (*cpu, load.memory_mb, *radio))
    return [load.vehicles, load.groups, *figures, format_time(load.longest_silence_s)]
