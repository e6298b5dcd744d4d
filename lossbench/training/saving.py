"""When a run in progress is saved between its validations."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .machine import processes

EVERY_SECONDS = 180.0
WARNING = getattr(signal, "SIGUSR2", None)
"""What Slurm sends before it ends a job. submitit's handler requeues the job, and exits."""


class Saving:
    """A save is due every few minutes, and when the cluster warns that the job will end."""

    def __init__(self) -> None:
        self._last, self._warning = time.monotonic(), list[tuple[Any, ...]]()

    def due(self) -> bool:
        """Every process must ask at every step, and all get the leader's answer."""
        overdue = time.monotonic() > self._last + EVERY_SECONDS
        return processes.by_leader(lambda: overdue or bool(self._warning))

    def saved(self) -> None:
        self._last = time.monotonic()

    @contextmanager
    def holding_the_warning(self) -> Iterator[None]:
        """Delay the cluster's handler until the block has ended, and has saved its step."""
        in_main = threading.current_thread() is threading.main_thread()
        if not (WARNING and in_main and callable(handler := signal.getsignal(WARNING))):
            yield
            return
        signal.signal(WARNING, lambda *arguments: self._warning.append(arguments))
        try:
            yield
        finally:
            signal.signal(WARNING, handler)
            if held := self._warning[:1]:
                self._warning.clear()
                handler(*held[0])
