"""Write one increment while the next is being solved."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor


class Background:
    """Does one task at a time in a thread. A task's error is raised by the next `start` or `wait`."""

    def __init__(self, threaded: bool) -> None:
        self._thread = ThreadPoolExecutor(1, "vizdamage-writer") if threaded else None
        self._task: Future[None] | None = None

    def start(self, task: Callable[[], None]) -> None:
        """Wait for the task before, so that a slow disk holds the solver back and memory does not grow."""
        self.wait()
        if self._thread is None:
            task()
        else:
            self._task = self._thread.submit(task)

    def wait(self) -> None:
        task, self._task = self._task, None
        if task is not None:
            task.result()

    def close(self) -> None:
        if self._thread is not None:
            self._thread.shutdown()
