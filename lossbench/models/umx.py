"""Open-Unmix (Stöter et al., 2019) and the variants of Gusó's thesis."""

from collections.abc import Iterable, Sequence
from typing import Any

import torch
from torch import Tensor, nn

from .._core.constants import STEMS
from .._core.errors import InputError
from ..signals import STFT, Signals, widen
from .base import Separator
from .presets import declare


def _dense(inputs: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, outputs, bias=False), nn.BatchNorm1d(outputs))


class _Network(nn.Module):
    """One Open-Unmix network, with an output head for each of its sources."""

    def __init__(
        self, heads: int, channels: int, inputs: int, bins: int, hidden: int, layers: int
    ) -> None:
        super().__init__()
        self.input_offset = nn.Parameter(torch.zeros(inputs))
        self.input_scale = nn.Parameter(torch.ones(inputs))
        self.encode = _dense(channels * inputs, hidden)
        dropout = 0.4 if layers > 1 else 0.0
        self.lstm = nn.LSTM(
            hidden, hidden // 2, layers, batch_first=True, dropout=dropout, bidirectional=True
        )
        self.merge = _dense(2 * hidden, hidden)
        self.decode = _dense(hidden, heads * channels * bins)
        self.output_scale = nn.Parameter(torch.ones(bins))
        self.output_offset = nn.Parameter(torch.ones(bins))

    def forward(self, magnitude: Tensor) -> Tensor:
        """[batch, channel, frame, bin] -> [batch, head, channel, frame, bin], before the ReLU."""
        batch, channels, frames, bins = magnitude.shape
        x = (magnitude[..., : len(self.input_scale)] + self.input_offset) * self.input_scale
        x = x.transpose(1, 2).reshape(batch * frames, -1)  # [batch × frame, channel × bin]
        x = self.encode(x).tanh().reshape(batch, frames, -1)  # [batch, frame, hidden]
        x = torch.cat([x, self.lstm(x)[0]], -1).flatten(0, 1)  # [batch × frame, 2 × hidden]
        x = self.decode(self.merge(x).relu()).reshape(batch, frames, -1, channels, bins)
        x = widen(x.permute(0, 2, 3, 1, 4).contiguous())
        return torch.addcmul(self.output_offset, x, self.output_scale)


_SIZES = {
    "smoke": dict(sample_rate=16000, channels=1, n_fft=512, hop=256, hidden=16, layers=1),
    "cpu": dict(sample_rate=16000, channels=1, n_fft=1024, hop=512, hidden=128, layers=2),
    "gpu": dict(sample_rate=44100, channels=2, n_fft=4096, hop=1024, hidden=512, layers=3),
    "paper": dict(sample_rate=44100, channels=2, n_fft=4096, hop=1024, hidden=1024, layers=3),
}


# Four networks of half the width have about as many weights as the joint one.
@declare("umx", **{k: v | {"joint": False, "hidden": v["hidden"] // 2} for k, v in _SIZES.items()})
@declare("jumx", **{k: v | {"joint": True} for k, v in _SIZES.items()})
class UMX(Separator):
    """Open-Unmix (Stöter et al., 2019): bidirectional LSTMs that predict a magnitude mask for each
    source, [batch, source, channel, frame, bin].

    With `joint`, one network serves all sources; otherwise each has its own. With `residual`,
    the last source is whatever the others leave. With `softmax`, the masks add up to one.
    The networks' input is the mixture up to `bandwidth` hertz, and their masks cover all of it.
    """

    citation = "stoter2019"

    def __init__(
        self,
        *,
        sample_rate: int,
        channels: int,
        n_fft: int,
        hop: int,
        hidden: int,
        layers: int,
        joint: bool,
        residual: bool = False,
        softmax: bool = False,
        bandwidth: int = 16000,
        sources: Sequence[str] = STEMS,
    ) -> None:
        super().__init__(sources, sample_rate, channels, STFT(n_fft, hop))
        if residual and softmax:
            raise InputError("Softmax masks leave no residual: choose one of the two")
        if hidden % 2:
            raise InputError(f"The LSTM's two directions need an even hidden size; got {hidden}")
        self.residual, self.softmax = residual, softmax
        self.trained_sources = len(sources) - 1 if residual else len(sources)
        bins = n_fft // 2 + 1
        # The number of input bins. Its name is part of the run key of a loss that holds a model.
        self.heard = min(bins, bandwidth * n_fft // sample_rate + 1)
        heads = [self.trained_sources] if joint else [1] * self.trained_sources
        self.networks = nn.ModuleList(
            _Network(count, channels, self.heard, bins, hidden, layers) for count in heads
        )

    def forward(self, mixture: Tensor | Signals) -> Signals:
        mixture = self.analyse(mixture)
        outputs = [network(mixture.magnitude[:, 0]) for network in self.networks]
        scores = torch.cat(outputs, 1) if len(outputs) > 1 else outputs[0]
        mask = scores.softmax(1) if self.softmax else scores.relu()
        if self.residual:
            mask = torch.cat([mask, 1 - mask.sum(1, keepdim=True)], 1)
        return mixture.masked(mask)

    @torch.no_grad()
    def calibrate(self, mixtures: Iterable[Tensor]) -> None:
        """Start the input scalers at each bin's mean and deviation in the mono mixtures."""

        def sums(mixture: Tensor) -> Tensor:
            """[3, bin]: the count, the sum and the sum of squares."""
            magnitude = self.stft(mixture.mean(0))[:, : self.heard].abs().double()
            return torch.stack([magnitude.pow(power).sum(0) for power in range(3)])

        moments: Any = sum(self._measure(mixtures, sums))
        mean, square = moments[1:] / moments[0]
        deviation = (square - mean.square()).clamp_min(1e-12).sqrt()
        scale = 1 / deviation.clamp_min(1e-4 * deviation.max())
        for network in self.networks:
            assert isinstance(network, _Network)
            network.input_offset.copy_(-mean.float())  # MPS has no float64
            network.input_scale.copy_(scale.float())
