"""Mixtures of two speakers: from a fixed list, or drawn anew; anechoic, or in simulated rooms."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from .. import audio
from .._common import InputError, choose
from . import rooms
from .music import SPLITS, Example

SPEAKERS, LEVEL, SPREAD_DB, SCORED_SECONDS = 2, 0.04, 2.5, 4.0
MIXTURES = {"train": 400, "valid": 48, "test": 156}
TRIES = 4


class Voice(NamedTuple):
    """One speaker's part in a mixture."""

    path: Path
    speaker: str
    start: float = 0.0
    """How far into the file it begins, as a share of the samples that the mixture can spare."""
    gain_db: float | None = None
    """From one common level. None keeps the file's own."""


class Mix(NamedTuple):
    name: str
    voices: tuple[Voice, ...]
    seconds: float | None = None
    """At most. The shortest voice ends the mixture."""


class Speech:
    """`find` lists a split's mixtures, when that split is first used.

    `dynamic` training pairs the voices of those mixtures anew for every example. With `fewest`
    at 1, half of the training mixtures have one speaker. In a `reverberant` corpus, the sources
    include their reverberation, so they still add up to the mixture.
    """

    def __init__(
        self,
        find: Callable[[str], list[Mix]],
        sample_rate: int,
        in_memory: bool,
        *,
        dynamic: bool = True,
        reverberant: bool = False,
        fewest: int = SPEAKERS,
    ) -> None:
        self.sample_rate, self.in_memory = sample_rate, in_memory
        self.dynamic, self.reverberant, self.fewest = dynamic, reverberant, fewest
        self._find, self._mixes = find, dict[str, list[Mix]]()

    def items(self, split: str) -> list[Mix]:
        """A split's fixed mixtures."""
        if choose("split", split, SPLITS) not in self._mixes:
            self._mixes[split] = self._find(split)
        return self._mixes[split]

    def examples(self, split: str) -> Iterator[Example]:
        """The fixed mixtures of `train`, `valid` or `test`."""
        for index, mix in enumerate(self.items(split)):
            sources = self._voices(mix)
            if self.reverberant:
                sources = self._in_room(sources, split, index)
            yield Example(mix.name, sources.sum(0)[None], sources[:, None])

    def batch(
        self, rng: np.random.Generator, size: int, seconds: float, transpose: int = 0
    ) -> Tensor:
        """Training sources [batch, source, 1, time]: crops in which everyone speaks."""
        if transpose:
            raise InputError("Speech is mixed at its own pitch: transpose must be 0")
        mixes, length = self.items("train"), round(seconds * self.sample_rate)
        lead = self.sample_rate // 2  # of earlier sound, which still rings in a room
        batch = torch.zeros(size, SPEAKERS, 1, length)
        for example in batch:
            index = int(rng.integers(len(mixes)))  # with it, a fixed mixture keeps its room
            mix = draw(rng, self._speakers, seconds + 2) if self.dynamic else mixes[index]
            voices = self._voices(mix)[: rng.integers(self.fewest, SPEAKERS + 1)]
            starts = rng.integers(max(1, voices.shape[-1] - length), size=TRIES)
            start = max(starts, key=lambda at: float(voices[:, at : at + length].norm(dim=1).min()))
            crop = voices[:, start : start + length]
            if self.reverberant:
                ringing = voices[:, max(0, start - lead) : start + length]
                crop = self._in_room(ringing, "train", index)[:, -crop.shape[-1] :]
            example[: len(crop), 0, : crop.shape[-1]] = crop
        return batch

    @cached_property
    def _speakers(self) -> list[list[Voice]]:
        return by_speaker([voice for mix in self.items("train") for voice in mix.voices])

    def _voices(self, mix: Mix) -> Tensor:
        """[source, time]."""
        read = [_utterance(voice.path, self.sample_rate) for voice in mix.voices]
        length = min(len(wave) for wave, _ in read)
        length = min(length, round(mix.seconds * self.sample_rate)) if mix.seconds else length
        parts = []
        for voice, (wave, rms) in zip(mix.voices, read, strict=True):
            start = int(voice.start * (len(wave) - length))
            gain = 1 if voice.gain_db is None else LEVEL * 10 ** (voice.gain_db / 20) / rms
            parts.append(gain * wave[start : start + length])
        return torch.stack(parts)

    def _in_room(self, voices: Tensor, split: str, index: int) -> Tensor:
        """[source, time], each as loud as it was."""
        room, rate = index % rooms.COUNTS[split], self.sample_rate
        heard = torch.stack(
            [rooms.reverberate(v, split, room, k, rate) for k, v in enumerate(voices)]
        )
        return heard * (voices.norm(dim=1) / heard.norm(dim=1).clamp_min(1e-12))[:, None]


def by_speaker(voices: Sequence[Voice]) -> list[list[Voice]]:
    """Each speaker's files, once each."""
    found: dict[str, dict[Path, Voice]] = {}
    for voice in voices:
        found.setdefault(voice.speaker, {})[voice.path] = voice
    if len(found) < SPEAKERS:
        raise InputError(f"Mixing needs {SPEAKERS} speakers, and the corpus has {len(found)}")
    return [sorted(found[speaker].values()) for speaker in sorted(found)]


def draw(rng: np.random.Generator, speakers: list[list[Voice]], seconds: float | None) -> Mix:
    """Different speakers, each at a random place in an utterance, and at a random gain.

    An official corpus's files have their gains already, and keep the level of its test set.
    """

    def placed(utterances: list[Voice]) -> Voice:
        voice = utterances[rng.integers(len(utterances))]
        start, gain_db = rng.random(), rng.uniform(-SPREAD_DB, SPREAD_DB)
        return voice._replace(start=start, gain_db=None if voice.gain_db is None else gain_db)

    voices = tuple(placed(speakers[k]) for k in rng.choice(len(speakers), SPEAKERS, replace=False))
    return Mix("+".join(f"speaker_{voice.speaker}" for voice in voices), voices, seconds)


def mixes(
    find: Callable[[str], list[Path]], split: str, counts: dict[str, int] = MIXTURES
) -> list[Mix]:
    """Fixed mixtures of utterances that lie in folders by speaker. Training takes them whole."""
    speakers = by_speaker([Voice(path, path.parent.name, gain_db=0.0) for path in find(split)])
    rng = np.random.default_rng([SPLITS.index(split), 4])
    seconds = None if split == "train" else SCORED_SECONDS
    drawn = (draw(rng, speakers, seconds) for _ in range(counts[split]))
    return [mix._replace(name=f"{index}:{mix.name}") for index, mix in enumerate(drawn)]


@lru_cache(512)
def _utterance(path: Path, rate: int) -> tuple[Tensor, float]:
    """[time], and its RMS."""
    wave = audio.read_mono(path, rate)
    if not wave.any():
        raise InputError(f"{path} is silent")
    return wave, float(wave.square().mean().sqrt())
