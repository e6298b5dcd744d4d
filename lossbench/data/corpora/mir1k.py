"""MIR-1K (Hsu and Jang, 2010), with the split and the mixing of Huang et al. (2014)."""

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from filelock import FileLock
from torch import Tensor

from ... import audio
from ..._core import digests
from ..._core.constants import TWO_STEMS
from ..._core.downloads import Unavailable, cache
from ..._core.errors import InputError
from ..._core.files import cached_by_file, contents
from ..mixing.music import Music
from ..mixing.songs import Song, Stem, levelled
from ..reader import Reader, declare
from .archives import extract

COMMIT = "ba9aa531ccca08437f1efe5dec1871faebf5c840"
URL = f"https://github.com/andabi/music-source-separation/archive/{COMMIT}.zip"
LAYOUT = "Wavfile/<singer>_<song>_<clip>.wav, with the accompaniment left and the voice right"
CLIP = re.compile(r"([A-Za-z]+)_\d+_\d+\.wav")
TRAINING_SINGERS = "abjones", "amy"
VALIDATION_CLIPS = "abjones_5_08", "abjones_5_09", "amy_9_08", "amy_9_09"
TUNING_SONGS = "abjones_5_", "amy_3_", "amy_9_", "amy_13_"
"""None of them shares its lyrics with another training song."""


@dataclass(frozen=True)
class Side(Stem):
    """One channel of a clip, at the level that every source has."""

    channel: int = 0

    def read(self, start: int = 0, length: int | None = None) -> tuple[Tensor, int]:
        sides, rate = _sides(self.path)
        return sides[self.channel, None, start:][:, :length].clone(), rate


@cached_by_file(200)  # the training clips
def _sides(path: Path) -> tuple[Tensor, int]:
    wave, rate = audio.read(path)
    if len(wave) != 2 or not wave.any(1).all() or wave[0].equal(wave[1]):
        raise InputError(f"{path} needs the accompaniment on its left, and the voice on its right")
    return levelled(wave), rate


@declare("mir1k", layout=LAYOUT, item="MIR-1K test clip{}")
class MIR1K(Reader):
    citation = "hsu2010"
    domain, shared, on_request = "music", "singers", True
    stems, count = TWO_STEMS, 2
    digest = "3489f46626748b2b"
    attribution = "This is the clip “{}” of MIR-1K (Hsu and Jang), which is for research."
    training_options = ("varied",)
    search_options = {"tuning": True}
    varied: bool = False
    tuning: bool = False
    """Four validation clips are too few to choose by. Hold out four songs, and test on those."""

    @classmethod
    def fetch(cls) -> Path:
        folder = cache() / "mir1k"
        folder.mkdir(parents=True, exist_ok=True)

        def is_whole() -> bool:
            clips = folder / "Wavfile"
            return digests.of_folder(clips, _clips(clips)) == cls.digest

        remedy = "give a folder of MIR-1K as data"
        with FileLock(folder.with_suffix(".lock")):
            if not is_whole():
                extract(URL, None, folder, _place, remedy)
                if not is_whole():
                    raise Unavailable(
                        f"The download in {folder} is damaged, or is not MIR-1K as published. "
                        f"Delete it, or {remedy}"
                    )
        return folder

    def top(self, root: Path) -> Path:
        return root / "Wavfile" if (root / "Wavfile").is_dir() else root

    def files(self, root: Path) -> list[Path]:
        return _clips(self.top(root))

    def holds(self, root: Path) -> bool:
        return any(_singer(path) in TRAINING_SINGERS for path in self.files(root))

    def songs(self, root: Path | None, split: str) -> list[Song]:
        """A split's clips."""
        root = root or self.fetch()
        held = TUNING_SONGS if self.tuning else VALIDATION_CLIPS

        def split_of(path: Path) -> str:
            if _singer(path) not in TRAINING_SINGERS:
                return "test"
            return "valid" if path.name.startswith(held) else "train"

        split = "valid" if self.tuning and split == "test" else split
        if not (clips := [path for path in self.files(root) if split_of(path) == split]):
            raise InputError(
                f"{contents(self.top(root))} Expected {LAYOUT}. {' and '.join(TRAINING_SINGERS)} "
                f"train, the clips {'*, '.join(held)}* validate, and other singers test"
            )
        return [Song(x.stem, (Side(x, channel=1), Side(x, channel=0))) for x in clips]

    def open(self, root: Path | None, sample_rate: int, channels: int) -> Music:
        songs = partial(self.songs, root)
        return Music(songs, sample_rate, channels, False, stems=TWO_STEMS, varied=self.varied)

    def made_from(self, root: Path | None) -> dict[str, list[str]]:
        return {x.name: [_singer(x.stems[0].path)] for x in self.songs(root, "test")}


def _clips(folder: Path) -> list[Path]:
    return sorted((x for x in folder.glob("*.wav") if CLIP.fullmatch(x.name)), key=lambda x: x.name)


def _singer(path: Path) -> str:
    return path.name.partition("_")[0]


def _place(name: Path) -> str:
    is_clip = name.parent.name == "Wavfile" and CLIP.fullmatch(name.name)
    return f"Wavfile/{name.name}" if is_clip else ""
