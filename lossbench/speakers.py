"""The shipped models of speech: one for each number of speakers, and how to choose among them."""

import json
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from . import audio, inference, models
from ._common import SHIPPED, InputError
from .separate import checked, downmix

__all__ = ["count", "count_in_file", "model"]

NAMES = {2: "speech", 3: "speech3", 4: "speech4", 5: "speech5"}
THRESHOLD = SHIPPED / "speaker_threshold.json"
SECONDS, MOST_WINDOWS, PAUSE_DB = 4, 15, 20


def model(speakers: int = 2) -> models.Separator:
    """The shipped model with this many outputs."""
    if speakers not in NAMES:
        raise InputError(f"The speech models are for 2 to 5 speakers; got {speakers!r}")
    return models.load(NAMES[speakers])


@torch.no_grad()
def count(wave: Tensor, rate: int) -> int:
    """How many speak at once in [channel, time], from two to five, going by silent outputs.

    It judges up to 15 windows of four seconds, spread over the recording, by their median.
    """
    wave, size = checked(wave, rate), SECONDS * rate
    windows = torch.cat([downmix(wave[:, at : at + size]) for at in _starts(wave.shape[1], size)])
    energy = windows.square().sum(1)
    windows = windows[energy >= energy.max() * 10 ** (-PAUSE_DB / 10)]
    windows = audio.fit(windows, max(windows.shape[1], rate // 10))
    levels = {}
    for outputs in list(NAMES)[1:]:
        separator = model(outputs)
        found = separator(audio.resample(windows, rate, separator.sample_rate)).wave
        levels[outputs] = inference.quietest(found).median().numpy()
    return int(inference.count(levels, json.loads(THRESHOLD.read_bytes())["threshold_db"]))


def count_in_file(path: str | Path) -> int:
    """`count`, reading only those windows."""
    rate, _, length = audio.info(path)
    length = length or sum(block.shape[1] for block in audio.blocks(path))  # a browser states none
    size = SECONDS * rate
    parts = [audio.read(path, start=at, length=size)[0] for at in _starts(length, size)]
    return count(torch.cat(parts, 1), rate)


def _starts(length: int, size: int) -> list[int]:
    windows = int(np.clip(length // size, 1, MOST_WINDOWS))
    return np.linspace(0, max(0, length - size), windows).astype(int).tolist()
