"""What every model offers to the training loop and to separation."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import torch
from torch import Tensor, nn

from .._core.errors import InputError
from .._core.tensors import Array, as_wave, for_network
from ..signals import STFT, Signals


class Separator(nn.Module):
    """The base class of every separation model.

    Its `forward` takes a mixture [batch, (channel,) time], and returns the estimated sources as
    `Signals` of shape [batch, source, channel, time].

    Args:
        sources: A name for each output.
        sample_rate, channels: The audio that it takes.
        stft: The transform behind its outputs' spectrograms and masks.
    """

    stft_options: tuple[str, ...] = "n_fft", "hop"
    """The options that set its STFT. The ideal masks in its tables share them."""
    ordered = True
    """Whether each output always holds the source that it is named after."""
    free_gain = False
    """Whether its outputs may have any level and sign, as a scale-invariant loss leaves them."""
    pretrained = False
    """Whether `calibrate` gives it published weights, so that a training only fine-tunes it."""
    revision = 1
    """Raise it when a change alters what the model computes, so that no older record is reused."""
    citation = ""
    """Its keys in the book's bibliography."""
    scored_with = ""
    """The post-filter of the run that trained it, if that is known."""
    level: Tensor
    """The RMS of the training mixtures, or 0 if it has not been measured."""

    def __init__(self, sources: Sequence[str], sample_rate: int, channels: int, stft: STFT) -> None:
        super().__init__()
        self.sources, self.sample_rate, self.channels = tuple(sources), sample_rate, channels
        self.stft = stft
        self.trained_sources = len(self.sources)  # the loss sees this many, from the first
        self.config: dict[str, Any] = {}  # the arguments of `models.build` that make this model
        self.register_buffer("level", torch.zeros(()))

    @classmethod
    def check(cls, config: dict[str, Any], corpus: str) -> None:
        """Refuse a run of this model, with these options, that its corpus makes meaningless."""

    @property
    def last_layer(self) -> Tensor | None:
        """The weights at which an adaptive λ compares gradients; or None, for at the output."""
        return None

    @property
    def postfilter(self) -> str:
        """What `separate` applies unless told otherwise, if no run has scored the model."""
        return "wiener" if self.channels > 1 else "softmask"

    def scales(self, mixture: Tensor | Signals) -> list[Signals]:
        """The estimate after each stage that has one. The last is the model's output."""
        return [self(mixture)]

    def analyse(self, mixture: Array | Signals) -> Signals:
        """The mixture as `Signals` with one source, and this model's STFT and precision."""
        if isinstance(mixture, Signals):
            return mixture
        mixture = for_network(as_wave(mixture), self, half=False)
        signals = Signals(mixture.unsqueeze(1), self.stft) if mixture.ndim in (2, 3) else None
        if signals is None or signals.shape[2] != self.channels:
            raise InputError(
                f"This model takes [batch, {self.channels}, time]; got {tuple(mixture.shape)}"
            )
        return signals

    def calibrate(self, mixtures: Iterable[Tensor]) -> None:
        """Take statistics from the training mixtures, each [channel, time], before training."""
        self._measure(mixtures, lambda mixture: None)

    def _measure(self, mixtures: Iterable[Tensor], statistic: Callable[[Tensor], Any]) -> list[Any]:
        """Set `level`, and take a further statistic of each mixture in the same pass."""
        pairs = [(float(x.square().mean()), statistic(x)) for x in map(as_wave, mixtures)]
        self.level.fill_((sum(power for power, _ in pairs) / len(pairs)) ** 0.5)
        return [each for _, each in pairs]


def compressed(magnitude: Tensor) -> Tensor:
    """The logarithm of [batch, channel, frame, bin], relative to each example's mean."""
    return torch.log(magnitude / magnitude.mean((1, 2, 3), keepdim=True).clamp_min(1e-10) + 0.03)


def numbered(count: int) -> list[str]:
    """Names for outputs that have no fixed order."""
    return [f"source{k + 1}" for k in range(count)]


def tuned_for_cpu(x: Tensor) -> bool:
    """Whether to use layers that are faster on a CPU. On a GPU, torch's own write less memory."""
    return x.is_cpu


def prelu(x: Tensor, slope: Tensor) -> Tensor:
    """The parametric ReLU, on a CPU in a form whose gradient is faster than torch's own."""
    if not tuned_for_cpu(x):
        return torch.prelu(x, slope.to(x.dtype).reshape(1))
    return torch.addcmul(positive := x.relu(), slope, x - positive)
