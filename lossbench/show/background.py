"""Work that goes on while a notebook's other cells run, and that an interrupt still stops."""

import sys
import threading
from collections.abc import Callable
from typing import Any

_stops: list[threading.Event] = []


def start(work: Callable[[], None], stop: threading.Event) -> None:
    """Call `work` in a thread. It must return soon after `stop` is set."""
    stop.clear()
    _stops.append(stop)
    threading.Thread(target=work, daemon=True).start()


def stop_all(*_: object) -> None:
    while _stops:
        _stops.pop().set()


def stop_at_interrupts() -> None:
    """Python interrupts only its main thread. Call this from a cell, to pass that on."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if not (shell and hasattr(shell, "kernel")):
        return
    # After this cell, ipykernel installs this as the handler for when no cell is running.
    shell.kernel.saved_sigint_handler = stop_all
    if _after_a_cell not in shell.events.callbacks["post_run_cell"]:
        shell.events.register("post_run_cell", _after_a_cell)


def _after_a_cell(result: Any) -> None:
    if result and isinstance(result.error_in_exec, KeyboardInterrupt):
        stop_all()
