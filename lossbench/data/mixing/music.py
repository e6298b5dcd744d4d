"""Songs in four stems: whole for scoring, and remixed for training."""

import math
import zlib
from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np
import torch
from torch import Tensor

from ... import audio
from ..._core.constants import STEMS, TWO_STEMS
from ..._core.errors import InputError
from ..examples import Example, by_split
from . import augmentation, mapped, shares
from .folds import split_of_fold
from .songs import Song, Stem


class Music:
    """A corpus of songs with their stems. `data.load` opens one.

    Its examples are whole songs, [source, channel, time]. Its training batches are remixed from
    several songs, [batch, source, channel, time].

    Args:
        find: Lists a split's songs, when that split is first used.
        sample_rate, channels: What the audio is converted to. Asked for stereo, a mono corpus pans
            each stem: anew for each training example, and in a fixed place for scoring.
        in_memory: Read the stems once and keep them. Otherwise every excerpt is read from disk.
        two_stems: The sources are the vocals and the sum of the rest.
        paired: The share of the training songs, evenly spaced, that `batch` uses. The others are
            held back, for training on unpaired audio.
        stems: The stems' names.
        varied: Give every training source a random level and equalisation.
        gain: A factor on all the audio.
        remix: Without it, a training example is one song's stems at one place, with one gain.
    """

    sources: tuple[str, ...] = STEMS

    def __init__(
        self,
        find: Callable[[str], list[Song]],
        sample_rate: int,
        channels: int,
        in_memory: bool,
        *,
        two_stems: bool = False,
        paired: float = 1.0,
        stems: tuple[str, ...] = STEMS,
        varied: bool = False,
        gain: float = 1.0,
        remix: bool = True,
    ) -> None:
        self.varied, self.gain, self.remix = varied, gain, remix
        self.sources, self.paired = TWO_STEMS if two_stems else stems, paired
        self._each = [slice(k, k + 1) for k in range(len(stems))]
        self._groups = [slice(1), slice(1, None)] if two_stems else self._each
        self.sample_rate, self.channels, self.in_memory = sample_rate, channels, in_memory
        self._songs = by_split(find)
        self._waves: dict[tuple[Stem, float], Tensor] = {}
        self._header = cache(audio.info)
        self._audible: dict[tuple[Stem, ...], bool] = {}

    def songs(self, split: str) -> list[Song]:
        return self._songs(split)

    items = songs  # every corpus lists, and so checks, a split under this name

    def prepare(self) -> None:
        """Decode, once, the compressed songs that a training reads again and again."""
        songs = [] if self.in_memory else self.songs("train") + self.songs("valid")
        stems = (stem for song in songs for stem in (*song.stems, song.mixture) if stem)
        mapped.decode((stem.path, stem.stream) for stem in stems)

    def use_fold(self, fold: int, folds: int) -> None:
        """Replace the splits with those of one fold of a cross-validation."""

        def complete(song: Song) -> bool:
            return not self.in_memory or all(stem.has_sound() for stem in song.stems)

        self._songs = by_split(partial(split_of_fold, self._songs, complete, fold, folds))

    def examples(self, split: str) -> Iterator[Example]:
        """The whole songs of `train`, `valid` or `test`."""
        return (self.example(song) for song in self.songs(split))

    def example(self, song: Song) -> Example:
        rng = np.random.default_rng(zlib.crc32(song.name.encode()))
        waves = [self._whole(stem) for stem in song.stems]
        # In mono, the song's own mixture would lack a stem whose channels cancel.
        cancelled = self.channels == 1 and any(map(audio.cancels, waves))
        stems = [self._placed(wave, _angle(rng)) for wave in waves]
        length = max(x.shape[-1] for x in stems)  # an exported stem may end with its last note
        sources = torch.stack([audio.fit(stem, length) for stem in stems])
        mixture = sources.sum(0)
        if song.mixture and not cancelled:
            mixed = self._whole(song.mixture)
            if len(mixed) in (2, self.channels):
                mixture = audio.fit(self._placed(mixed, _angle(rng)), length)
        return Example(song.name, mixture, self._grouped(sources[None])[0])

    def whole_mixtures(self, split: str) -> Iterator[Tensor]:
        """The mixtures [channel, time] of `examples`, if possible without reading any stem."""
        for song in self.songs(split):
            if song.mixture and not self.in_memory:
                mixed, *stems = (self._header(x.path) for x in (song.mixture, *song.stems))
                if mixed.channels in (2, self.channels) and all(x == mixed for x in stems):
                    yield self._placed(self._whole(song.mixture), 0)
                    continue
            yield self.example(song).mixture

    def batch(
        self, rng: np.random.Generator, size: int, seconds: float, transpose: int = 0
    ) -> Tensor:
        """Training sources [batch, source, channel, time], with Open-Unmix's augmentations.

        Each stem comes from its own song and offset, at a gain from 0.25 to 1.25, and with its
        channels swapped half of the time. With `transpose`, it is also played faster or slower, by
        up to that many semitones.
        """
        if not self.remix:
            return self._as_mixed(rng, size, seconds, transpose)
        candidates = [self._candidates(stem, False) for stem in self._each]
        return self._grouped(self._sample(rng, candidates, size, seconds, transpose))

    def solos(
        self,
        rng: np.random.Generator,
        size: int,
        seconds: float,
        transpose: int = 0,
        held_back: bool = False,
    ) -> Tensor:
        """As `batch`, but an accompaniment is one song's own. They may be `held_back` songs."""
        candidates = [self._candidates(group, held_back) for group in self._groups]
        return self._sample(rng, candidates, size, seconds, transpose)

    def mixtures(
        self,
        rng: np.random.Generator,
        size: int,
        seconds: float,
        transpose: int = 0,
        held_back: bool = False,
        remix: bool = False,
    ) -> Tensor:
        """Excerpts [batch, channel, time] of the training songs as they were mixed; or with
        `remix`, sums of `solos`."""
        if remix:
            return self.solos(rng, size, seconds, transpose, held_back).sum(1)
        songs = [(x.mixture,) if x.mixture else x.stems for x in self._training(held_back)]
        return self._sample(rng, [songs], size, seconds, transpose)[:, 0]

    def _sample(
        self,
        rng: np.random.Generator,
        candidates: list[list[tuple[Stem, ...]]],
        size: int,
        seconds: float,
        transpose: int,
    ) -> Tensor:
        """[batch, slot, channel, time]. Each slot takes one of its candidates: stems to add up."""
        length = round(seconds * self.sample_rate)
        sources, own = shares.blank(size, len(candidates), self.channels, length)
        for example, is_own in zip(sources, own, strict=True):
            for slot, choices in zip(example, candidates, strict=True):
                stems = choices[rng.integers(len(choices))]
                speed = 2 ** (rng.integers(-transpose, transpose + 1) / 12) if transpose else 1
                where, angles = rng.random(), [_angle(rng) for _ in stems]
                gain, swap = rng.uniform(0.25, 1.25), rng.random()
                if is_own:
                    excerpts = (self._excerpt(x, where, length, speed) for x in stems)
                    first, *rest = map(self._placed, excerpts, angles)
                    wave = sum(rest, first)
                    for k, channel in enumerate(wave):  # a flip would copy the excerpt
                        torch.mul(channel, gain, out=slot[-1 - k if swap < 0.5 else k])
        return augmentation.varied(sources, rng, self.sample_rate) if self.varied else sources

    def _as_mixed(
        self, rng: np.random.Generator, size: int, seconds: float, transpose: int
    ) -> Tensor:
        """[batch, stem, channel, time], each example from one place in one training song."""
        length, songs = round(seconds * self.sample_rate), self.songs("train")
        sources, own = shares.blank(size, len(self._each), self.channels, length)
        for example, is_own in zip(sources, own, strict=True):
            song, where = songs[rng.integers(len(songs))], rng.random()
            speed, gain = (
                2 ** (rng.integers(-transpose, transpose + 1) / 12),
                rng.uniform(0.25, 1.25),
            )
            for slot, stem in zip(example, song.stems if is_own else (), strict=False):
                slot += gain * self._placed(self._excerpt(stem, where, length, speed), math.pi / 4)
        return sources

    def _grouped(self, stems: Tensor) -> Tensor:
        """[batch, stem, ...] -> [batch, source, ...]."""
        if self._groups == self._each:
            return stems
        return torch.stack([stems[:, group].sum(1) for group in self._groups], 1)

    def _training(self, held_back: bool) -> list[Song]:
        def is_paired(index: int) -> bool:
            return math.ceil((index + 1) * self.paired) > math.ceil(index * self.paired)

        songs = [song for k, song in enumerate(self.songs("train")) if is_paired(k) != held_back]
        if not songs:
            raise InputError(f"With paired={self.paired}, no training song is held back")
        return songs

    def _candidates(self, group: slice, held_back: bool) -> list[tuple[Stem, ...]]:
        """Each song's stems for one source. Silent stems are skipped when remixing, though
        silence is only known of stems that are in memory."""
        candidates = [song.stems[group] for song in self._training(held_back)]
        for stems in (x for x in candidates if self.in_memory and x not in self._audible):
            self._audible[stems] = any(self._whole(each).any() for each in stems)
        return [stems for stems in candidates if self._audible.get(stems)] or candidates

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
        header = self._header(stem.path)
        rate = round(header.rate * speed)
        needed = math.ceil(length * rate / self.sample_rate)
        wave, _ = stem.read(int(where * max(0, header.length - needed)), needed)
        wave = audio.resample(wave, rate, self.sample_rate)
        return wave if wave.shape[-1] == length else audio.fit(wave, length)

    def _placed(self, wave: Tensor, angle: float) -> Tensor:
        """[channel, time], at the corpus's level and channels. A mono stem is panned to `angle`."""
        if self.gain != 1:
            wave = wave * self.gain
        if len(wave) == self.channels:
            return wave
        mono = audio.mono(wave)[None]
        if self.channels == 1:
            return mono
        return mono * torch.tensor([[math.cos(angle)], [math.sin(angle)]]) * math.sqrt(2)


def _angle(rng: np.random.Generator) -> float:
    """A place in the stereo field. It is always drawn, so that mono and stereo runs stay paired."""
    return rng.uniform(0.1, 0.9) * math.pi / 2
