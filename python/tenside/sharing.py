"""One simulation among several threads."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ._core import Session
from .errors import RunError


class SharedSession:
    """Stands for a `Session`, which takes one call at a time. A call waits for the one under way."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._queue, self._turn, self._driver = threading.RLock(), threading.RLock(), threading.RLock()

    def __getattr__(self, name: str) -> Any:
        method = getattr(self._session, name)

        def call(*arguments: Any) -> Any:
            # Locks are not fair. Without the queue, a running thread would take turn after turn.
            with self._queue:
                self._turn.acquire()
            try:
                return method(*arguments)
            finally:
                self._turn.release()

        return call

    @contextmanager
    def driving(self) -> Iterator[None]:
        """Keeps other threads from advancing or steering the run. They may still look at it."""
        if not self._driver.acquire(blocking=False):
            raise RunError(
                "another thread is running this Simulation; wait for it, or give each thread a Simulation of its own"
            )
        try:
            yield
        finally:
            self._driver.release()
