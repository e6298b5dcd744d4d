"""A progress bar that suits where its output goes."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from tqdm import tqdm

LOG_EVERY_SECONDS, TERMINAL_AFTER_SECONDS = 600, 30
TERMINAL = "CONOUT$" if os.name == "nt" else "/dev/tty"


@contextmanager
def bar(label: str, total: int, done: int, hidden: bool) -> Iterator[tqdm]:
    """Print the label, and yield a bar of steps.

    A notebook under papermill keeps every update, as a log file does. So there the bar is updated
    seldom, or goes to the terminal that papermill was started from.
    """
    kernel = getattr(_shell(), "kernel", None)
    in_batch = kernel is not None and not getattr(kernel, "_allow_stdin", True)
    watched = sys.stdout.isatty() if kernel is None else not in_batch
    how: dict[str, Any] = dict(file=sys.stdout, mininterval=1 if watched else LOG_EVERY_SECONDS)
    with ExitStack() as stack:
        if not hidden:
            print(label, flush=True)
        with suppress(OSError):  # a cluster's job has no terminal
            if in_batch and not hidden:
                terminal = stack.enter_context(open(TERMINAL, "w"))
                how = dict(file=terminal, mininterval=1, delay=TERMINAL_AFTER_SECONDS)
        # With `miniters` set, tqdm's own thread would refresh a bar that has been quiet.
        yield stack.enter_context(
            tqdm(total=total, initial=done, disable=hidden, miniters=0, **how)
        )


def _shell() -> Any:
    return sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
