"""The U-Net of Postolache et al. (2023): 1-D over time, with the frequency bins as channels.

The paper leaves the blocks undefined. These follow VQGAN's, in a layout that meets the paper's
parameter count.
"""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import interpolate, pad, scaled_dot_product_attention

from .._core.options import Weight
from ..signals import STFT, Signals, widen
from . import base
from .base import Separator, compressed, numbered
from .presets import declare


@declare(
    "unet",
    smoke=dict(n_fft=512, hop=256, widths=[8, 8], blocks=1, compress=True),
    cpu=dict(n_fft=512, hop=256, widths=[48, 48], blocks=1, compress=True),
    gpu=dict(n_fft=512, hop=128, widths=[128, 256, 256], blocks=2, compress=True),
    paper=dict(n_fft=512, hop=128, widths=[256, 512, 512, 512], blocks=2, compress=False),
)
class UNet(Separator):
    """A U-Net (Postolache et al., 2023) that predicts softmax masks for `outputs` sources, in no
    fixed order: [batch, source, channel, frame, bin].

    Each of `widths` is a level of `blocks` residual blocks, and halves the frame rate.
    With `compress`, the input is the logarithm of the magnitudes, relative to their mean.
    A `bound` keeps the logits within plus and minus that value, so that the softmax cannot
    saturate. At 0, as in the paper, there is none.
    """

    citation = "postolache2023"
    ordered = False
    bound = 0.0

    def __init__(
        self,
        *,
        sample_rate: int,
        n_fft: int,
        hop: int,
        widths: Sequence[int],
        blocks: int,
        compress: bool,
        outputs: int = 4,
        channels: int = 1,
        bound: Weight = 0.0,
    ) -> None:
        super().__init__(numbered(outputs), sample_rate, channels, STFT(n_fft, hop))
        if bound:  # an unbounded model keeps its released attributes, which a user's key may cover
            self.bound = bound
        self.compress, width = compress, channels * (n_fft // 2)
        self.encoder, self.down, self.up, self.decoder = (nn.ModuleList() for _ in range(4))
        for level in widths:
            inputs = [width] + [level] * (blocks - 1)
            self.encoder.append(nn.ModuleList(_Block(each, level) for each in inputs))
            self.down.append(_conv(width := level, level, stride=2))
        self.middle = nn.Sequential(_Block(width, width), _Attention(width), _Block(width, width))
        for level in reversed(widths):
            self.up.append(_conv(width, width))
            inputs = [width] + [level] * (blocks - 1)
            self.decoder.append(nn.ModuleList(_Block(each + level, level) for each in inputs))
            width = level
        self.norm = _norm(width)
        self.output = _conv(width, outputs * channels * (n_fft // 2))

    @property
    def last_layer(self) -> Tensor:
        return self.output.weight

    def forward(self, mixture: Tensor | Signals) -> Signals:
        mixture = self.analyse(mixture)
        x = mixture.magnitude[:, 0, ..., :-1]  # [batch, channel, frame, bin], without Nyquist
        frames = x.shape[2]
        if self.compress:
            x = compressed(x)
        x = x.transpose(2, 3).flatten(1, 2)  # [batch, channel * bin, frame]
        x, skips = pad(x, (0, -frames % 2 ** len(self.down))), []
        for level, down in zip(self.encoder, self.down, strict=True):
            for block in level.children():
                skips.append(x := block(x))
            x = down(x)
        x = self.middle(x)
        for level, up in zip(self.decoder, self.up, strict=True):
            x = up(_doubled(x))
            for block in level.children():
                x = block(torch.cat([x, skips.pop()], 1))
        x = self.output(nn.functional.silu(self.norm(x)))[..., :frames]
        if self.bound:
            x = self.bound * torch.tanh(x / self.bound)
        x = x.unflatten(1, (len(self.sources), self.channels, -1)).transpose(3, 4)
        x = torch.cat([x, x[..., -1:]], -1)  # [batch, source, channel, frame, bin]
        return mixture.masked(widen(x).softmax(1))


def _doubled(x: Tensor) -> Tensor:
    """Linear interpolation, [batch, width, frame] -> [batch, width, 2 × frame].

    On CUDA, each thread of `interpolate` would loop over the whole batch and width.
    """
    if base.tuned_for_cpu(x):
        return interpolate(x, scale_factor=2, mode="linear")
    before = torch.cat([x[..., :1], x[..., :-1]], -1)
    after = torch.cat([x[..., 1:], x[..., -1:]], -1)
    return torch.stack([x.lerp(before, 0.25), x.lerp(after, 0.25)], -1).flatten(-2)


def _conv(inputs: int, outputs: int, stride: int = 1) -> nn.Conv1d:
    return nn.Conv1d(inputs, outputs, 3, stride, padding=1)


def _norm(width: int) -> nn.GroupNorm:
    """32 groups, or as many as leave eight channels in each."""
    return nn.GroupNorm(math.gcd(32, width, max(1, width // 8)), width)


class _Block(nn.Module):
    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        first = _norm(inputs), nn.SiLU(), _conv(inputs, outputs)
        self.path = nn.Sequential(*first, _norm(outputs), nn.SiLU(), _conv(outputs, outputs))
        self.shortcut = nn.Identity() if inputs == outputs else _conv(inputs, outputs)

    def forward(self, x: Tensor) -> Tensor:
        """[batch, inputs, frame] -> [batch, outputs, frame]."""
        return self.shortcut(x) + self.path(x)


class _Attention(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.norm, self.project = _norm(width), nn.Linear(width, 3 * width)
        self.output = nn.Linear(width, width)

    def forward(self, x: Tensor) -> Tensor:
        """One head of self-attention over the frames of [batch, width, frame]."""
        query, key, value = self.project(self.norm(x).mT).chunk(3, -1)
        return x + self.output(scaled_dot_product_attention(query, key, value)).mT
