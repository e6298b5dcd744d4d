"""Let each of several processes read only its own examples of a batch from disk.

A corpus still makes every random draw, so the examples are those of the whole batch. The others
are left as zeros, which take no memory until they are written.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor


class _Share(NamedTuple):
    rank: int = 0
    processes: int = 1
    rounds: int = 1
    """How many batches are drawn as one. Each is shared out by itself."""


_WHOLE = _Share()
_CURRENT = ContextVar("share", default=_WHOLE)


@contextmanager
def reading(**share: int) -> Iterator[None]:
    """Within the block, read for this `rank` of so many `processes`, or in so many `rounds`."""
    token = _CURRENT.set(_CURRENT.get()._replace(**share))
    try:
        yield
    finally:
        _CURRENT.reset(token)


def blank(size: int, *shape: int) -> tuple[Tensor, np.ndarray]:
    """A batch of zeros [size, ...], and whether this process is to fill each example [size]."""
    rank, processes, rounds = _CURRENT.get()
    batch = max(1, size // rounds)
    own = np.arange(size) % batch * processes // batch == rank
    return torch.from_numpy(np.zeros((size, *shape), np.float32)), own
