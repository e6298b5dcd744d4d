"""Where a song's stems are on disk."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import torch
from torch import Tensor

from ... import audio
from ..._core.constants import STEMS
from ..._core.files import stamp
from . import mapped

RMS = 0.05
"""The level of a stem, in the corpora that give them all the same one."""
BUNDLE_SUFFIX = ".stem.mp4"
_STREAMS = ("mixture", "drums", "bass", "other", "vocals")


@dataclass(frozen=True)
class Stem:
    """Where one part of a song is on disk."""

    path: Path
    stream: int = 0

    @property
    def files(self) -> tuple[Path, ...]:
        """Every file that is read for it."""
        return (self.path,)

    def read(self, start: int = 0, length: int | None = None) -> tuple[Tensor, int]:
        return mapped.read(self.path, self.stream, start, length)

    def read_at(self, rate: int, start: int, length: int | None) -> Tensor:
        """[channel, time] at `rate`, in which `start` and `length` count. Past the end is none."""
        header = audio.info(self.path)
        ratio = header.rate / rate
        if start and round(start * ratio) >= header.length:
            return torch.zeros(1, 0)
        wave, _ = self.read(round(start * ratio), length and math.ceil(length * ratio))
        return audio.resample(wave, header.rate, rate)[:, :length]

    def excerpt(self, rate: int, start: int, length: int) -> Tensor:
        """Mono [length] at `rate`, padded with silence past the stem's end."""
        return audio.fit(audio.mono(self.read_at(rate, start, length)), length)

    def has_sound(self) -> bool:
        """Whether any sample is not zero. It is read again only once a file has changed."""
        return _has_sound(self, *map(stamp, self.files))

    def blocks(self) -> Iterator[Tensor]:
        """A single file's samples as `read` gives them, in blocks [channel, time]."""
        blocks = audio.blocks(self.path, stream=self.stream)
        return map(audio.round_to_16_bits, blocks) if self.path.suffix == ".mp4" else blocks


@lru_cache(4096)
def _has_sound(stem: Stem, *stamps: object) -> bool:
    return bool(stem.read()[0].any())


class Song(NamedTuple):
    name: str
    stems: tuple[Stem, ...]
    mixture: Stem | None = None
    """Where there is none, the mixture is the stems' sum."""


def levelled(wave: Tensor) -> Tensor:
    """Each channel of [channel, time] at `RMS`, unless it is silent."""
    return wave * (RMS / wave.square().mean(1, keepdim=True).sqrt().clamp_min(1e-10))


def files_of(item: object) -> Iterator[Path]:
    """Every file in a corpus's items, which are made of tuples, lists, stems and paths."""
    if isinstance(item, Path | Stem):
        yield from item.files if isinstance(item, Stem) else [item]
    elif isinstance(item, tuple | list):
        for each in item:
            yield from files_of(each)


def is_bundle(path: Path) -> bool:
    """Whether this is the name of a file that holds a whole song, a stream for each stem."""
    return path.name.endswith(BUNDLE_SUFFIX)


def bundle(path: Path) -> Song:
    stems = tuple(Stem(path, _STREAMS.index(stem)) for stem in STEMS)
    return Song(path.name.removesuffix(BUNDLE_SUFFIX), stems, Stem(path))
