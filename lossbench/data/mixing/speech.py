"""Mixtures of speakers: from a fixed list, or drawn anew; clean, or with noise and rooms."""

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, repeat
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ... import audio
from ..._core.errors import InputError
from ..._core.files import cached_by_file
from ..._core.groups import grouped
from ..examples import SPLITS, Example, MixtureName, by_split
from . import rooms
from .events import loud_starts

SPEAKERS, LEVEL, SPREAD_DB, SCORED_SECONDS = 2, 0.04, 2.5, 4.0
MIXTURES = {"train": 400, "valid": 48, "test": 156}
MOST_SPEAKERS, TRIES = 5, 4
NOISE_SNR_DB = -6, 3
"""Of the loudest speaker, as in WHAM! (Wichern et al., 2019)."""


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
    mixture: Path | None = None
    """The mixture's own file, where that holds more than the voices' sum."""


class Speech:
    """A corpus of overlapping speakers. `data.load` opens one.

    Its examples are fixed mixtures, whose sources are [speaker, 1, time]. Whatever a mixture holds
    besides its sources, such as noise, is its *rest*.

    Args:
        find: Lists a split's mixtures, when that split is first used.
        sample_rate: What the audio is converted to.
        in_memory: Whether the files are few enough to stay in memory.
        dynamic: Dynamic mixing, which pairs the voices anew for every training example.
        reverberant: Put the speakers in simulated rooms. The sources include their reverberation.
        fewest: The fewest speakers in a training mixture. At 1 of 2, half have one speaker.
        speakers: The number in each fixed mixture.
        dry_targets: In a reverberant corpus, the sources are the direct sound alone.
        noises: Lists a split's clips of background noise.
        gain: A factor on all the audio.
    """

    def __init__(
        self,
        find: Callable[[str], list[Mix]],
        sample_rate: int,
        in_memory: bool,
        *,
        dynamic: bool = True,
        reverberant: bool = False,
        fewest: int | None = None,
        speakers: int = SPEAKERS,
        dry_targets: bool = False,
        noises: Callable[[str], list[Path]] | None = None,
        gain: float = 1.0,
    ) -> None:
        self.sample_rate, self.in_memory, self.gain = sample_rate, in_memory, gain
        self.dynamic, self.reverberant, self.dry_targets = dynamic, reverberant, dry_targets
        self.speakers, self.fewest = speakers, fewest or speakers
        self._noises, self._mixes = noises and by_split(noises), by_split(find)
        self._speakers: dict[str, list[list[Voice]]] = {}

    def items(self, split: str) -> list[Mix]:
        """A split's fixed mixtures."""
        if self._noises:  # so that missing noise is found before any training
            self._noises(split)
        return self._mixes(split)

    def examples(self, split: str) -> Iterator[Example]:
        """The fixed mixtures of `train`, `valid` or `test`."""
        for index, mix in enumerate(self.items(split)):
            rng = np.random.default_rng([SPLITS.index(split), index, 5])
            parts = self._surrounded(self._voices(mix), split, index, rng)
            yield Example(mix.name, parts.sum(0)[None], parts[: self.speakers, None])

    def uncut(self) -> "Speech":
        """The same corpus, in which each fixed mixture lasts until its shortest utterance ends."""
        other = copy.copy(self)
        other._mixes = lambda split: [mix._replace(seconds=None) for mix in self._mixes(split)]
        return other

    def made_from(self, split: str) -> dict[str, list[str]]:
        """The speakers of each fixed mixture, by its name."""
        return {mix.name: [voice.speaker for voice in mix.voices] for mix in self._mixes(split)}

    def batch(
        self, rng: np.random.Generator, size: int, seconds: float, transpose: int = 0
    ) -> Tensor:
        """Training sources [batch, source, 1, time]: crops in which everyone speaks.

        Any rest follows the speakers, in a slot of its own, so the slots add up to the mixture.
        With `transpose`, each voice is played faster or slower, by up to that many semitones.
        """
        if transpose and not self.dynamic:
            raise InputError("Fixed mixtures keep their pitch: transpose needs dynamic mixing")
        mixes, length = self.items("train"), round(seconds * self.sample_rate)
        lead = self.sample_rate // 2 if self.reverberant else 0  # earlier sound still rings
        has_rest = self._noises or self.dry_targets or mixes[0].mixture
        batch = torch.zeros(size, self.speakers + 1 if has_rest else self.speakers, 1, length)
        for example in batch:
            index = int(rng.integers(len(mixes)))  # with it, a fixed mixture keeps its room
            mix = mixes[index]
            if self.dynamic:
                mix = draw(rng, self.utterances("train"), seconds + 2, self.speakers)
            pitches = rng.integers(-transpose, transpose + 1, self.speakers) if transpose else ()
            parts = self._voices(mix, 2 ** (np.asarray(pitches) / 12))
            voices = parts[: rng.integers(self.fewest, self.speakers + 1)]
            starts = rng.integers(max(1, voices.shape[-1] - length), size=TRIES)
            start = max(starts, key=lambda at: float(voices[:, at : at + length].norm(dim=1).min()))
            first = max(0, start - lead)
            crop = (parts if mix.mixture else voices)[:, first : start + length]
            crop = self._surrounded(crop, "train", index, rng)[:, start - first :]
            example[: len(crop), 0, : crop.shape[-1]] = crop
        return batch

    def utterances(self, split: str) -> list[list[Voice]]:
        """The files of a split's mixtures, by speaker."""
        if split not in self._speakers:
            voices = [voice for mix in self.items(split) for voice in mix.voices]
            self._speakers[split] = by_speaker(voices, self.speakers)
        return self._speakers[split]

    def _voices(self, mix: Mix, speeds: Iterable[float] = ()) -> Tensor:
        """[source, time], and after the sources the rest of a mixture that has its own file."""
        files = zip(mix.voices, chain(speeds, repeat(1)), strict=False)
        read = [utterance(voice.path, round(self.sample_rate / speed)) for voice, speed in files]
        length = min(len(wave) for wave, _ in read)
        length = min(length, round(mix.seconds * self.sample_rate)) if mix.seconds else length
        parts = []
        for voice, (wave, rms) in zip(mix.voices, read, strict=True):
            start = int(voice.start * (len(wave) - length))
            gain = 1 if voice.gain_db is None else LEVEL * 10 ** (voice.gain_db / 20) / rms
            parts.append(gain * wave[start : start + length])
        if mix.mixture:
            mixture = utterance(mix.mixture, self.sample_rate)[0]
            parts.append(audio.fit(mixture, length) - sum(parts))
        return torch.stack(parts).mul_(self.gain)

    def _surrounded(
        self, voices: Tensor, split: str, index: int, rng: np.random.Generator
    ) -> Tensor:
        """[source, time] -> the sources in this corpus's room and noise, and then any rest."""
        wet = sources = voices
        if self.reverberant:
            wet, sources = self._in_room(voices, split, index)
        if not self._noises and not self.dry_targets:
            return wet
        rest = (wet - sources).sum(0)
        if self._noises:
            paths = self._noises(split)
            noise = _noise(paths[rng.integers(len(paths))], self.sample_rate, len(rest), rng)
            rest += noise * wet.norm(dim=1).max() / 10 ** (rng.uniform(*NOISE_SNR_DB) / 20)
        return torch.cat([sources, rest[None]])

    def _in_room(self, voices: Tensor, split: str, index: int) -> tuple[Tensor, Tensor]:
        """[source, time] with reverberation, each as loud as it was; and as the targets."""
        room, rate = index % rooms.COUNTS[split], self.sample_rate

        def through(direct: bool) -> Tensor:
            wet = [rooms.reverberate(v, split, room, k, rate, direct) for k, v in enumerate(voices)]
            return torch.stack(wet)

        wet = through(False)
        gain = (voices.norm(dim=1) / wet.norm(dim=1).clamp_min(1e-12))[:, None]
        return wet * gain, (through(True) if self.dry_targets else wet) * gain


