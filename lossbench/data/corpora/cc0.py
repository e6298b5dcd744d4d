"""*Everything is Free*: seven electronic songs by Software-Entwicklungskit, under CC0."""

from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

import torch
from filelock import FileLock
from torch import Tensor
from tqdm import tqdm

from ... import audio
from ..._core.constants import TWO_STEMS
from ..._core.downloads import cache, download
from ..._core.errors import InputError, choose
from ..._core.files import SHIPPED
from ..._core.groups import grouped
from ..._core.spreadsheets import read_rows
from ..mixing.music import Music
from ..mixing.songs import Song, Stem, levelled
from ..reader import Reader, declare

COMMIT = "6a6fbe3a634871fba7efe298dee048f394aa0f18"
URL = f"https://raw.githubusercontent.com/ichbinsoftware/everythingisremixed/{COMMIT}/src/"
MANIFEST = SHIPPED / "cc0_songs.tsv"
RATE, CLIP_SECONDS, PAUSE_DB = 16000, 8, 25


@dataclass(frozen=True, kw_only=True)
class Cut(Stem):
    """One clip of a stem, at the level of MIR-1K's sources."""

    second: int

    def read(self, start: int = 0, length: int | None = None) -> tuple[Tensor, int]:
        wave, rate = super().read(self.second * RATE, CLIP_SECONDS * RATE)
        return levelled(wave)[:, start:][:, :length], rate


def listed() -> dict[str, list[list[str]]]:
    """Each song's stems, as their files and checksums."""
    rows = (cells for _, cells in read_rows(MANIFEST, ("file", "sha256")))
    return grouped(rows, lambda row: row[0].partition("/")[0].partition(".")[2])


def two_stems(title: str) -> list[Path]:
    """A song's vocals and accompaniment, in mono at 16 kHz. They are made when first needed."""
    root = cache() / "cc0_songs"
    paths = [root / title / f"{source}.wav" for source in TWO_STEMS]
    if all(path.is_file() for path in paths):
        return paths
    root.mkdir(parents=True, exist_ok=True)
    with FileLock(root.with_suffix(".lock")):
        if all(path.is_file() for path in paths):  # another process made them meanwhile
            return paths
        sums = torch.zeros(2, 0)
        for name, checksum in tqdm(listed()[title], title, delay=2, leave=False, disable=None):
            path = download(URL + quote(name), checksum, root / "stems" / name)
            wave = audio.read_mono(path, RATE)
            sums = audio.fit(sums, max(len(wave), sums.shape[1]))  # the stems start together
            sums[0 if "VOX" in path.name else 1, : len(wave)] += wave
        for path, wave in zip(paths, sums, strict=True):
            audio.write(path, wave, RATE)
    return paths


def clips(title: str) -> list[Song]:
    """A song's successive clips in which both the voice and the band sound most of the time."""
    paths = two_stems(title)
    stems = torch.cat([audio.read(path)[0] for path in paths])
    power = stems.unfold(1, RATE, RATE).square().mean(-1)  # [source, second]
    sounds = power > power.amax(1, keepdim=True) * 10 ** (-PAUSE_DB / 10)
    share = sounds.float().unfold(1, CLIP_SECONDS, CLIP_SECONDS).mean(-1).amin(0)  # [clip]
    starts = (CLIP_SECONDS * (share > 0.5).nonzero()[:, 0]).tolist()
    return [Song(f"{title}, {k} s", tuple(Cut(path, second=k) for path in paths)) for k in starts]


@declare("cc0_songs", item="clip{} of seven electronic songs")
class CC0Songs(Reader):
    """Only a test set, which is mixed as MIR-1K is."""

    domain, shared, stems, count = "music", "songs", TWO_STEMS, 2
    attribution = "This is “{}”, from Everything is Free by Software-Entwicklungskit (CC0)."
    song: str = ""
    """Take one song, such as `Rubidium`, and download no other."""

    def songs(self, split: str) -> list[Song]:
        if split != "test":
            raise InputError(f"{self.name} is only for testing: name it as a trial's corpus")
        titles = [choose("song", self.song, listed())] if self.song else listed()
        return [clip for title in titles for clip in clips(title)]

    def open(self, root: None, sample_rate: int, channels: int) -> Music:
        return Music(self.songs, sample_rate, channels, False, stems=TWO_STEMS)

    def made_from(self, root: object) -> dict[str, list[str]]:
        return {x.name: [x.stems[0].path.parent.name] for x in self.songs("test")}
