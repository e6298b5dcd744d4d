"""What the corpora of songs in four stems have in common."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ..._core.constants import STEMS, TWO_STEMS
from ..._core.errors import InputError
from ..._core.files import contents
from ..examples import SPLITS
from ..mixing.music import Music
from ..mixing.songs import Song, Stem, files_of
from ..reader import Reader


@dataclass(kw_only=True)
class MusicReader(Reader):
    """The declaration of a corpus of songs in four stems. A subclass lists each split's `songs`."""

    domain, training_options, in_memory = "music", ("paired", "varied"), False
    two_stems: bool = False
    paired: float = 1.0
    varied: bool = False

    def __post_init__(self) -> None:
        if not 0 < self.paired <= 1:
            raise InputError(f"paired is a share above 0, up to 1; got {self.paired}")
        self.stems = TWO_STEMS if self.two_stems else STEMS
        self.count = len(self.stems)

    def songs(self, root: Path, split: str) -> list[Song]:
        raise NotImplementedError

    def checked(self, songs: list[Song]) -> list[Song]:
        """The same songs, if none lacks a stem."""
        for path in files_of([song.stems for song in songs]):
            if not path.is_file():
                raise InputError(
                    f"{path} is missing. {contents(path.parent)} Expected {self.layout}"
                )
        return songs

    def files(self, root: Path) -> list[Path]:
        return list(files_of([self.songs(root, split) for split in SPLITS]))

    def open(self, root: Path, sample_rate: int, channels: int) -> Music:
        shape = partial(self.songs, root), sample_rate, channels, self.in_memory
        return Music(*shape, two_stems=self.two_stems, paired=self.paired, varied=self.varied)


def wav_songs(sources: Path, mixtures: Path) -> list[Song]:
    """The songs of `<sources>/<song>/<stem>.wav`, with any `<mixtures>/<song>/mixture.wav`."""
    songs = []
    for folder in sorted(sources.glob("[!.]*")):
        stems = tuple(Stem(folder / f"{stem}.wav") for stem in STEMS)
        mixture = mixtures / folder.name / "mixture.wav"
        if any(stem.path.is_file() for stem in stems):
            songs.append(Song(folder.name, stems, Stem(mixture) if mixture.is_file() else None))
    return songs
