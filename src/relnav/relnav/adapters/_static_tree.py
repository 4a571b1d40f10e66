"""Chains the edges of /tf_static where there is no tf2, as when a bag is read without ROS."""

from relnav.adapters._transforms import plain_frame, read_edge
from relnav.geometry import Transform
from relnav.messages import Message


class StaticTree:
    """As in tf2, a frame has one parent, and a later edge replaces an earlier one."""

    def __init__(self) -> None:
        self._edges: dict[str, tuple[str, Transform]] = {}

    def add(self, edge: Message) -> None:
        """Take a TransformStamped. Raises InputError."""
        parent, pose = plain_frame(edge.header.frame_id), read_edge(edge)
        self._edges[plain_frame(edge.child_frame_id)] = parent, pose

    def pose(self, frame: str, within: str) -> Transform | None:
        """None unless the two frames are connected."""
        ours, theirs = self._ancestors(frame), self._ancestors(within)
        common = next((name for name in ours if name in theirs), None)
        return None if common is None else theirs[common].inverse() @ ours[common]

    def _ancestors(self, frame: str) -> dict[str, Transform]:
        """The frame's pose in each, from itself upward."""
        poses = {frame: Transform()}
        while frame in self._edges and self._edges[frame][0] not in poses:
            parent, step = self._edges[frame]
            poses[parent], frame = step @ poses[frame], parent
        return poses
