"""Same-or-different judgements: reading a listener's, and making synthetic ones."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import interpolate

from .. import audio
from .._core.errors import InputError, shown
from .._core.files import atomic
from .._core.spreadsheets import as_number, named_file, read_rows
from ..signals import STFT, Signals
from .mixing.music import Music

COLUMNS = ("reference", "test", "different")
_ANSWERS = dict.fromkeys(["true", "yes", "y", "different"], 1.0)
_ANSWERS |= dict.fromkeys(["false", "no", "n", "same"], 0.0)
SYNTHETIC_THRESHOLD_DB, SYNTHETIC_SLIPS = 2.0, 0.05


class Judgement(NamedTuple):
    reference: Path
    test: Path
    different: bool


def read_judgements(path: str | Path) -> list[Judgement]:
    """A CSV file's rows, also as a spreadsheet saves them. Paths start from the file's folder."""
    path, found = Path(path).expanduser(), []
    for line, (*names, answer) in read_rows(path, COLUMNS):
        if (different := _ANSWERS.get(answer.lower(), as_number(answer))) not in (0, 1):
            raise InputError(f"{path}, line {line}: different is 1 or 0; got {shown(answer)}")
        reference, test = (named_file(path.parent, name) for name in names)
        if missing := [each for each in (reference, test) if not each.is_file()]:
            raise InputError(f"{path}, line {line}: {missing[0]} is not a file")
        found.append(Judgement(reference, test, bool(different)))
    return found


def flawed(
    corpus: Music, split: str, count: int, *, seconds: float = 1.0, seed: int = 0
) -> Iterator[tuple[Tensor, Tensor]]:
    """Made-up estimates and their targets, each [time], from a split's songs.

    Each is an audible stem with patches of its spectrogram turned down, and with some of the other
    stems leaking in: both by a random amount.
    """
    rng, stft = np.random.default_rng(seed), STFT.for_rate(corpus.sample_rate)
    songs, length = corpus.songs(split), round(seconds * corpus.sample_rate)

    def patches(like: Tensor) -> Tensor:
        coarse = torch.from_numpy(rng.random((1, 1, *rng.integers(2, 24, 2)), np.float32))
        return interpolate(coarse, like.shape[-2:], mode="bilinear")[0, 0]

    for song, share in zip(songs, np.array_split(range(count), len(songs)), strict=True):
        stems = corpus.example(song).sources.mean(1)
        for _ in share:
            piece = audio.fit(stems[:, rng.integers(max(1, stems.shape[1] - length)) :], length)
            target = piece[rng.choice((piece.std(1) >= 0.05 * piece.std()).nonzero()[:, 0].numpy())]
            own, rest = stft(torch.stack([target, piece.sum(0) - target]))
            holes = 10 ** (-2.5 * rng.random() ** 2 * patches(own) ** 2)
            leaks = 10 ** (-3 * rng.random() - patches(own))
            yield stft.inverse(own * holes + rest * leaks, length), target


def synthetic_judgements(corpus: Music, folder: str | Path, count: int, *, seed: int = 0) -> Path:
    """Write `flawed` training clips and a CSV file of labels that no listener gave.

    A clip is "different" if its audible bins are off by more than 2 dB on average. One label in
    twenty is then flipped, as by a slip of the hand.
    """
    path, rng = Path(folder) / "synthetic_judgements.csv", np.random.default_rng([seed, 1])
    if path.exists():
        raise InputError(f"{path} exists: choose another folder")
    lines, stft = [",".join(COLUMNS)], STFT.of_32_ms(corpus.sample_rate)
    for index, pair in enumerate(flawed(corpus, "train", count, seed=seed)):
        estimate, target = Signals(torch.stack(pair)[None], stft).magnitude[0]
        floor = 0.01 * target.max() + 1e-8
        off = (20 * (estimate.clamp_min(floor) / target.clamp_min(floor)).log10()).abs()
        gap = off[torch.maximum(estimate, target) > floor].mean()
        different = bool(gap > SYNTHETIC_THRESHOLD_DB) != (rng.random() < SYNTHETIC_SLIPS)
        names = f"{index}_reference.wav", f"{index}_test.wav"
        for name, wave in zip(names, reversed(pair), strict=True):
            audio.write(path.parent / name, wave, corpus.sample_rate)
        lines.append(",".join([*names, str(int(different))]))
    with atomic(path) as scratch:
        scratch.write_text("\n".join(lines) + "\n")
    return path
