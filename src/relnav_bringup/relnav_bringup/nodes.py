"""Which nodes a formation needs, and where each runs."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

from relnav.errors import InputError, suggest
from relnav.formation import Formation

Parameter: TypeAlias = str | bool | int | float | list[str]

DRIVERS = ("pixart", "zed", "vicon")

_PACKAGES = {"markers": "frames", "player": "sim", "sim_pixart": "sim", "tags": "los"}


@dataclass(frozen=True)
class NodeSpec:
    """A node to start: the executable `{kind}_node`, with a name and parameters."""

    kind: str
    namespace: str
    name: str
    parameters: dict[str, Parameter] = field(default_factory=dict)

    @property
    def package(self) -> str:
        """The package that holds the executable."""
        return f"relnav_{_PACKAGES.get(self.kind, self.kind)}"

    @property
    def executable(self) -> str:
        """Its name in that package."""
        return f"{self.kind}_node"

    @property
    def full_name(self) -> str:
        """Such as `/uav1/ekf_uav2`."""
        return f"{self.namespace.rstrip('/')}/{self.name}"

    def given(self, **parameters: Parameter) -> "NodeSpec":
        """The same node with further parameters."""
        return replace(self, parameters=self.parameters | parameters)


class EstimatorSpec(NamedTuple):
    """An estimator of `child` in `parent`, which is None for f."""

    kind: str
    parent: str | None
    child: str


def formation_nodes(formation: Formation, path: Path, host: str = "all") -> list[NodeSpec]:
    """The nodes for one computer: a vehicle's, the `ground` station's, or `all` on one."""
    hosts = [*formation.vehicles, "ground", "all"]
    if host not in hosts:
        raise InputError(f"{path}: no vehicle {host!r}; {suggest(host, hosts)}")
    namespace = f"/{host}" if host in formation.vehicles else "/"
    nodes = [NodeSpec("frames", namespace, "frames", {"host": host})]
    if formation.vicon and host in ("ground", "all"):
        nodes.append(NodeSpec("vicon", "/", "vicon"))
    for name in formation.vehicles:
        if host in (name, "all"):
            kinds = _sensor_kinds(formation, name)
            nodes += [NodeSpec(kind, f"/{name}", kind, {"vehicle": name}) for kind in kinds]
    nodes += estimator_nodes(formation, host)
    return [node.given(formation=str(path.absolute())) for node in nodes]


def estimators(formation: Formation, host: str = "all") -> Iterator[EstimatorSpec]:
    """The estimators that the formation enables, describes enough for, and puts on this host."""
    for pair in formation.pairs:
        if host in (pair.host, "all"):
            if pair.attitude.enabled:
                yield EstimatorSpec("attitude", pair.leader, pair.follower)
            if formation.runs_filter(pair):
                yield EstimatorSpec("ekf", pair.leader, pair.follower)
    for name in formation.vehicles:
        if host in (name, "all") and formation.runs_request(name):
            yield EstimatorSpec("request", None, name)


def estimator_nodes(formation: Formation, host: str = "all") -> Iterator[NodeSpec]:
    """A node for each estimator, but only one for a joint filter, named for its first pair."""
    groups = {
        EstimatorSpec("ekf", pairs[0].leader, pairs[0].follower): pairs
        for pairs in formation.filter_groups()
    }
    for estimator in estimators(formation, host):
        node, pairs = estimator_node(estimator), groups.get(estimator, ())
        if len(pairs) > 1:
            followers = [pair.follower for pair in pairs]
            yield replace(node, parameters={"leader": pairs[0].leader, "followers": followers})
        elif pairs or estimator.kind != "ekf":
            yield node


def estimator_node(estimator: EstimatorSpec) -> NodeSpec:
    """The node that runs an estimator alone. Its name is the estimator's on /diagnostics."""
    kind, parent, child = estimator
    if parent is None:
        return NodeSpec(kind, f"/{child}", kind, {"vehicle": child})
    return NodeSpec(kind, f"/{parent}", f"{kind}_{child}", {"leader": parent, "follower": child})


def _sensor_kinds(formation: Formation, name: str) -> Iterator[str]:
    vehicle = formation.vehicles[name]
    if any(camera.pixart for camera in vehicle.cameras.values()):
        yield "pixart"
    if vehicle.zed:
        yield "zed"
    if vehicle.blob_cameras:
        yield "los"
    if vehicle.tag_cameras:
        yield "tags"
    if vehicle.vicon or vehicle.zed or vehicle.cameras:
        yield "calibration"
