"""A dual-path convolution recurrent network, after Le et al. (2021), sized for a CPU."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import conv2d, pad

from .._core.constants import STEMS
from .._core.errors import InputError
from ..signals import STFT, Signals, widen
from .bandsplit import Recurrent
from .base import Separator, compressed
from .presets import declare

FINE_LEVELS, TURN = 2, 0.3
"""The levels that keep every frame, and the scale of a mask's imaginary part."""


def band_weights(bins: int, bands: int) -> Tensor:
    """[bin, band], each row summing to one. The lowest two thirds of the bands are single bins,
    which resolve a voice's harmonics. The rest are triangles on a logarithmic axis."""
    single, index = 2 * bands // 3, torch.arange(bins)
    above = (index.clamp_min(single) / single).log() / math.log((bins - 1) / single)
    place = index.clamp_max(single) + (bands - 1 - single) * above
    return (1 - (place[:, None] - torch.arange(bands)).abs()).clamp_min(0)


class _Conv(nn.Linear):
    """A convolution of [batch, frame, band, feature]. Its kernel is kept as a matrix, which SOAP
    preconditions."""

    def __init__(
        self, inputs: int, outputs: int, size: Sequence[int], stride: Sequence[int]
    ) -> None:
        super().__init__(math.prod(size) * inputs, outputs, bias=False)
        self.size, self.stride = size, stride

    def forward(self, x: Tensor) -> Tensor:
        kernel = self.weight.view(self.out_features, *self.size, -1).movedim(-1, 1)
        padding = [each // 2 for each in self.size]
        return conv2d(x.movedim(-1, 1), kernel, None, self.stride, padding).movedim(1, -1)


class _Layer(nn.Module):
    def __init__(
        self, inputs: int, outputs: int, bands: int = 3, stride: Sequence[int] = (1, 1)
    ) -> None:
        super().__init__()
        self.conv, self.norm = _Conv(inputs, outputs, (3, bands), stride), nn.BatchNorm2d(outputs)

    def forward(self, x: Tensor) -> Tensor:
        return self.norm(self.conv(x).movedim(-1, 1)).relu_().movedim(1, -1)


def _spread(x: Tensor, frames: int) -> Tensor:
    """Deal each place's features out to `frames` frames and two bands."""
    return x.unflatten(-1, (frames, 2, -1)).transpose(2, 3).flatten(3, 4).flatten(1, 2)


@declare(
    "dpcrn",
    smoke=dict(n_fft=512, hop=256, bands=32, widths=[4, 4, 8], hidden=4, blocks=1),
    cpu=dict(hop=512, bands=192, widths=[16, 32, 48, 64], hidden=32, blocks=1),
    gpu={},
)
class DPCRN(Separator):
    """A U-Net of convolutions over frames and frequencies, with LSTMs along both at its bottom
    (after Le et al., 2021). It predicts complex masks that sum to one, [batch, source, channel,
    frame, bin].

    Args:
        bands: The bins are merged into this many bands, the lowest two thirds of them single bins.
        widths: The features at each level. A level halves the bands, and from the third on the
            frames too.
        hidden, blocks: The width of an LSTM in each direction, and the pairs of LSTMs.
    """

    citation = "le2021"
    to_bins: Tensor

    def __init__(
        self,
        *,
        sample_rate: int = 16000,
        channels: int = 1,
        n_fft: int = 1024,
        hop: int = 256,
        bands: int = 384,
        widths: Sequence[int] = (32, 64, 96, 128),
        hidden: int = 96,
        blocks: int = 3,
        sources: Sequence[str] = STEMS,
    ) -> None:
        super().__init__(sources, sample_rate, channels, STFT(n_fft, hop))
        if not widths or bands % 2 ** len(widths) or not 3 <= bands <= n_fft // 2:
            raise InputError(
                f"dpcrn halves its bands once for each of its {len(widths)} widths, and has at "
                f"most n_fft / 2 of them; got {bands}"
            )
        self.register_buffer("to_bins", band_weights(n_fft // 2 + 1, bands), persistent=False)
        self.strides = [1 if level < FINE_LEVELS else 2 for level in range(len(widths))]
        self.place = nn.Parameter(torch.zeros(bands))  # convolutions cannot tell where they are
        self.low_place = nn.Parameter(torch.zeros(bands >> len(widths), 1, widths[-1]))
        self.encoder = nn.ModuleList([_Layer(5 * channels + 1, widths[0], 5, (1, 2))])
        self.up, self.decoder = nn.ModuleList(), nn.ModuleList()
        for upper, lower, stride in zip(widths, widths[1:], self.strides[1:], strict=False):
            self.encoder.append(_Layer(upper, lower, 3, (stride, 2)))
            self.up.append(nn.Linear(lower, 2 * stride * upper))
            self.decoder.append(_Layer(upper, upper))
        self.middle = nn.Sequential(*(Recurrent(widths[-1], hidden) for _ in range(2 * blocks)))
        self.output = _Conv(widths[0], 4 * len(sources) * channels, (1, 3), (1, 1))

    @property
    def postfilter(self) -> str:
        """Its outputs add up to the mixture as they are."""
        return "consistency"

    def features(self, mixture: Signals) -> Tensor:
        """[batch, frame, band, feature]: the log magnitude, and how the phase turns from bin to bin
        and from frame to frame, which tells a steady partial from one that glides."""
        magnitude, to_bands = mixture.magnitude[:, 0], self.to_bins / self.to_bins.sum(0)
        faint = 0.01 * magnitude.mean((1, 2, 3), keepdim=True) + 1e-12  # whose phase is only noise
        phase = mixture.spectrum[:, 0] / (magnitude + faint)
        steps = torch.arange(phase.shape[-1], device=phase.device) * self.stft.hop % self.stft.n_fft
        usual = torch.exp(-2j * math.pi / self.stft.n_fft * steps.to(magnitude.dtype))
        across = pad(phase[..., 1:] * phase[..., :-1].conj(), (0, 1))
        along = pad(phase[:, :, 1:] * phase[:, :, :-1].conj() * usual, (0, 0, 1, 0))
        turns = torch.cat([across.real, across.imag, along.real, along.imag], 1) @ to_bands
        level = compressed(magnitude @ to_bands)
        return torch.cat([level, turns, self.place.expand_as(level[:, :1])], 1).movedim(1, -1)

    def forward(self, mixture: Tensor | Signals) -> Signals:
        x = self.features(mixture := self.analyse(mixture))
        frames, skips = x.shape[1], []
        x = pad(x, (0, 0, 0, 0, 0, -frames % math.prod(self.strides))).contiguous()
        for layer in self.encoder:
            skips.append(x := layer(x))
        x = self.middle(x.transpose(1, 2) + self.low_place.to(x.dtype)).transpose(1, 2)
        for level in reversed(range(len(self.up))):
            x = _spread(self.up[level](x), self.strides[level + 1])
            x = self.decoder[level](x + skips[level])
        x = widen(_spread(self.output(x), 1)[:, :frames]).movedim(-1, 1).contiguous()
        share, turn = x.unflatten(1, (2, -1, self.channels)).unbind(1)
        parts = share.softmax(1), TURN * (turn - turn.mean(1, keepdim=True))
        return mixture.masked(torch.complex(*(widen(x @ self.to_bins.T) for x in parts)))
