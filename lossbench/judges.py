"""Learnt losses: small networks that are trained to score an estimate against its target."""

from itertools import pairwise
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import leaky_relu

from ._core.errors import choose
from ._core.files import SHIPPED, cached_by_file
from ._core.tensors import Array, as_samples, float32_by_default, for_network
from .models.checkpoints import opened, write
from .signals import STFT, check_same_shape, modulus

__all__ = ["JND", "Judge", "Surrogate", "load"]

FOLDER = SHIPPED / "checkpoints" / "judges"


class Judge(nn.Module):
    """The base class of the networks that serve as learnt losses.

    Calling one takes an estimate and a target, each [batch, time], to a score [batch]. Lower is
    better.

    Args:
        sample_rate: The rate of the audio that it takes, in Hz.
        width: The number of channels in its first layer.
    """

    def __init__(self, sample_rate: int, width: int) -> None:
        super().__init__()
        self.sample_rate, self.width = sample_rate, width
        self.report: dict[str, Any] = {}
        """How it was trained, and how it did on held-out clips."""

    def save(self, path: str | Path) -> None:
        """Write a checkpoint, which a loss takes as its `network`."""
        config = dict(kind=type(self).__name__, sample_rate=self.sample_rate, width=self.width)
        write(self, Path(path), {"judge": config, "report": self.report}, half=False)

    def _pair(self, estimate: Array, target: Array) -> list[Tensor]:
        """Both waveforms, checked, in the precision of the weights."""
        estimate, target = as_samples(estimate=estimate, target=target)
        check_same_shape(estimate.shape, target.shape)
        return [for_network(x, self) for x in (estimate, target)]


class JND(Judge):
    """Perceptual distance learnt from just-noticeable differences (JND) (Manocha et al., 2020).

    Both waveforms pass through 14 convolutions of kernel size 3 and stride 2. The distance is the
    sum, over the layers, of the L1 distance between their activations, with a learnt weight for
    each channel.

    Args:
        sample_rate: The rate of the audio that it takes, in Hz.
        width: The channels of the first five layers, which double every five. The paper's is 32.
    """

    def __init__(self, sample_rate: int = 16000, width: int = 32) -> None:
        super().__init__(sample_rate, width)
        sizes = [1, *(width * 2 ** (layer // 5) for layer in range(14))]
        # Conv2d with a height of 1, since Conv1d has no channels-last memory format.
        self.layers = nn.ModuleList(
            nn.Conv2d(a, b, (1, 3), (1, 2), (0, 1), bias=False) for a, b in pairwise(sizes)
        )
        for layer in self.layers:
            nn.init.kaiming_normal_(layer.get_parameter("weight"), 0.2)
        self.weights = nn.ParameterList(torch.ones(size) for size in sizes[1:])
        self.slope, self.offset = nn.Parameter(torch.ones(())), nn.Parameter(torch.zeros(()))

    def forward(self, estimate: Array, target: Array) -> Tensor:
        """The distance [batch] between two waveforms [batch, time]."""
        pair, distances = [x[:, None, None] for x in self._pair(estimate, target)], []
        for layer, weight in zip(self.layers, self.weights, strict=True):
            pair = [layer(x).contiguous(memory_format=torch.channels_last) for x in pair]
            pair = [leaky_relu(x, 0.2, inplace=True) for x in pair]
            distances.append(((pair[0] - pair[1]).abs().mean((2, 3)) * weight.abs()).mean(1))
        return torch.stack(distances).sum(0)

    def logit(self, estimate: Array, target: Array) -> Tensor:
        """The log-odds [batch] that a person says "different". They rise with the distance."""
        return self.slope.abs() * (self(estimate, target) + 1e-6).log() + self.offset


class Surrogate(Judge):
    """Differentiable surrogate of a metric (after Elbaz and Zibulevsky, 2017).

    A small convolutional network predicts the metric from the log spectrograms of the estimate and
    the target, both relative to the target's loudest bin.

    Args:
        sample_rate: The rate of the audio that it takes, in Hz.
        width: The channels of its two convolutions.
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

    def forward(self, estimate: Array, target: Array) -> Tensor:
        """The predicted metric [batch] of two waveforms [batch, time]; 0 for a silent target."""
        estimate, target = (modulus(self.stft(x)) for x in self._pair(estimate, target))
        peak = target.amax((1, 2), keepdim=True)
        levels = [(x / peak.clamp_min(1e-6) + 1e-3).log10() + 2 for x in (estimate, target)]
        pooled = self.local(torch.stack(levels, -1).permute(0, 3, 1, 2)).mean((2, 3))
        standardised = self.score((pooled + 1e-2).log())[:, 0]
        return (standardised * self.deviation + self.mean) * (peak.flatten() > 0)


def load(name_or_path: str | Path) -> Judge:
    """Load a trained `Judge`, in evaluation mode.

    Args:
        name_or_path: A checkpoint's path, or a shipped one: `jnd_synthetic` or `holes_and_leaks`.
    """
    with opened(_path(name_or_path)) as (header, tensors):
        config = header["judge"]
        judge = {"JND": JND, "Surrogate": Surrogate}[config.pop("kind")](**config)
        judge.load_state_dict(tensors)
        judge.report = header["report"]
    return judge.eval()


def cached(name_or_path: str) -> Judge:
    """`load`, cached until the file is modified."""
    return _cached_load(_path(name_or_path).resolve())


@cached_by_file(4)
def _cached_load(path: Path) -> Judge:
    with float32_by_default():
        return load(path)


def _path(name_or_path: str | Path) -> Path:
    if (path := Path(name_or_path).expanduser()).is_file():
        return path
    shipped = {file.stem: file for file in sorted(FOLDER.glob("*.safetensors"))}
    return shipped[choose("network or checkpoint file", str(name_or_path), shipped)]
