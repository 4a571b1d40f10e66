"""A thread for a driver whose device blocks."""

import logging
from collections.abc import Callable
from threading import Event, Thread

_log = logging.getLogger(__name__)

_PAUSE = 1.0  # s after a failed step
_STOP_PATIENCE = 4.0  # s


class Worker:
    """Calls `step` over and over, whatever it raises, and `finish` at the end."""

    def __init__(self, step: Callable[[], object], finish: Callable[[], object]) -> None:
        self._step, self._finish = step, finish
        self._stopping = Event()
        self._thread = Thread(target=self._run, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """End the thread, but do not hang on a device that does."""
        self._stopping.set()
        self._thread.join(_STOP_PATIENCE)

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._step()
            except Exception as error:
                _log.warning("the driver failed, and goes on: %r", error)
                self._stopping.wait(_PAUSE)
        self._finish()
