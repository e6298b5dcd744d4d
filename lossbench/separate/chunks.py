"""Process a stream of any length in overlapping chunks, with each source kept on one output."""

from collections.abc import Callable, Iterable, Iterator

import torch
from torch import Tensor

from .._core.assignment import best_assignment

CHUNK_SECONDS, OVERLAP_SECONDS = 30, 2


def chunked(
    process: Callable[[Tensor], Tensor], blocks: Iterable[Tensor], rate: int, align: bool = False
) -> Iterator[Tensor]:
    """Run `process` on overlapping chunks of a stream of [..., time], and cross-fade them.

    With `align`, the sources of each result [source, ..., time] are permuted to match the earlier
    results.
    """
    size, overlap = CHUNK_SECONDS * rate, OVERLAP_SECONDS * rate
    fade, tail = torch.linspace(0, 1, overlap), None
    process = _Aligned(process, rate, overlap) if align else process

    def cross_faded(chunk: Tensor) -> Tensor:
        result = process(chunk)
        if tail is None:
            return result
        return torch.cat([tail.lerp(result[..., :overlap], fade), result[..., overlap:]], -1)

    pending, count = [], 0
    for block in blocks:
        pending.append(block)
        count += block.shape[-1]
        while count > size:
            buffer = torch.cat(pending, -1) if len(pending) > 1 else pending[0]
            done, tail = cross_faded(buffer[..., :size]).split([size - overlap, overlap], -1)
            yield done
            pending, count = [buffer[..., size - overlap :]], count - size + overlap
    yield cross_faded(torch.cat(pending, -1))


class _Aligned:
    """Wraps a separator whose outputs come in any order, and keeps that order across chunks.

    The overlap of two chunks says nothing about a speaker who is silent in it. So a tracing buffer
    (after Xue et al., 2021) keeps, for each output, the `span` samples of input in which that
    output has been loudest. The buffer is prepended to each chunk. The outputs are then permuted
    to correlate best with the earlier results, on the buffer and the overlap.
    """

    def __init__(self, process: Callable[[Tensor], Tensor], span: int, overlap: int) -> None:
        self.process, self.span, self.overlap = process, span, overlap
        self.tracing_buffer: dict[int, tuple[float, Tensor, Tensor]] = {}  # energy, input, result
        self.tail = torch.empty(0)

    def __call__(self, chunk: Tensor) -> Tensor:
        if not self.tracing_buffer:
            result = self.process(chunk)
        else:
            _, inputs, results = zip(*self.tracing_buffer.values(), strict=True)
            previous = torch.cat([*results, self.tail], -1)
            result = self.process(torch.cat([*inputs, chunk], -1))
            current = result[..., : previous.shape[-1]]
            correlation = previous.flatten(1).double() @ current.flatten(1).double().T
            result = result[best_assignment(-correlation[None])[0], ..., -chunk.shape[-1] :]
        self.tail = result[..., -self.overlap :]
        spans = (x.split(self.span, -1) for x in (chunk, result))
        for mixture, sources in zip(*spans, strict=True):
            for output, energy in enumerate(sources.flatten(1).square().sum(1).tolist()):
                if output not in self.tracing_buffer or energy > self.tracing_buffer[output][0]:
                    self.tracing_buffer[output] = energy, mixture.clone(), sources.clone()
        return result
