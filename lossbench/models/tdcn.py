"""TDCN++ (Kavalerov et al., 2019), as the appendix of Wisdom et al. (2020) lays it out."""

import torch
from torch import Tensor, nn
from torch.nn.functional import conv1d, linear, pad, relu

from ..signals import STFT, Signals, mixture_consistency, widen
from . import base
from .base import Separator, compressed, numbered, prelu
from .presets import declare

_ON_STFT = dict(learnt_basis=False, overlap=2, compress=True)
_ON_BASIS = dict(learnt_basis=True, overlap=4, compress=False)


@declare(
    "tdcnpp",
    smoke=dict(width=8, hidden=16, blocks=2, repeats=2) | _ON_STFT,
    cpu=dict(width=96, hidden=128, blocks=3, repeats=2) | _ON_STFT,
    gpu=dict(width=256, hidden=384, blocks=5, repeats=3) | _ON_STFT,
    paper=dict(width=256, hidden=512, blocks=8, repeats=4) | _ON_BASIS,
)
class TDCN(Separator):
    """The improved time-domain convolutional network, TDCN++ (Kavalerov et al., 2019): dilated
    convolutions that predict sigmoid masks for `outputs` sources, in no fixed order.

    There are `repeats` stacks of `blocks` blocks, whose dilation doubles from 1. The masks are on
    `filters` learnt filters of `kernel_ms`. Without `learnt_basis`, they are on an STFT of 32 ms
    in which `overlap` windows cover each sample; with `compress`, the network then sees log
    magnitudes, relative to their mean. With `consistency`, the outputs add up to the input.
    """

    citation = "wisdom2020"
    ordered, postfilter, stft_options = False, "consistency", ("overlap",)

    def __init__(
        self,
        *,
        sample_rate: int,
        learnt_basis: bool,
        width: int,
        hidden: int,
        blocks: int,
        repeats: int,
        overlap: int,
        compress: bool,
        filters: int = 256,
        kernel_ms: float = 2.5,
        consistency: bool = True,
        outputs: int = 4,
    ) -> None:
        n_fft = STFT.of_32_ms(sample_rate).n_fft
        super().__init__(numbered(outputs), sample_rate, 1, STFT(n_fft, n_fft // overlap))
        self.learnt_basis, self.compress, self.consistency = learnt_basis, compress, consistency
        self.stride = max(1, round(kernel_ms * sample_rate / 2000))
        if learnt_basis:
            self.encoder = nn.Conv1d(1, filters, 2 * self.stride, self.stride, bias=False)
            self.decoder = nn.ConvTranspose1d(filters, 1, 2 * self.stride, self.stride, bias=False)
        features = filters if learnt_basis else n_fft // 2 + 1
        self.first = _Dense(features, width)
        self.blocks = nn.ModuleList(
            _Block(width, hidden, 2 ** (k % blocks), 0.9**k) for k in range(blocks * repeats)
        )
        # The first block of each stack feeds the first block of every later one.
        self.skips = nn.ModuleList(
            nn.ModuleList(_Dense(width, width) for _ in range(earlier))
            for earlier in range(repeats)
        )
        self.last, self.output = _Dense(width, width), _Dense(width, outputs * features)

    @property
    def last_layer(self) -> Tensor:
        return self.output.weight

    def forward(self, mixture: Tensor | Signals) -> Signals:
        mixture = self.analyse(mixture)
        if self.learnt_basis:
            return self._with_learnt_basis(mixture.wave[:, 0])
        x = mixture.magnitude[:, 0]  # [batch, 1, frame, bin]
        if self.compress:
            x = compressed(x)
        masks = self._masks(x[:, 0])[:, :, None]
        if self.consistency:  # the inverse STFT is linear, so masks that sum to one are enough
            masks = mixture_consistency(masks, torch.ones_like(masks[:, 0]))
        return mixture.masked(masks)

    def _with_learnt_basis(self, wave: Tensor) -> Signals:
        """[batch, 1, time] -> the sources."""
        length = wave.shape[-1]
        coefficients = relu(self.encoder(pad(wave, (0, -length % self.stride + self.stride))))
        masked = self._masks(coefficients.mT).mT * coefficients[:, None]
        sources = widen(self.decoder(masked.flatten(0, 1)))[..., :length]
        sources = sources.unflatten(0, masked.shape[:2])  # [batch, source, 1, time]
        consistent = mixture_consistency(sources, wave) if self.consistency else sources
        return Signals(consistent, self.stft)

    def _masks(self, x: Tensor) -> Tensor:
        """[batch, frame, feature] -> [batch, source, frame, feature]."""
        x, taps, depth = self.first(x), list[Tensor](), len(self.blocks) // len(self.skips)
        for k, block in enumerate(self.blocks):
            if k % depth:
                x = block(x)
                continue
            for skip, tap in zip(self.skips[k // depth].children(), taps, strict=True):
                x = x + skip(tap)
            taps.append(x := block(x))
        x = self.output(self.last(x)).unflatten(2, (len(self.sources), -1))
        return widen(x.transpose(1, 2).contiguous()).sigmoid()


class _Dense(nn.Linear):
    """A dense layer, then one learnt scale."""

    def __init__(self, inputs: int, outputs: int, scale: float = 1.0) -> None:
        super().__init__(inputs, outputs)
        self.scale = nn.Parameter(torch.tensor(scale))

    def forward(self, input: Tensor) -> Tensor:
        return linear(input, self.scale * self.weight, self.scale * self.bias)


class _Activation(nn.Module):
    """PReLU, then each channel normalised over time. Slope, scale and bias are single numbers."""

    def __init__(self) -> None:
        super().__init__()
        first = (nn.Parameter(torch.tensor([x])) for x in (0.1, 1.0, 0.0))
        self.slope, self.scale, self.bias = first

    def forward(self, x: Tensor) -> Tensor:
        """[batch, frame, channel]."""
        x = prelu(widen(x), self.slope)
        if not base.tuned_for_cpu(x):
            channels = x.shape[2]
            scale, bias = (each.expand(channels).contiguous() for each in (self.scale, self.bias))
            return torch.group_norm(x.mT.contiguous(), channels, scale, bias).mT
        x = x - x.mean(1, keepdim=True)
        gain = self.scale * (x.square().mean(1, keepdim=True) + 1e-5).rsqrt()
        return torch.addcmul(self.bias, x, gain)


class _Depthwise(nn.Module):
    """A dilated kernel of three for each channel. On a CPU, shifts are twice as fast as Conv1d."""

    def __init__(self, channels: int, dilation: int) -> None:
        super().__init__()
        self.dilation = dilation
        self.weight = nn.Parameter(torch.empty(3, channels).uniform_(-(3**-0.5), 3**-0.5))
        self.bias = nn.Parameter(torch.zeros(channels))

    def forward(self, x: Tensor) -> Tensor:
        """[batch, frame, channel]."""
        if not base.tuned_for_cpu(x):
            kernels, step = self.weight.T[:, None], self.dilation
            return conv1d(x.mT, kernels, self.bias, 1, step, step, len(kernels)).mT
        step, (before, now, after) = self.dilation, self.weight
        padded = pad(x, (0, 0, step, step))
        y = torch.addcmul(self.bias, x, now).addcmul(padded[:, : -2 * step], before)
        return y.addcmul(padded[:, 2 * step :], after)


class _Block(nn.Module):
    def __init__(self, width: int, hidden: int, dilation: int, scale: float) -> None:
        super().__init__()
        first = _Dense(width, hidden), _Activation(), _Depthwise(hidden, dilation)
        self.path = nn.Sequential(*first, _Activation(), _Dense(hidden, width, scale))

    def forward(self, x: Tensor) -> Tensor:
        """[batch, frame, width]."""
        return x + self.path(x)
