"""The generator of SSGAN (Zhang, Yan and Zhou, 2018)."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Literal

import torch
from torch import Tensor, nn
from torch.nn.functional import fold, pad

from .._core.constants import STEMS, TWO_STEMS
from .._core.errors import InputError
from .._core.micro_batches import random_rows
from ..signals import STFT, Signals, overlap_add, widen
from .base import Separator
from .presets import declare

AT_ONCE = 64
_SMALL = dict(sample_rate=16000, n_fft=512, hop=256, frames=16, scale="rms", noise=0.1)
_FULL = dict(sample_rate=44100, n_fft=1024, hop=512, frames=32, scale="peak", noise=0.1)


class _Decoder(nn.Module):
    """Doubles the size at each layer, with U-Net skip connections from the encoder."""

    def __init__(self, widths: Sequence[int], skips: bool) -> None:
        super().__init__()
        self.skips, self.layers = skips, nn.ModuleList()
        for depth, (a, b) in enumerate(pairwise([*reversed(widths), 1])):
            edge = (1, 0 if depth == len(widths) - 1 else 1)  # the last restores the odd bin
            inputs = 2 * a if skips and depth else a
            self.layers.append(nn.ConvTranspose2d(inputs, b, 3, 2, edge, edge))

    def forward(self, x: Tensor, encoded: list[Tensor]) -> Tensor:
        for depth, layer in enumerate(self.layers):
            x = torch.cat([x, encoded[-depth]], 1) if self.skips and depth else x
            x = (layer(x) if depth < len(encoded) else _to_one_channel(layer, x)).relu_()
        return x


def _to_one_channel(layer: nn.Module, x: Tensor) -> Tensor:
    """The last transposed convolution, several times as fast on a CPU as its own `forward`."""
    taps = x.permute(0, 2, 3, 1).flatten(1, 2) @ layer.get_parameter("weight").flatten(1)
    size = 2 * x.shape[2], 2 * x.shape[3] + 1
    return fold(widen(taps).mT, size, 3, padding=(1, 0), stride=2) + layer.get_parameter("bias")


@declare(
    "ssgan",
    smoke=_SMALL | dict(widths=[4, 4]),
    cpu=_SMALL | dict(widths=[8, 16, 32, 32]),
    gpu=_FULL | dict(widths=[16, 32, 64, 128, 256], scale="rms"),
    paper=_FULL | dict(widths=[16, 32, 64, 128, 256]),
)
class Generator(Separator):
    """The generator of SSGAN (Zhang, Yan and Zhou, 2018): one convolutional encoder, and a decoder
    for each source. It predicts magnitudes [batch, source, frame, bin], not masks.

    It works on patches of `frames` frames, and averages half-overlapping ones over a longer clip.
    `noise` is the deviation of what is added to each source's code in training. Magnitudes are
    divided by one constant, the training mixtures' `peak` or their `rms`, as `scale` says.
    """

    citation = "zhang2018"
    unit: Tensor

    def __init__(
        self,
        *,
        sample_rate: int,
        n_fft: int,
        hop: int,
        widths: Sequence[int],
        frames: int,
        scale: Literal["peak", "rms"],
        noise: float,
        skips: bool = True,
        outputs: int = 4,
    ) -> None:
        if outputs not in (2, 4):
            raise InputError(f"ssgan has 4 outputs, or 2 for vocals and the rest; got {outputs}")
        super().__init__(STEMS if outputs == 4 else TWO_STEMS, sample_rate, 1, STFT(n_fft, hop))
        if frames % (shrink := 2 ** len(widths)) or n_fft % (2 * shrink):
            raise InputError(
                f"With {len(widths)} layers, {shrink} must divide frames and n_fft / 2"
            )
        self.frames, self.noise, self.scale = frames, noise, scale
        sizes = pairwise([1, *widths[:-1], outputs * widths[-1]])
        self.encoder = nn.ModuleList(
            nn.Conv2d(a, b, 3, 2, (1, min(1, depth))) for depth, (a, b) in enumerate(sizes)
        )
        self.decoders = nn.ModuleList(_Decoder(widths, skips) for _ in range(outputs))
        for layer in self.modules():  # a negative bias would leave an output at zero for good
            if isinstance(layer, nn.Conv2d | nn.ConvTranspose2d):
                nn.init.zeros_(layer.get_parameter("bias"))
        for decoder in self.decoders:
            decoder.get_parameter(f"layers.{len(widths) - 1}.weight").data.abs_()
        self.register_buffer("unit", torch.ones(()))

    def forward(self, mixture: Tensor | Signals) -> Signals:
        mixture = self.analyse(mixture)
        magnitude = self.generate(mixture.magnitude[:, 0, 0] / self.unit)[:, :, None]
        return mixture.masked(magnitude * self.unit / mixture.magnitude.clamp_min(1e-8))

    def generate(self, magnitude: Tensor) -> Tensor:
        """[batch, frame, bin] -> [batch, source, frame, bin], both in the model's `unit`."""
        (batch, length, _), size, half = magnitude.shape, self.frames, self.frames // 2
        if length == size:
            return self._patches(magnitude)
        padded = pad(magnitude, (0, 0, half, half + -length % half))
        patches = padded.unfold(1, size, half).mT.flatten(0, 1)  # [batch × patch, frame, bin]
        x = torch.cat([self._patches(each) for each in patches.split(AT_ONCE)])
        x = x.unflatten(0, (batch, -1)).permute(0, 2, 4, 1, 3)  # [..., bin, patch, frame]
        return overlap_add(x, half)[..., half : half + length].mT / 2

    def _patches(self, magnitude: Tensor) -> Tensor:
        x, encoded = magnitude[:, None], []
        for layer in self.encoder[:-1]:
            encoded.append(x := layer(x).contiguous(memory_format=torch.channels_last).relu_())
        estimates = []
        codes = self.encoder[-1](x).chunk(len(self.sources), 1)
        for decoder, code in zip(self.decoders, codes, strict=True):
            if self.training:  # one value for each place, shared by the channels
                code = code + self.noise * random_rows(torch.randn, code[:, :1].shape, code.device)
            estimates.append(decoder(code.relu(), encoded)[:, 0])
        return torch.stack(estimates, 1)

    @torch.no_grad()
    def calibrate(self, mixtures: Iterable[Tensor]) -> None:
        def level(mixture: Tensor) -> Tensor:
            magnitude = self.stft(mixture).abs()
            return magnitude.max() if self.scale == "peak" else magnitude.square().mean()

        levels = torch.stack(self._measure(mixtures, level))
        unit = levels.max() if self.scale == "peak" else levels.mean().sqrt()
        self.unit.copy_(unit.clamp_min(1e-8))
