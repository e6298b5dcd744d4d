"""Voices and bands from several collections of songs, mixed as if in many studios."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ... import audio
from ..._core.constants import TWO_STEMS
from . import augmentation
from .music import Music
from .songs import RMS, Song, Stem, levelled

SECOND_VOICE, SECOND_BAND, DRIVEN, ECHOED = 0.1, 0.3, 0.2, 0.25
VOICE_IN_A_HALL, BAND_IN_A_HALL = 0.7, 0.3
"""The share of the examples that get each."""
VOICE_GAIN, VARIETY = 0.8, 0.6
"""A voice is usually a little under its band. At full strength, `varied` slows the learning."""


class Collection(NamedTuple):
    """Songs that each have a voice, and then the same number of other stems."""

    songs: list[Song]
    voices: float
    """The share of all the voices that are drawn from it."""
    bands: float


class Produced(Music):
    """Vocals and accompaniment, in mono.

    Every stem of a training example comes from a song of its own. Some examples get a second voice
    or band, some voices an echo, and each source a level and an equaliser. Both sources may be
    overdriven or reverberant, so that neither effect tells a model which is the voice.
    """

    def __init__(
        self,
        training: Callable[[], list[Collection]],
        held_out: Callable[[str], list[Song]],
        sample_rate: int,
    ) -> None:
        def find(split: str) -> list[Song]:
            if split != "train":
                return held_out(split)
            return [song for each in self._collections() for song in each.songs]

        super().__init__(find, sample_rate, 1, False, two_stems=True, stems=TWO_STEMS)
        self._collections = cache(training)
        self._kept: dict[Stem, Tensor] = {}

    def batch(
        self, rng: np.random.Generator, size: int, seconds: float, transpose: int = 0
    ) -> Tensor:
        """[batch, source, channel, time]."""
        collections = self._collections()
        length, rate = round(seconds * self.sample_rate), self.sample_rate

        def stem(songs: list[Song], slot: int) -> Tensor:
            wave = self._levelled(songs[rng.integers(len(songs))].stems[slot])
            speed = 2 ** (rng.integers(-transpose, transpose + 1) / 12)
            start = rng.integers(max(1, wave.shape[1] - (needed := round(length * speed))))
            excerpt = audio.fit(wave[:, start : start + needed].float(), needed)
            return audio.fit(audio.resample(excerpt, round(rate * speed), rate), length)

        def songs(part: str) -> list[Song]:
            shares = [getattr(each, part) for each in collections]
            return collections[rng.choice(len(shares), p=shares)].songs

        def voice() -> Tensor:
            return stem(songs("voices"), 0)

        def band() -> Tensor:
            slots = range(1, len((drawn := songs("bands"))[0].stems))
            return torch.stack([stem(drawn, k) for k in slots]).sum(0) / len(slots) ** 0.5

        def layered(draw: Callable[[], Tensor], chance: float) -> Tensor:
            return draw() + rng.uniform(0.3, 1) * draw() if rng.random() < chance else draw()

        def with_effects(wave: Tensor, in_a_hall: float) -> Tensor:
            if rng.random() < DRIVEN:
                wave = 1.5 * RMS * torch.tanh(rng.uniform(1, 4) / RMS * wave)
            return augmentation.in_a_hall(wave, rng, rate) if rng.random() < in_a_hall else wave

        def example() -> Tensor:
            sung = with_effects(layered(voice, SECOND_VOICE), VOICE_IN_A_HALL)
            if rng.random() < ECHOED:
                sung = augmentation.echoed(sung, rng, rate)
            played = layered(lambda: with_effects(band(), BAND_IN_A_HALL), SECOND_BAND)
            return torch.stack([VOICE_GAIN * sung, played])

        sources = torch.stack([example() for _ in range(size)])
        return augmentation.varied(sources, rng, rate, VARIETY)

    def _levelled(self, stem: Stem) -> Tensor:
        """A whole stem [1, time], in half precision, since hours of them stay in memory."""
        if stem not in self._kept:
            self._kept[stem] = levelled(self._placed(self._whole(stem), 0)).half()
        return self._kept[stem]
