"""The shipped speech models, one for each number of speakers, and how to choose among them."""

import json
from pathlib import Path

import numpy as np
import torch

from .. import audio, models
from .._core.errors import InputError
from .._core.files import SHIPPED
from .._core.tensors import Array
from ..separate import checked
from . import counting

__all__ = ["count", "count_in_file", "model"]

NAMES = {2: "speech", 3: "speech3", 4: "speech4", 5: "speech5"}
COUNTER = "speech2to5"
THRESHOLD = SHIPPED / "speaker_threshold.json"
SECONDS, MAX_WINDOWS, PAUSE_DB, RATE = 4, 15, 20, 8000


def model(speakers: int = 2) -> models.Separator:
    """Load the shipped speech separation model for this many `speakers`, from 2 to 5."""
    if speakers not in NAMES:
        raise InputError(f"The speech models are for 2 to 5 speakers; got {speakers!r}")
    return models.load(NAMES[speakers])


@torch.no_grad()
def count(wave: Array, rate: int) -> int:
    """Estimate how many people speak at once, from how loud a model's spare outputs are.

    It takes up to 15 windows of four seconds, evenly spaced, less those more than 20 dB below the
    loudest. The model `speech2to5` separates each, and the median levels of its outputs are
    compared with thresholds from validation mixtures. People who take turns are undercounted,
    and noise counts as more speakers.

    Args:
        wave: The recording, [channel, time].
        rate: Its sample rate in Hz.

    Returns:
        The number of speakers, from 2 to 5.
    """
    wave, size = checked(wave, rate), SECONDS * rate
    pieces = (wave[:, at : at + size] for at in _starts(wave.shape[1], size))
    windows = torch.cat([audio.downmix(each - each.mean(1, keepdim=True)) for each in pieces])
    if not windows.any():
        return min(NAMES)
    energy = windows.square().sum(1)
    windows = windows[energy >= energy.max() * 10 ** (-PAUSE_DB / 10)]
    windows = audio.fit(windows, max(windows.shape[1], rate // 10))
    windows, counter = audio.resample(windows, rate, RATE).cpu(), models.load(COUNTER).eval()
    levels = torch.cat([counting.output_levels(counter, each[None]) for each in windows])
    by_rank = dict(enumerate(levels.median(0).values.numpy(), 1))
    return int(counting.count_outputs(by_rank, thresholds()))


def thresholds() -> dict[int, float]:
    """The level in dB above which the counter's k-th loudest output holds a speaker."""
    return {int(k): v for k, v in json.loads(THRESHOLD.read_bytes())["level_db"].items()}


def count_in_file(path: str | Path) -> int:
    """`count` for an audio file, of which only the windows that it uses are loaded."""
    rate, _, length = audio.info(path)
    size = SECONDS * rate
    windows = [audio.read(path, start=at, length=size)[0] for at in _starts(length, size)]
    return count(torch.cat(windows, 1), rate)


def _starts(length: int, size: int) -> list[int]:
    """The first sample of each window, evenly spaced."""
    windows = int(np.clip(length // size, 1, MAX_WINDOWS))
    return np.linspace(0, max(0, length - size), windows).astype(int).tolist()
