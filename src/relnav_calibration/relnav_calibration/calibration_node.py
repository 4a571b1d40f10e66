"""A vehicle's calibration services: start, progress, solve, apply, save and stop."""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor
from relnav_msgs.srv import CalibrationProgress, SolveCalibration, StartCalibration
from std_srvs.srv import Trigger

from relnav.calibration import Calibration
from relnav.errors import InputError
from relnav.formation import Calibrations
from relnav.formation.topics import absolute_topic
from relnav.messages import Message, fill_pose
from relnav_calibration._background import Background
from relnav_calibration._recordings import PendingResult, Recording, start_recording
from relnav_ros.calibrations import CalibrationKeeper
from relnav_ros.node import RelnavNode
from relnav_ros.services import answering

_NEXT_STEPS = {
    "idle": "call start",
    "solving": "wait for solve to answer",
    "solved": "call apply to use the result now, and save to keep it",
}


class CalibrationNode(RelnavNode):
    """One calibration at a time. Solving and saving happen on a thread."""

    executor_class = SingleThreadedExecutor  # the events executor cannot await in a service

    def __init__(self) -> None:
        super().__init__("calibration")
        self._vehicle = self.vehicle_parameter()
        self._state, self._request = "idle", StartCalibration.Request()
        self._recording: Recording | None = None
        self._solution: PendingResult | None = None
        self._background = Background(self)
        self._keeper = CalibrationKeeper(self, lambda results: results.only(self._vehicle))

        self._group = ReentrantCallbackGroup()
        self._serve(StartCalibration, "start", self._start)
        self._serve(SolveCalibration, "solve", self._solve)
        self._serve(Trigger, "apply", self._apply)
        self._serve(Trigger, "save", self._save)
        self._serve(Trigger, "stop", self._stop)
        self.create_service(CalibrationProgress, self._service("progress"), self._progress)

    def on_time_jump(self) -> None:
        """Record afresh, since old and new stamps would interleave."""
        if self._state == "recording":
            self._record(self._request)

    def update_health(self) -> None:
        """Show the state, and where results are saved."""
        kind, file = self._request.kind, self._keeper.file
        self.health.values = {"state": self._state, "kind": kind, "file": file}

    def close(self) -> None:
        """End the thread."""
        self._background.close()

    def _service(self, name: str) -> str:
        return absolute_topic(self._vehicle, f"calibration/{name}")

    def _serve(self, kind: Any, name: str, handle: Callable[[Any, Any], Awaitable[str]]) -> None:
        """Offer a service whose handler returns the message of success, or raises."""

        async def answer(request: Message, response: Message) -> Message:
            with answering(self, name, response):
                if self._state == "solving":
                    raise InputError("busy solving; try again when that has answered")
                response.message = await handle(request, response)
            return response

        self.create_service(kind, self._service(name), answer, callback_group=self._group)

    async def _start(self, request: Message, _: Message) -> str:
        self._record(request)
        return f"recording for {request.kind}; move the vehicle, watch progress, then call solve"

    async def _solve(self, _: Message, response: Message) -> str:
        recording = self._recording
        if recording is None or self._state != "recording":
            raise InputError(f"nothing is being recorded; {_NEXT_STEPS[self._state]}")
        self._state, recording.paused = "solving", True
        try:
            solution = await self._background.run(
                partial(recording.solve, self.formation.calibrations)
            )
        finally:
            self._state, recording.paused = "recording", False
        recording.stop()
        self._state, self._solution = "solved", solution
        if solution.pairing:
            _fill_result(response, solution.pairing)
        return solution.summary

    async def _apply(self, *_: Message) -> str:
        if self._solution is None:
            raise InputError("there is no result to apply; call start, then solve")
        self._keeper.announce(self._own_results())
        return "applied to tf and the running nodes; call save to keep it for the next launch"

    async def _save(self, *_: Message) -> str:
        results = self._own_results()
        if not results.vehicles:
            raise InputError("there is no result to save; call start, then solve")
        return await self._background.run(partial(self._keeper.save, results))

    async def _stop(self, *_: Message) -> str:
        self._discard()
        return "stopped; what has been applied stays in force"

    def _progress(self, _: Message, response: Message) -> Message:
        samples, coverage = self._recording.progress() if self._recording else ({}, {})
        response.state, response.kind = self._state, self._request.kind
        response.inputs, response.samples = list(samples), list(samples.values())
        response.axes, response.coverage = list(coverage), list(map(float, coverage.values()))
        response.message = _NEXT_STEPS.get(self._state) or _what_is_missing(samples, coverage)
        return response

    def _record(self, request: Message) -> None:
        recording = start_recording(self, self._vehicle, request)  # a bad request loses nothing
        self._discard()
        self._state, self._request, self._recording = "recording", request, recording

    def _discard(self) -> None:
        if self._recording:
            self._recording.stop()
        self._state, self._request = "idle", StartCalibration.Request()
        self._recording = self._solution = None

    def _own_results(self) -> Calibrations:
        solved = self._solution.results if self._solution else Calibrations()
        return self.formation.calibrations.merged(solved).only(self._vehicle)


def _what_is_missing(samples: dict[str, int], coverage: dict[str, float]) -> str:
    if silent := [name for name, count in samples.items() if not count]:
        return f"waiting for {' and '.join(silent)}"
    if lacking := [axis for axis, share in coverage.items() if share < 0.7]:
        return f"cover more of: {', '.join(lacking)}"
    return "call solve"


def _fill_result(response: Message, result: Calibration) -> None:
    for name, message, pose in (("X", response.x, result.X), ("Y", response.y, result.Y)):
        fill_pose(message.pose, pose)
        message.covariance[:] = result.pose_covariance(name).ravel()
    response.has_positions = result.has_positions
    response.time_offset, response.time_offset_sigma = result.time_offset, result.time_offset_sigma
    response.residual_median_deg = result.residual_median_deg
