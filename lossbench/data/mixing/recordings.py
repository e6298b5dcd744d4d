"""Any folder of audio files, with no labels and no sources."""

import hashlib
import os
from collections.abc import Iterator
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ... import audio
from ..._core import digests
from ..._core.errors import InputError, choose
from ..._core.files import contents, stamp
from ...audio import SUFFIXES
from ..examples import SPLITS, Example
from ..tree import Folder
from .events import loud_starts

SECONDS, LEVEL, SPREAD_DB, QUIET_DB = 5, 0.05, 5.0, 40
FEWEST_HELD_OUT, MOST_HELD_OUT, MOST_IN_MEMORY = 2, 240, 1024


class Piece(NamedTuple):
    """Up to five seconds of a file, in that file's samples."""

    path: Path
    start: int
    length: int
    rate: int
    stamp: tuple[int, ...]
    """The file's `stamp`, so that no cache outlives an edit."""


class Recordings:
    """The audio files under a folder, in any format, rate and length, cut into pieces.

    Each piece is mixed down to mono and set to one level, and stands as a mixture with itself as
    its only source. Pieces 40 dB under their file's loudest are left out. A tenth of the pieces
    validate and a tenth test: whole files, unless too few are short enough.

    Args:
        root: The folder. Its subfolders are read too.
        sample_rate: What the audio is converted to. An example is [1, time].
    """

    def __init__(self, root: Path, sample_rate: int) -> None:
        if not root.is_dir():
            raise InputError(f"The data path {root} is not a folder")
        self.root, self.sample_rate = root, sample_rate
        once: dict[Path, Folder] = {}  # two links may lead to one folder
        for folder in Folder(root).walk():
            once.setdefault(folder.path.resolve(), folder)
        self.files = [path for x in once.values() for path in sorted([*x.files, *x.broken])]
        if not self.files:
            raise InputError(f"{contents(root)} Expected audio files in {', '.join(SUFFIXES)}")

    @property
    def in_memory(self) -> bool:
        return len(self.items("train")) <= MOST_IN_MEMORY

    @property
    def fingerprint(self) -> str:
        """Changes when a file is added, removed, renamed or given other content."""
        return digests.of_folder(self.root, self.files)

    def items(self, split: str) -> list[Piece]:
        """A split's pieces. The first call reads every file once, and so finds any damage."""
        return self._splits[choose("split", split, SPLITS)]

    def examples(self, split: str) -> Iterator[Example]:
        """At most 240 pieces, each named by its file and the second at which it starts."""
        for piece in self.items(split)[:MOST_HELD_OUT]:
            wave = _read(piece, self.sample_rate)[None]
            name = f"{self._name(piece.path)} at {piece.start // piece.rate} s"
            yield Example(name, wave, wave[None])

    def batch(
        self, rng: np.random.Generator, size: int, seconds: float, transpose: int = 0
    ) -> Tensor:
        """Training mixtures [batch, 1, 1, time], each cropped where it is not silent.

        Neighbours get added together, so they come from different files where that is easy.
        """
        if transpose:
            raise InputError("Recordings are used at their own pitch: transpose must be 0")
        if seconds > SECONDS:
            raise InputError(f"Recordings are cut into {SECONDS} s; got crops of {seconds} s")
        pieces, length, crops = self.items("train"), round(seconds * self.sample_rate), []
        piece = None
        for _ in range(size):
            drawn = [pieces[k] for k in rng.integers(len(pieces), size=8)]
            piece = next((x for x in drawn if not piece or x.path != piece.path), drawn[0])
            start = rng.choice(_starts(piece, self.sample_rate, length))
            crop = audio.fit(_read(piece, self.sample_rate)[start:], length)
            gain = LEVEL * 10 ** (rng.uniform(-SPREAD_DB, SPREAD_DB) / 20)
            crops.append(crop * gain * length**0.5 / crop.norm().clamp_min(1e-12))
        return torch.stack(crops)[:, None, None]

    def _name(self, path: Path) -> str:
        return os.fsencode(path.relative_to(self.root).as_posix()).decode(errors="replace")

    @cached_property
    def _splits(self) -> dict[str, list[Piece]]:
        def shuffled(piece: Piece) -> bytes:
            return hashlib.sha256(f"{self._name(piece.path)} {piece.start}".encode()).digest()

        by_file = [found for path in self.files if (found := _pieces(path, stamp(path)))]
        pieces = sorted((piece for found in by_file for piece in found), key=shuffled)
        if len(pieces) < 3 * FEWEST_HELD_OUT:
            raise InputError(
                f"{self.root} holds too little sound: {len(pieces)} pieces of up to {SECONDS} s. "
                f"Training, validation and testing need {3 * FEWEST_HELD_OUT} in all"
            )
        needed = min(MOST_HELD_OUT, max(FEWEST_HELD_OUT, len(pieces) // 10))
        held: dict[str, set[Piece]] = {"valid": set(), "test": set()}
        for found in sorted(by_file, key=lambda each: shuffled(each[0])):
            short = min(held.values(), key=len)
            if len(short) < needed and len(found) <= needed / 2:  # no set is one file alone
                short.update(found)
        if min(map(len, held.values())) < needed:
            held = {"valid": set(pieces[:needed]), "test": set(pieces[needed : 2 * needed])}
        held["train"] = set(pieces) - held["valid"] - held["test"]
        return {split: [piece for piece in pieces if piece in held[split]] for split in SPLITS}


@lru_cache(65536)
def _pieces(path: Path, stamp: tuple[int, ...]) -> list[Piece]:
    """A last piece under a second is dropped, unless it is the whole file."""
    rate = audio.info(path).rate
    size, length, energies = SECONDS * rate, 0, list[float]()
    for block in audio.blocks(path):
        power = audio.mono(block).double().square().numpy()
        for part in np.split(power, range(-length % size or size, len(power), size)):
            if length % size == 0:
                energies.append(0.0)
            energies[-1] += part.sum()
            length += len(part)
    spans = [(start, min(size, length - start)) for start in range(0, length, size)]
    least = max(max(energies) * 10 ** (-QUIET_DB / 10), 1e-12)
    return [
        Piece(path, start, count, rate, stamp)
        for (start, count), energy in zip(spans, energies, strict=True)
        if energy > least and (count >= rate or not start)
    ]


@lru_cache(MOST_IN_MEMORY + MOST_HELD_OUT)
def _read(piece: Piece, rate: int) -> Tensor:
    """[time], of a tenth of a second or more."""
    wave = audio.read_mono(piece.path, rate, start=piece.start, length=piece.length)
    wave = audio.fit(wave, max(len(wave), rate // 10))
    return wave * LEVEL / wave.square().mean().sqrt().clamp_min(1e-12)


@lru_cache(65536)
def _starts(piece: Piece, rate: int, length: int) -> np.ndarray:
    return loud_starts(_read(piece, rate), rate, length)
