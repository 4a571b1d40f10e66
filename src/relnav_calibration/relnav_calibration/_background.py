"""Runs slow work on a thread while a service callback awaits it, so that the node goes on."""

from collections.abc import Callable
from concurrent import futures
from typing import Any, TypeVar

from rclpy.task import Future

from relnav_ros.node import RelnavNode

_Result = TypeVar("_Result")


class Background:
    """One thread. Callbacks that await it must be in a reentrant group."""

    def __init__(self, node: RelnavNode) -> None:
        self._thread = futures.ThreadPoolExecutor(max_workers=1)
        self._waiting: dict[futures.Future[Any], Future] = {}
        # rclpy's futures may be completed only on the executor's thread, so a timer does that.
        self._timer = node.every(0.05, self._wake, wall=True)
        self._timer.cancel()

    async def run(self, work: Callable[[], _Result]) -> _Result:
        """What `work` returns or raises."""
        job = self._thread.submit(work)
        finished = self._waiting[job] = Future()
        self._timer.reset()
        await finished
        return job.result()

    def close(self) -> None:
        """Let the work in hand finish, since it may be a save."""
        self._thread.shutdown(cancel_futures=True)

    def _wake(self) -> None:
        for job in [job for job in self._waiting if job.done()]:
            self._waiting.pop(job).set_result(None)
        if not self._waiting:
            self._timer.cancel()