def by_speaker(voices: Sequence[Voice], needed: int = SPEAKERS) -> list[list[Voice]]:
    """Each speaker's files, once each."""
    once = {(voice.speaker, voice.path): voice for voice in voices}
    found = grouped(sorted(once.values()), lambda voice: voice.speaker)
    if len(found) < needed:
        raise InputError(f"Mixing needs {needed} speakers, and the corpus has {len(found)}")
    return [found[speaker] for speaker in sorted(found)]


def draw(
    rng: np.random.Generator,
    speakers: list[list[Voice]],
    seconds: float | None,
    count: int = SPEAKERS,
) -> Mix:
    """Different speakers, each at a random place in an utterance, and at a random gain.

    An official corpus's files have their gains already, and keep the level of its test set.
    """

    def placed(utterances: list[Voice]) -> Voice:
        voice = utterances[rng.integers(len(utterances))]
        start, gain_db = rng.random(), rng.uniform(-SPREAD_DB, SPREAD_DB)
        return voice._replace(start=start, gain_db=None if voice.gain_db is None else gain_db)

    voices = tuple(placed(speakers[k]) for k in rng.choice(len(speakers), count, replace=False))
    return Mix("+".join(f"speaker_{voice.speaker}" for voice in voices), voices, seconds)


def mixes(
    find: Callable[[str], list[Path]],
    split: str,
    counts: dict[str, int] = MIXTURES,
    count: int = SPEAKERS,
    label: Callable[[Path], str] = lambda path: path.parent.name,
) -> list[Mix]:
    """Fixed mixtures of utterances, whose speakers `label` gives. Training takes them whole."""
    voices = [Voice(path, label(path), gain_db=0.0) for path in find(split)]
    speakers, rng = by_speaker(voices, count), np.random.default_rng([SPLITS.index(split), 4])
    seconds = None if split == "train" else SCORED_SECONDS
    drawn = (draw(rng, speakers, seconds, count) for _ in range(counts[split]))
    return [
        mix._replace(name=MixtureName.of(k, mix.name, (f"speaker {x.speaker}" for x in mix.voices)))
        for k, mix in enumerate(drawn)
    ]


def _noise(path: Path, rate: int, length: int, rng: np.random.Generator) -> Tensor:
    """[length], of unit energy: a loud stretch of a clip, which repeats if it is too short."""
    wave = utterance(path, rate)[0]
    wave = (wave - wave.mean()).repeat(-(-length // len(wave)))
    crop = wave[rng.choice(loud_starts(wave, rate, length)) :][:length]
    return crop / crop.norm()


@cached_by_file(2048)  # the mini corpus, at nine speeds
def utterance(path: Path, rate: int) -> tuple[Tensor, float]:
    """[time], and its RMS."""
    wave = audio.read_mono(path, rate)
    if not wave.any():
        raise InputError(f"{path} is silent")
    return wave, float(wave.square().mean().sqrt())
