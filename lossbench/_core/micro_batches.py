"""Micro-batches: equal slices of a batch, for data parallelism and gradient accumulation.

Code that depends on the whole batch, for random draws or statistics, goes through this module,
so that the micro-batches together give the whole batch's result.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import torch
from torch import Tensor


class MicroBatch(NamedTuple):
    """Which slice of the batch is being computed."""

    place: int
    """Its index among the batch's `processes * passes` micro-batches."""
    processes: int
    passes: int
    """The gradient accumulation steps in each process."""
    generator: torch.Generator
    """Every micro-batch has its own, and all have the same seed."""


_CURRENT: ContextVar[MicroBatch | None] = ContextVar("micro_batch", default=None)


@contextmanager
def working_on(micro_batch: MicroBatch | None) -> Iterator[None]:
    """Make this the current micro-batch within the block. None means the whole batch."""
    token = _CURRENT.set(micro_batch)
    try:
        yield
    finally:
        _CURRENT.reset(token)


def random_rows(draw: Callable[..., Tensor], shape: Sequence[int], device: torch.device) -> Tensor:
    """Draw random numbers for the whole batch, and return this micro-batch's rows [batch, ...].

    They are drawn on the CPU, so that a seed means the same on every device.
    """
    if current := _CURRENT.get():
        count = current.processes * current.passes
        whole = draw(count * shape[0], *shape[1:], generator=current.generator, device="cpu")
        rows = whole.chunk(count)[current.place]
    else:
        rows = draw(*shape, device="cpu")
    # An asynchronous copy to MPS might read `rows` after it has been freed.
    return rows.to(device, non_blocking=device.type == "cuda")


def processes() -> int:
    """How many data-parallel processes share the batch."""
    return current.processes if (current := _CURRENT.get()) else 1


def process_mean(value: Tensor) -> Tensor:
    """The mean over the processes, of a value that needs no gradient."""
    if (count := processes()) > 1:
        torch.distributed.all_reduce(value := (value.detach() / count).contiguous())
    return value


@contextmanager
def no_grad_pass() -> Iterator[bool]:
    """Yield whether gradients are being accumulated over several passes.

    If so, the block runs without gradients, since the graphs of all the passes would otherwise be
    in memory at once. The generator is then rewound, so that the caller can repeat the block with
    gradients and the same random numbers.
    """
    if (current := _CURRENT.get()) is None or current.passes == 1:
        yield False
        return
    before = current.generator.get_state()
    with torch.no_grad():
        yield True
    current.generator.set_state(before)
