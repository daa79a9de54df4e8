"""The threads of one process. They run the kernels and the FFTs, so one setting governs both."""

import threading
import weakref
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any


def _work(tasks: SimpleQueue[Any], results: SimpleQueue[Any], thread: int) -> None:
    while (task := tasks.get()) is not None:
        try:
            results.put(task(thread))
        except BaseException as error:
            results.put(error)
        del task  # it would keep the solver's arrays alive


def _dismiss(queues: list[tuple[SimpleQueue[Any], SimpleQueue[Any]]]) -> None:
    for tasks, _ in queues:
        tasks.put(None)


class ThreadPool:
    """Fork and join with bare queues: `concurrent.futures` takes as long as a kernel on a small grid."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._queues: list[tuple[SimpleQueue[Any], SimpleQueue[Any]]] = [
            (SimpleQueue(), SimpleQueue()) for _ in range(1, size)
        ]
        for thread, queues in enumerate(self._queues, start=1):
            threading.Thread(target=_work, args=(*queues, thread), daemon=True).start()
        weakref.finalize(self, _dismiss, self._queues)

    def run(self, task: Callable[[int], Any]) -> list[Any]:
        """Call `task(thread)` for each thread at once; the caller is thread 0."""
        if self.size == 1:
            return [task(0)]
        for tasks, _ in self._queues:
            tasks.put(task)
        try:
            first = task(0)
        finally:
            others = [results.get() for _, results in self._queues]
        for outcome in others:
            if isinstance(outcome, BaseException):
                raise outcome
        return [first, *others]
