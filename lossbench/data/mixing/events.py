"""Mixtures of one to four sound events, made on the fly, dry or in simulated rooms."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated

import numpy as np
import torch
from torch import Tensor

from ... import audio
from ..._core.errors import InputError
from ..._core.files import cached_by_file
from ..._core.groups import grouped
from ..._core.options import Range
from ..examples import SPLITS, Example, MixtureName, by_split
from . import rooms

MOST_SOURCES, LEVEL, SPREAD_DB = 4, 0.04, 5.0
SCORED_SECONDS = 3.0
Fewest = Annotated[int, Range(1, MOST_SOURCES)]
"""The corpus option for the fewest sounds in a training mixture."""
MIXTURES = {"train": 32, "valid": 96, "test": 240}


class Events:
    """A corpus of sound events, mixed from clips in folders by class. `data.load` opens one.

    A mixture takes one to four clips of different classes, each cropped where it is not silent,
    and set to within 5 dB of one level. Its sources are [4, 1, time]. Unused slots come last, and
    hold zeros.

    Args:
        find: Lists a split's files, when that split is first used.
        sample_rate: What the audio is converted to.
        reverberant: Put the events in simulated rooms.
        mixtures: The number of fixed mixtures in each split.
        label: Gives a file's class. By default that is its folder, shown with spaces for
            underscores.
        fewest: The fewest sounds in a training mixture.
    """

    in_memory = True

    def __init__(
        self,
        find: Callable[[str], list[Path]],
        sample_rate: int,
        reverberant: bool,
        mixtures: dict[str, int] = MIXTURES,
        label: Callable[[Path], str] | None = None,
        fewest: int = 1,
    ) -> None:
        self.fewest = fewest
        self.sample_rate, self.reverberant = sample_rate, reverberant
        self._label = label or (lambda path: path.parent.name)
        self._shown = label or (lambda path: path.parent.name.replace("_", " "))
        self._classes = by_split(lambda split: _by_class(find(split), self._label))
        self._mixtures = mixtures

    def items(self, split: str) -> list[list[Path]]:
        """A split's clips, by class."""
        return self._classes(split)

    def examples(self, split: str) -> Iterator[Example]:
        """Fixed mixtures of three seconds, with one, two, three and four sources in turn.

        Each is named by its number and its classes.
        """
        self.items(split)
        for index in range(self._mixtures[split]):
            yield self._fixed(split, index)[0]

    def clips(self, split: str, example: Example) -> list[Path]:
        """The files that one of `examples` was made from."""
        if not isinstance(example.name, MixtureName):
            raise InputError(f"{example.name!r} is not one of this corpus's examples")
        return self._fixed(split, example.name.number)[1]

    def made_from(self, split: str) -> dict[str, list[str]]:
        """The clips of each of `examples`, by its name."""
        self.items(split)
        fixed = (self._fixed(split, index) for index in range(self._mixtures[split]))
        return {each.name: [f"{self._label(x)}/{x.name}" for x in clips] for each, clips in fixed}

    def _fixed(self, split: str, index: int) -> tuple[Example, list[Path]]:
        rng = np.random.default_rng([SPLITS.index(split), index, 2])
        sources = torch.zeros(MOST_SOURCES, 1, round(SCORED_SECONDS * self.sample_rate))
        clips = self._fill(sources[: 1 + index % MOST_SOURCES], split, rng)
        name = MixtureName.of(index, "+".join(map(self._label, clips)), map(self._shown, clips))
        return Example(name, sources.sum(0), sources), clips

    def batch(
        self, rng: np.random.Generator, size: int, seconds: float, transpose: int = 0
    ) -> Tensor:
        """Training sources [batch, source, 1, time].

        With `transpose`, each is played faster or slower, by up to that many semitones.
        """
        sources = torch.zeros(size, MOST_SOURCES, 1, round(seconds * self.sample_rate))
        for example in sources:
            count = rng.integers(self.fewest, MOST_SOURCES + 1)
            self._fill(example[:count], "train", rng, transpose)
        return sources

    def _fill(
        self, slots: Tensor, split: str, rng: np.random.Generator, transpose: int = 0
    ) -> list[Path]:
        """Write an event into each of [source, 1, time], and return their files."""
        classes, length, used = self.items(split), slots.shape[-1], []
        room = int(rng.integers(rooms.COUNTS[split]))  # always drawn: dry and wet stay paired
        for place, kind in enumerate(rng.permutation(len(classes))[: len(slots)]):
            path = classes[kind][rng.integers(len(classes[kind]))]
            speed = 2 ** (rng.integers(-transpose, transpose + 1) / 12) if transpose else 1
            needed = round(length * speed)
            starts = _loud_starts(path, self.sample_rate, needed)
            start = starts[rng.integers(len(starts))]
            wave = _clip(path, self.sample_rate)[start : start + needed]
            wave = audio.resample(wave, round(self.sample_rate * speed), self.sample_rate)
            wave = wave if len(wave) == length else audio.fit(wave, length)
            if self.reverberant:
                wave = rooms.reverberate(wave, split, room, place, self.sample_rate)
            gain = LEVEL * 10 ** (rng.uniform(-SPREAD_DB, SPREAD_DB) / 20)
            torch.mul(wave, gain * length**0.5 / float(wave.norm()), out=slots[place, 0])
            used.append(path)
        return used


def _by_class(paths: list[Path], label: Callable[[Path], str]) -> list[list[Path]]:
    classes = grouped(sorted(paths), label)
    return [classes[name] for name in sorted(classes)]


@cached_by_file(1024)
def _clip(path: Path, rate: int) -> Tensor:
    """[time], mono and without any constant offset."""
    wave = audio.read_mono(path, rate)
    if not wave.any():
        raise InputError(f"{path} is silent")
    return torch.where(wave == 0, 0, wave - wave[wave != 0].mean())


@cached_by_file(16384)
def _loud_starts(path: Path, rate: int, length: int) -> np.ndarray:
    return loud_starts(_clip(path, rate), rate, length)


def loud_starts(wave: Tensor, rate: int, length: int) -> np.ndarray:
    """The offsets, 10 ms apart, of crops with at least a quarter of the loudest crop's energy."""
    total = np.concatenate([[0], np.cumsum(wave.double().square().numpy())])
    starts = np.arange(0, max(1, len(total) - length), rate // 100)
    energy = total[np.minimum(starts + length, len(total) - 1)] - total[starts]
    return starts[energy >= energy.max() / 4]
