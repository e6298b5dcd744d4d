"""Audio that stays on disk, and is read a stretch at a time, so that memory does not grow."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np
import soxr
import torch
from torch import Tensor
from torch.nn.functional import pad

from .. import audio
from .._core.decoders import seeks_exactly
from ..data.folders.joined import Joined
from ..data.mixing.songs import Stem

PIECE = 2**17


@dataclass(frozen=True)
class Tape:
    """Audio [..., channel, time], which is silent before its start and after its end."""

    shape: tuple[int, ...]
    fetch: Callable[[int, int], Tensor]
    """Takes a start and a stop within the tape."""

    def read(self, start: int, stop: int) -> Tensor:
        first, last = max(start, 0), min(stop, self.shape[-1])
        if first >= last:
            return torch.zeros(*self.shape[:-1], stop - start)
        return pad(self.fetch(first, last), (first - start, stop - last))

    def pieces(self) -> Iterator[Tensor]:
        length = self.shape[-1]
        return (self.read(at, min(at + PIECE, length)) for at in range(0, length, PIECE))

    def cut(self, start: int, length: int) -> "Tape":
        return Tape((*self.shape[:-1], length), lambda a, b: self.read(start + a, start + b))


def stack(tapes: Sequence[Tape]) -> Tape:
    """Tapes of one shape, along a new first axis."""
    shape = len(tapes), *tapes[0].shape
    return Tape(shape, lambda start, stop: torch.stack([x.read(start, stop) for x in tapes]))


def of_stem(stem: Stem, rate: int, files: ExitStack) -> Tape:
    """A stem at `rate`, as [channel, time]. Any temporary file closes with `files`."""
    if isinstance(stem, Joined):
        parts = [of_stem(part, rate, files) for part in stem.parts]

        def join(start: int, stop: int) -> Tensor:
            return stem.join([part.read(start, stop) for part in parts], stop - start)

        return Tape((len(join(0, 1)), max(part.shape[-1] for part in parts)), join)
    own_rate, channels, length = audio.info(stem.path)
    if own_rate == rate and seeks_exactly(stem.path):
        return Tape((channels, length), lambda start, stop: stem.read(start, stop - start)[0])
    spool = files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    for block in _resampled(stem, own_rate, rate):
        spool.write(block.tobytes())
        channels = block.shape[1]
    frame_bytes = 4 * channels

    def fetch(start: int, stop: int) -> Tensor:
        spool.seek(start * frame_bytes)
        samples = np.frombuffer(spool.read((stop - start) * frame_bytes), np.float32)
        return torch.from_numpy(samples.reshape(-1, channels).T.copy())

    return Tape((channels, spool.tell() // frame_bytes), fetch)


def _resampled(stem: Stem, own_rate: int, rate: int) -> Iterator[np.ndarray]:
    """Blocks [time, channel], with the samples that `audio.resample` gives."""
    stream = None
    for block in stem.blocks():
        frames = np.ascontiguousarray(block.numpy().T)
        if own_rate != rate:
            stream = stream or soxr.ResampleStream(own_rate, rate, len(block), quality="HQ")
            frames = stream.resample_chunk(frames)
        yield frames
    if stream:
        yield stream.resample_chunk(frames[:0], last=True)
