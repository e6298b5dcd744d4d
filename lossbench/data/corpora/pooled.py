"""Every corpus of songs that downloads by itself, pooled to train a separator of vocals."""

from pathlib import Path

from ..._core.constants import TWO_STEMS
from ..._core.errors import InputError
from ..examples import SPLITS
from ..mixing.produced import Collection, Produced
from ..mixing.songs import Song, Stem
from ..reader import Reader, declare
from . import cc0, listening
from .mir1k import MIR1K
from .small import SmallMusic

HELD_OUT = "Rubidium"
"""The CC0 song that nothing is trained or chosen on, so that the book can play it."""


def training() -> list[Collection]:
    """MIR-1K has by far the most voices. The others have more of the sound of a studio."""
    titles = (title for title in cc0.listed() if title != HELD_OUT)
    electronic = [Song(title, tuple(map(Stem, cc0.two_stems(title)))) for title in titles]
    karaoke = [song for split in SPLITS for song in MIR1K().songs(None, split)]
    return [
        Collection(karaoke, voices=0.65, bands=0.6),
        Collection(SmallMusic().songs(Path(), "train"), voices=0.15, bands=0.2),
        Collection(electronic, voices=0.2, bands=0.2),
    ]


def held_out(split: str) -> list[Song]:
    if split == "valid":
        return [song for each in SPLITS[1:] for song in SmallMusic().songs(Path(), each)]
    rated = listening.rated_songs("sisec18")
    return [Song(x.name, (Stem(x.files[0]), Stem(x.accompaniment_file))) for x in rated]


@declare("pooled_songs", item="excerpt{} of professionally mixed songs")
class PooledSongs(Reader):
    """It trains on all of MIR-1K, the mini training songs and six CC0 songs. The other five mini
    songs validate, and the 13 excerpts of the listening test `sisec18` test."""

    domain, stems, count = "music", TWO_STEMS, 2
    attribution = "This is an excerpt of “{}”, from MUSDB18."

    def check(self) -> None:
        SmallMusic().check()

    def open(self, root: None, sample_rate: int, channels: int) -> Produced:
        if channels != 1:
            raise InputError(f"{self.name} is mono; got {channels} channels")
        return Produced(training, held_out, sample_rate)
