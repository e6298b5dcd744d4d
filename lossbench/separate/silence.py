"""Take out of a recording what carries no sound, and give it back to the stems afterwards.

A model normalises its input, so an offset or a long silence would change how it splits the rest.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

PAUSE_SECONDS, FRAME_SECONDS, GATE_DB = 1.0, 0.05, 50
PIECE = 2**18
Silences = list[tuple[int, int, list[float]]]


class Sound(NamedTuple):
    """Where a recording sounds, and how loudly."""

    shape: tuple[int, int]
    """Its channels and samples."""
    silences: Silences
    """The start and the stop of each stretch in which nothing changes, and each channel's value.
    Those at the ends may have any length, and the others last a second or more."""
    offset: Tensor
    """The mean of the rest, [channel, 1]."""
    rms: float
    """Its level, without the offset, and without frames 50 dB or more under the loudest."""

    @classmethod
    def of(cls, blocks: Iterable[Tensor], rate: int) -> "Sound":
        # No small tensor is kept for each block. Each would split a large freed one, which glibc
        # then cannot reuse, and an hour of audio would take 8 GB.
        silences, length, frames = [], 0, bytearray()
        began, held = 0, torch.empty(0)  # the stretch of equal samples that is under way
        for block in _in_blocks_of(blocks, 100 * (size := round(FRAME_SECONDS * rate))):
            joined = torch.cat([held if length else block[:, :1], block], -1)
            changes = (joined.diff() != 0).any(0).nonzero()[:, 0].numpy()
            starts = np.concatenate([[began], length + changes])
            is_long = np.diff(starts) >= PAUSE_SECONDS * rate
            if len(changes) and not began:
                is_long[0] = starts[1] > 1 or not joined[:, 0].any()
            for k in is_long.nonzero()[0]:
                value = joined[:, changes[k]].tolist()
                silences.append((int(starts[k]), int(starts[k + 1]), value))
            began, held = int(starts[-1]), block[:, -1:]
            length += block.shape[-1]
            frames += _moments(block, size).movedim(-1, 0).numpy().tobytes()
        if length - began > 1 or not began or not held.any():
            silences.append((began, length, held.flatten().tolist()))
        moments = torch.frombuffer(frames, dtype=torch.float64).view(-1, 3, len(held))
        offset, rms = _offset_and_rms(moments.movedim(0, -1).contiguous(), silences, size)
        return cls((len(held), length), silences, offset, rms)

    def alone(self, blocks: Iterable[Tensor]) -> Iterator[Tensor]:
        """The recording's blocks [channel, time], without its silences and its offset."""
        position, coming = 0, deque(self.silences)
        for block in blocks:
            stop = position + block.shape[-1]
            is_kept = torch.ones(block.shape[-1], dtype=torch.bool)
            while coming and coming[0][0] < stop:
                is_kept[max(0, coming[0][0] - position) : coming[0][1] - position] = False
                if coming[0][1] > stop:
                    break
                coming.popleft()
            if is_kept.any():
                yield (block if is_kept.all() else block[:, is_kept]) - self.offset
            position = stop

    def restored(self, stems: Iterable[Tensor], count: int, share: float) -> Iterator[Tensor]:
        """Blocks [source, channel, time] that were separated from `alone`, with the silences back
        in their places. Each of the `count` stems gets this `share` of what was taken out."""
        position, pending, blocks = 0, torch.empty(0), iter(stems)
        end = self.shape[1], self.shape[1], list[float]()
        for start, stop, value in *self.silences, end:
            while position < start:
                pending = pending if pending.numel() else next(blocks)
                part, pending = pending.tensor_split([start - position], -1)
                position += part.shape[-1]
                yield part + share * self.offset
            for position in range(start, stop, PIECE):
                level = self.offset.new_tensor(value)[:, None]
                yield (share * level).expand(count, -1, min(PIECE, stop - position))
            position = stop


def _in_blocks_of(blocks: Iterable[Tensor], size: int) -> Iterator[Tensor]:
    """The same audio in blocks of one size, but for the last."""
    pending, count = list[Tensor](), 0
    for block in blocks:
        pending.append(block)
        if (count := count + block.shape[-1]) >= size:
            whole, rest = torch.cat(pending, -1).tensor_split([count - count % size], -1)
            yield from whole.split(size, -1)
            pending, count = [rest], count % size
    if count:
        yield torch.cat(pending, -1)


def _moments(block: Tensor, size: int) -> Tensor:
    """The samples, sum and sum of squares in each frame, as [3, channel, frame]."""
    powers = torch.stack([torch.ones_like(block), block, block]).double()
    powers[2].square_()
    return pad(powers, (0, -block.shape[-1] % size)).unfold(-1, size, size).sum(-1)


def _offset_and_rms(moments: Tensor, silences: Silences, size: int) -> tuple[Tensor, float]:
    for start, stop, value in silences:
        edges = torch.arange(start // size, -(-stop // size) + 1) * size
        samples, level = edges.clamp(start, stop).diff(), moments.new_tensor(value)[:, None]
        taken = torch.stack([level**0, level, level**2]) * samples
        moments[..., start // size : start // size + len(samples)] -= taken
    samples, sums, squares = moments[..., moments[0, 0] > 0]
    if not samples.numel():
        return torch.zeros(len(samples), 1), 0.0
    variance = ((squares - sums.square() / samples) / samples).clamp_min(0).mean(0)
    is_loud = variance >= variance.max() * 10 ** (-GATE_DB / 10)
    count, total, energy = (
        each[:, is_loud].sum(1, keepdim=True) for each in (samples, sums, squares)
    )
    power = (energy / count - (total / count).square()).clamp_min(0).mean()
    return (total / count).float(), float(power.sqrt())
