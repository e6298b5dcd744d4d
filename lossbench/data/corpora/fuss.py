"""The folders of FUSS (Wisdom et al., 2021), dry and reverberant."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from ... import audio
from ..._core.errors import InputError
from ..._core.files import contents
from ..examples import SPLITS, Example, by_split
from ..mixing import mapped, shares
from ..mixing.events import MOST_SOURCES, Fewest
from ..reader import Reader, declare

FOLDERS = {"fuss_reverb": "ssdata_reverb", "fuss": "ssdata"}
LAYOUT = "{ssdata,ssdata_reverb}/{train,validation,eval}_example_list.txt"
_LISTS = dict(zip(SPLITS, ("train", "validation", "eval"), strict=True))


def locate(edition: str, root: Path) -> Path | None:
    """The folder with an edition's lists: in `root`, or `root` itself.

    A renamed folder may be either edition.
    """
    others = set(FOLDERS.values()) - {FOLDERS[edition]}
    places = [root / FOLDERS[edition]] if root.name in others else [root / FOLDERS[edition], root]
    return next((each for each in places if (each / "train_example_list.txt").is_file()), None)


class FUSS:
    """The Free Universal Sound Separation corpus (Wisdom et al., 2021): ready-made mixtures, read
    from disk. The background comes first, and unused slots last, in [4, 1, time].

    Args:
        edition: `fuss`, which is dry, or `fuss_reverb`.
        root: The corpus's folder.
        sample_rate: What the audio is converted to.
        fewest: The fewest sounds in a training mixture.
    """

    in_memory = False

    def __init__(self, edition: str, root: Path, sample_rate: int, fewest: int = 1) -> None:
        self.fewest = fewest
        if not (folder := locate(edition, root)):
            raise InputError(f"{contents(root)} Expected {FOLDERS[edition]} in {LAYOUT}")
        self.folder, self.sample_rate, self._rows = folder, sample_rate, by_split(self._list)

    def items(self, split: str) -> list[list[str]]:
        """The rows of a split's list: the file of a mixture, then those of its sources."""
        return self._rows(split)

    def _list(self, split: str) -> list[list[str]]:
        path = self.folder / f"{_LISTS[split]}_example_list.txt"
        try:
            lines = path.read_text(encoding="utf-8-sig").splitlines()
        except (FileNotFoundError, UnicodeError) as error:
            raise InputError(f"{path} is missing, or not UTF-8. Expected {LAYOUT}") from error
        rows = [[name.strip() for name in x.strip().split("\t")] for x in lines if x.strip()]
        if not rows or not all(2 <= len(row) <= 1 + MOST_SOURCES for row in rows):
            raise InputError(f"Each line of {path} needs a mixture and 1 to 4 sources, with tabs")
        if missing := [name for row in rows for name in row if not (self.folder / name).is_file()]:
            raise InputError(f"{path} lists {missing[0]}, which is missing")
        return rows

    def examples(self, split: str) -> Iterator[Example]:
        """The whole mixtures of `train`, `valid` or `test`."""
        for mixture, *sources in self.items(split):
            mixed = self._read(mixture)
            slots = torch.zeros(MOST_SOURCES, *mixed.shape)
            _fill(slots, [self._read(name) for name in sources], 0)
            yield Example(Path(mixture).stem, mixed, slots)

    def batch(
        self, rng: np.random.Generator, size: int, seconds: float, transpose: int = 0
    ) -> Tensor:
        """Training sources [batch, source, 1, time]: random crops of random mixtures."""
        if transpose:
            raise InputError("FUSS's mixtures are ready-made: transpose must be 0")
        rows, length = self._training_rows, round(seconds * self.sample_rate)
        batch, own = shares.blank(size, MOST_SOURCES, 1, length)
        chosen, places = rng.integers(len(rows), size=size), rng.random(size)
        for k in own.nonzero()[0]:
            waves = [self._read(name) for name in rows[chosen[k]][1:]]
            start = int(places[k] * max(0, max(wave.shape[-1] for wave in waves) - length))
            _fill(batch[k], waves, start)
        return batch

    @cached_property
    def _training_rows(self) -> list[list[str]]:
        if not (rows := [row for row in self.items("train") if len(row) > self.fewest]):
            raise InputError(f"No training mixture in {self.folder} has {self.fewest} sounds")
        return rows

    def _read(self, name: str) -> Tensor:
        wave, rate = mapped.read(self.folder / name)
        mono = wave if len(wave) == 1 else audio.mono(wave)[None]
        return audio.resample(mono, rate, self.sample_rate)


def _fill(slots: Tensor, waves: list[Tensor], start: int) -> None:
    """Copy each [1, time], from `start` on, into its slot of the silent [source, 1, time]."""
    for slot, wave in zip(slots, waves, strict=False):
        crop = wave[:, start : start + slot.shape[-1]]
        slot[:, : crop.shape[-1]] = crop


@declare("fuss", item="dry FUSS test mixture{}")
@declare("fuss_reverb", item="reverberant FUSS test mixture{}")
class FUSSReader(Reader):
    citation = "wisdom2021"
    layout, url = LAYOUT, "https://zenodo.org/records/3743844"
    attribution = "This is the test mixture “{}”, from FUSS (CC BY 4.0)."
    training_options = ("fewest",)
    fewest: Fewest = 1

    def holds(self, root: Path) -> bool:
        return bool(locate(self.name, root))

    def files(self, root: Path) -> list[Path]:
        corpus = self.open(root, 16000, 1)
        names = [f"{each}_example_list.txt" for each in _LISTS.values()]
        names += [name for split in SPLITS for row in corpus.items(split) for name in row]
        return [corpus.folder / name for name in names]

    def open(self, root: Path, sample_rate: int, channels: int) -> FUSS:
        return FUSS(self.name, root, sample_rate, self.fewest)
