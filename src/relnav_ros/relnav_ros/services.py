"""Services that answer with `success` and `message`, and never raise."""

import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from std_srvs.srv import Trigger

from relnav.errors import RelnavError
from relnav.messages import Message
from relnav_ros.node import RelnavNode


@contextmanager
def answering(node: RelnavNode, name: str, response: Message) -> Iterator[None]:
    """The response is a success unless the body raises, and then says what went wrong."""
    try:
        yield
        response.success = True
    except RelnavError as problem:
        response.message = str(problem)
    except Exception as error:
        node.get_logger().error(traceback.format_exc())
        response.message = f"internal {type(error).__name__}; see the node's log"
    if response.message:
        node.get_logger().info(f"{name}: {response.message}")


class SlowTrigger:
    """A service whose `work` runs on a thread and gives the message of success, or raises."""

    def __init__(self, node: RelnavNode, service: str, work: Callable[[], str]) -> None:
        self._node, self._name, self._work = node, service.rpartition("/")[2], work
        self._thread = ThreadPoolExecutor(max_workers=1)
        # The events executor cannot await in a service, so it is handed a future to send.
        server = node.create_service(Trigger, service, self._begin)
        self._send, server.send_response = server.send_response, self._send_when_done

    def close(self) -> None:
        """Let the work that was asked for finish."""
        self._thread.shutdown()

    def _begin(self, _request: Message, response: Message) -> Future[Message]:
        return self._thread.submit(self._answer, response)

    def _answer(self, response: Message) -> Message:
        with answering(self._node, self._name, response):
            response.message = self._work()
        return response

    def _send_when_done(self, answer: Future[Message], header: Any) -> None:
        answer.add_done_callback(lambda done: self._send(done.result(), header))
