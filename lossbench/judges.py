"""Small networks that learn to score an estimate against its target, and then serve as losses."""

from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import leaky_relu

from ._common import SHIPPED, choose
from .models.checkpoints import opened, write
from .signals import STFT, modulus

__all__ = ["JND", "Judge", "Surrogate", "load"]

FOLDER = SHIPPED / "checkpoints" / "judges"


class Judge(nn.Module):
    """Takes an estimate and a target, each [batch, time], to a score [batch]. Lower is better."""

    def __init__(self, sample_rate: int, width: int) -> None:
        super().__init__()
        self.sample_rate, self.width = sample_rate, width
        self.report: dict[str, Any] = {}
        """How it was trained, and how it did on held-out clips."""

    def save(self, path: str | Path) -> None:
        """Write a checkpoint, which a loss takes as its `network`."""
        config = dict(kind=type(self).__name__, sample_rate=self.sample_rate, width=self.width)
        write(self, Path(path), {"judge": config, "report": self.report}, half=False)


class JND(Judge):
    """The distance of Manocha et al. (2020): 14 convolutions of 3 taps, each halving the rate,
    and a weight for each of their channels. The paper's `width` is 32."""

    def __init__(self, sample_rate: int = 16000, width: int = 32) -> None:
        super().__init__(sample_rate, width)
        sizes = [1, *(width * 2 ** (layer // 5) for layer in range(14))]
        # A waveform is a picture of one row: only 2-D convolutions take channels last.
        self.layers = nn.ModuleList(
            nn.Conv2d(a, b, (1, 3), (1, 2), (0, 1), bias=False) for a, b in pairwise(sizes)
        )
        for layer in self.layers:
            nn.init.kaiming_normal_(layer.get_parameter("weight"), 0.2)
        self.weights = nn.ParameterList(torch.ones(size) for size in sizes[1:])
        self.slope, self.offset = nn.Parameter(torch.ones(())), nn.Parameter(torch.zeros(()))

    def forward(self, estimate: Tensor, target: Tensor) -> Tensor:
        pair, distances = [x[:, None, None] for x in (estimate, target)], []
        for layer, weight in zip(self.layers, self.weights, strict=True):
            pair = [layer(x).contiguous(memory_format=torch.channels_last) for x in pair]
            pair = [leaky_relu(x, 0.2, inplace=True) for x in pair]
            distances.append(((pair[0] - pair[1]).abs().mean((2, 3)) * weight.abs()).mean(1))
        return torch.stack(distances).sum(0)

    def logit(self, estimate: Tensor, target: Tensor) -> Tensor:
        """The log-odds that a listener says "different". They rise with the distance."""
        return self.slope.abs() * (self(estimate, target) + 1e-6).log() + self.offset


class Surrogate(Judge):
    """Predicts a metric from two log spectrograms, each relative to the target's loudest bin.

    A silent target scores 0.
    """

    def __init__(self, sample_rate: int = 16000, width: int = 16) -> None:
        super().__init__(sample_rate, width)
        self.stft = STFT(size := STFT.of_32_ms(sample_rate).n_fft, size // 2)
        self.local = nn.Sequential(
            nn.Conv2d(2, width, 2, 2, 1), nn.ReLU(True), nn.Conv2d(width, width, 1), nn.ReLU(True)
        )
        self.score = nn.Sequential(nn.Linear(width, 64), nn.ReLU(), nn.Linear(64, 1))
        self.register_buffer("mean", torch.zeros(()))
        self.register_buffer("deviation", torch.ones(()))

    def forward(self, estimate: Tensor, target: Tensor) -> Tensor:
        found, wanted = (modulus(self.stft(x)) for x in (estimate, target))
        peak = wanted.amax((1, 2), keepdim=True)
        levels = [(x / peak.clamp_min(1e-6) + 1e-3).log10() + 2 for x in (found, wanted)]
        pooled = self.local(torch.stack(levels, -1).permute(0, 3, 1, 2)).mean((2, 3))
        standard = self.score((pooled + 1e-2).log())[:, 0]
        return (standard * self.deviation + self.mean) * (peak.flatten() > 0)


def load(name_or_path: str | Path) -> Judge:
    """Read a checkpoint, or one of the book's own: `jnd_synthetic` or `holes_and_leaks`."""
    with opened(_path(name_or_path)) as (header, tensors):
        config = header["judge"]
        judge = {"JND": JND, "Surrogate": Surrogate}[config.pop("kind")](**config)
        judge.load_state_dict(tensors)
        judge.report = header["report"]
    return judge.eval()


def cached(name_or_path: str) -> Judge:
    """`load`, once for each version of the file."""
    path = _path(name_or_path)
    return _version(path.resolve(), path.stat().st_mtime_ns)


@lru_cache(4)
def _version(path: Path, modified: int) -> Judge:
    return load(path)


def _path(name_or_path: str | Path) -> Path:
    if (path := Path(name_or_path).expanduser()).is_file():
        return path
    shipped = {file.stem: file for file in sorted(FOLDER.glob("*.safetensors"))}
    return shipped[choose("network or checkpoint file", str(name_or_path), shipped)]
