"""Let a caller pass judgement on every file that is about to be read, also one that another file names."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_GUARD: ContextVar[Callable[[Path], None] | None] = ContextVar("guard", default=None)


@contextmanager
def guarded_by(check: Callable[[Path], None]) -> Iterator[None]:
    """Within the block and in this thread, `check` sees each path first, and may raise InputError."""
    token = _GUARD.set(check)
    try:
        yield
    finally:
        _GUARD.reset(token)


def admitted(path: Path) -> Path:
    if check := _GUARD.get():
        check(path)
    return path
