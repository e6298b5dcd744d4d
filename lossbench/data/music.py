"""Songs in four stems: whole for scoring, and remixed for training."""

import math
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from .. import audio
from .._common import STEMS, choose

SPLITS = ("train", "valid", "test")


class Example(NamedTuple):
    """A mixture [channel, time] and its sources [source, channel, time]."""

    name: str
    mixture: Tensor
    sources: Tensor


@dataclass(frozen=True)
class Stem:
    """Where one part of a song is on disk."""

    path: Path
    stream: int = 0

    def read(self, start: int = 0, length: int | None = None) -> tuple[Tensor, int]:
        wave, rate = audio.read(self.path, start=start, length=length, stream=self.stream)
        # Published scores come from AAC decoded to 16 bits, which also keeps BSS Eval stable.
        return audio.round_to_16_bits(wave) if self.path.suffix == ".mp4" else wave, rate


class Song(NamedTuple):
    name: str
    stems: tuple[Stem, ...]
    mixture: Stem | None = None
    """Where there is none, the mixture is the stems' sum."""


class Music:
    """A corpus of songs, at the rate and channel count that a model needs.

    `find` lists a split's songs, when that split is first used. With `in_memory`, stems are
    read once and kept; otherwise every excerpt is read from disk. Asked for stereo, a mono
    corpus pans each stem: anew for each training example, and in a fixed place for scoring.
    """

    sources = STEMS

    def __init__(
        self, find: Callable[[str], list[Song]], sample_rate: int, channels: int, in_memory: bool
    ) -> None:
        self.sample_rate, self.channels, self.in_memory = sample_rate, channels, in_memory
        self._find = find
        self._songs: dict[str, list[Song]] = {}
        self._waves: dict[tuple[Stem, float], Tensor] = {}
        self._headers: dict[Path, audio.Info] = {}
        self._donors: list[list[Stem]] = []

    def songs(self, split: str) -> list[Song]:
        if choose("split", split, SPLITS) not in self._songs:
            self._songs[split] = self._find(split)
        return self._songs[split]

    items = songs  # every corpus lists, and so checks, a split under this name

    def examples(self, split: str) -> Iterator[Example]:
        """The whole songs of `train`, `valid` or `test`."""
        return (self.example(song) for song in self.songs(split))

    def example(self, song: Song) -> Example:
        rng = np.random.default_rng(zlib.crc32(song.name.encode()))
        stems = [self._placed(self._whole(stem), rng) for stem in song.stems]
        length = min(stem.shape[-1] for stem in stems)
        sources = torch.stack([stem[:, :length] for stem in stems])
        mixture = sources.sum(0)
        if song.mixture and len(mixed := self._whole(song.mixture)) in (2, self.channels):
            mixture = audio.fit(self._placed(mixed, rng), length)
        return Example(song.name, mixture, sources)

    def batch(
        self, rng: np.random.Generator, size: int, seconds: float, transpose: int = 0
    ) -> Tensor:
        """Training sources [batch, source, channel, time], with Open-Unmix's augmentations.

        Each stem comes from its own song and offset, at a gain from 0.25 to 1.25, and with its
        channels swapped half of the time. With `transpose`, it is also played faster or slower, by
        up to that many semitones.
        """
        length = round(seconds * self.sample_rate)
        sources = torch.empty(size, len(STEMS), self.channels, length)
        for example in sources:
            for slot, donors in zip(example, self._training_stems(), strict=True):
                stem = donors[rng.integers(len(donors))]
                speed = 2 ** (rng.integers(-transpose, transpose + 1) / 12) if transpose else 1
                wave = self._placed(self._excerpt(stem, rng.random(), length, speed), rng)
                gain, swap = rng.uniform(0.25, 1.25), rng.random() < 0.5
                torch.mul(wave.flip(0) if swap else wave, gain, out=slot)
        return sources

    def _training_stems(self) -> list[list[Stem]]:
        """For each source, the stems to draw on. An instrumental does not lend its silence,
        though that is only known of stems that are in memory."""
        if not self._donors:
            for stems in zip(*(song.stems for song in self.songs("train")), strict=True):
                heard = [stem for stem in stems if not self.in_memory or self._whole(stem).any()]
                self._donors.append(heard or list(stems))
        return self._donors

    def _whole(self, stem: Stem, speed: float = 1) -> Tensor:
        if (stem, speed) in self._waves:
            return self._waves[stem, speed]
        wave, rate = stem.read()
        wave = audio.resample(wave, round(rate * speed), self.sample_rate)
        if self.in_memory:
            self._waves[stem, speed] = wave
        return wave

    def _excerpt(self, stem: Stem, where: float, length: int, speed: float) -> Tensor:
        """[channel, length], starting at the fraction `where` of the possible offsets."""
        if self.in_memory:
            wave = self._whole(stem, speed)
            start = int(where * max(0, wave.shape[-1] - length))
            return audio.fit(wave[:, start : start + length], length)
        if stem.path not in self._headers:
            self._headers[stem.path] = audio.info(stem.path)
        header = self._headers[stem.path]
        rate = round(header.rate * speed)
        needed = math.ceil(length * rate / self.sample_rate)
        wave, _ = stem.read(int(where * max(0, header.length - needed)), needed)
        return audio.fit(audio.resample(wave, rate, self.sample_rate), length)

    def _placed(self, wave: Tensor, rng: np.random.Generator) -> Tensor:
        """[channel, time], with the corpus's channel count."""
        angle = rng.uniform(0.1, 0.9) * math.pi / 2  # always drawn: mono and stereo stay paired
        if len(wave) == self.channels:
            return wave
        mono = wave.mean(0, keepdim=True)
        if self.channels == 1:
            return mono
        return mono * torch.tensor([[math.cos(angle)], [math.sin(angle)]]) * math.sqrt(2)
