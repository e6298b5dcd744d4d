"""Stems that lie in several files: two channels, or takes to add up."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import torch
from torch import Tensor

from ... import audio
from ..mixing.songs import Stem

_SIDE = re.compile(r"(.*?)[-._ (]+(l|r|left|right)\)?", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True)
class Joined(Stem):
    """The sum of some `parts`, or with `stereo` two mono parts as left and right.

    It has the sample rate and the length of the file `path`. With no parts, it is silence.
    """

    parts: tuple[Stem, ...] = ()
    stereo: bool = False

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(path for part in self.parts for path in part.files)

    def read(self, start: int = 0, length: int | None = None) -> tuple[Tensor, int]:
        rate, _, total = audio.info(self.path)
        waves = [part.read_at(rate, start, length) for part in self.parts]
        left = max(0, total - start)
        size = max((x.shape[-1] for x in waves), default=min(left, length or left))
        return self.join([audio.fit(wave, size) for wave in waves], size), rate

    def join(self, waves: list[Tensor], size: int) -> Tensor:
        """Its parts' audio, each [channel, size], as one."""
        if self.stereo:
            return torch.cat(waves)
        if len({len(wave) for wave in waves} - {1}) > 1:  # only mono adds to any channel count
            waves = [audio.mono(wave)[None] for wave in waves]
        return sum(waves, torch.zeros(1, size))


def seconds(stem: Stem) -> float:
    header = audio.info(stem.path)
    return header.length / header.rate


def added(parts: Sequence[Stem]) -> Stem:
    """The sum of one stem or more, which is as long as the longest."""
    return parts[0] if len(parts) == 1 else Joined(max(parts, key=seconds).path, parts=tuple(parts))


def with_sides_joined(named: Iterable[tuple[str, Path]]) -> list[tuple[str, Stem]]:
    """A stem for each file, except that mono files `Vocals.L` and `Vocals.R` make one `Vocals`."""
    stems = [(name, Stem(path)) for name, path in named]
    sides: dict[str, list[tuple[str, int]]] = {}
    for index, (name, _) in enumerate(stems):
        if match := _SIDE.fullmatch(name):
            sides.setdefault(match[1], []).append((match[2][0].lower(), index))
    joined = dict(enumerate(stems))
    for name, found in sides.items():
        pair = tuple(stems[index][1] for _, index in sorted(found))
        is_pair = sorted(side for side, _ in found) == ["l", "r"]
        if is_pair and all(audio.info(each.path).channels == 1 for each in pair):
            (_, first), (_, second) = found
            joined[first] = name, Joined(max(pair, key=seconds).path, parts=pair, stereo=True)
            del joined[second]
    return list(joined.values())
