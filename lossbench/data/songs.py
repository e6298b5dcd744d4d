"""Where a song's stems are on disk."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from torch import Tensor

from .._common import STEMS, InputError, contents
from . import mapped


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


class Song(NamedTuple):
    name: str
    stems: tuple[Stem, ...]
    mixture: Stem | None = None
    """Where there is none, the mixture is the stems' sum."""

    @classmethod
    def in_folder(cls, folder: Path, mixture: Path) -> "Song | None":
        """The song in a folder of WAV stems, if it holds any."""
        stems = tuple(Stem(folder / f"{stem}.wav") for stem in STEMS)
        if not any(stem.path.is_file() for stem in stems):
            return None
        return cls(folder.name, stems, Stem(mixture) if mixture.is_file() else None)

    def checked(self, layout: str) -> "Song":
        if missing := [stem.path for stem in self.stems if not stem.path.is_file()]:
            raise InputError(
                f"{missing[0]} is missing. {contents(missing[0].parent)} Expected {layout}"
            )
        return self
