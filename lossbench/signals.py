"""Sources as waveform, STFT, magnitude or mask, each computed once and only on demand."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from ._assignment import remix
from ._common import InputError

__all__ = ["STFT", "Signals"]


def widen(tensor: Tensor) -> Tensor:
    """Promote half precision to float32, and leave float64 alone."""
    return tensor.to(torch.promote_types(tensor.dtype, torch.float32))


def check_same_shape(estimate: tuple[int, ...], target: tuple[int, ...]) -> None:
    """Refuse shapes that differ, since broadcasting would give a plausible, wrong value."""
    if estimate != target:
        raise InputError(f"The estimate has shape {tuple(estimate)}, the target {tuple(target)}")


def reorder(sources: Tensor, order: Tensor) -> Tensor:
    """[batch, source, ...] in each example's own `order` [batch, source]."""
    batch, count = sources.shape[:2]
    rows = order + count * torch.arange(batch, device=order.device)[:, None]
    return sources.flatten(0, 1).index_select(0, rows.flatten()).unflatten(0, order.shape)


def mixture_consistency(estimate: Tensor, mixture: Tensor) -> Tensor:
    """The nearest sources [batch, source, ...] that add up to the mixture [batch, ...].

    Each takes an equal share of what is missing (Wisdom et al., 2019).
    """
    check_same_shape(estimate[:, 0].shape, mixture.shape)
    return estimate + (mixture - estimate.sum(1))[:, None] / estimate.shape[1]


@dataclass(frozen=True)
class STFT:
    """A centred, unnormalised STFT with a Hann window.

    It gives `torch.stft`'s values with frames before bins, and takes clips of any length.
    Its gradient and its inverse are faster than torch's on a CPU.
    """

    n_fft: int
    hop: int

    def __post_init__(self) -> None:
        if not 0 < 2 * self.hop <= self.n_fft or self.n_fft % self.hop or self.n_fft % 2:
            raise InputError(f"hop must divide an even n_fft at least twice; got {self}")

    @classmethod
    def for_rate(cls, sample_rate: int) -> STFT:
        """The power of two nearest to 80 ms: 1024 at 16 kHz, and the thesis's 4096 at 44.1."""
        n_fft = 2 ** round(math.log2(0.08 * sample_rate))
        return cls(n_fft, n_fft // 4)

    @classmethod
    def of_32_ms(cls, sample_rate: int) -> STFT:
        """Windows of 32 ms, 8 ms apart: fine enough in time to show short sounds."""
        hop = round(0.008 * sample_rate)
        return cls(4 * hop, hop)

    def __call__(self, wave: Tensor) -> Tensor:
        """[..., time] -> complex [..., frame, bin]."""
        length, half = wave.shape[-1], self.n_fft // 2
        # At half overlap, only one window's edge would cover the last samples, and the
        # inverse would amplify them without bound. One more frame prevents that.
        tail = -length % self.hop if self.hop == half else 0
        wave = widen(wave)
        if length > half + tail:
            before, after = wave[..., 1 : half + 1], wave[..., -half - tail - 1 : -1]
            padded = torch.cat([before.flip(-1), wave, after.flip(-1)], -1)
        else:  # too short to reflect
            padded = pad(wave, (half, half + tail))
        return _Analysis.apply(padded, self)

    def inverse(self, spectrum: Tensor, length: int) -> Tensor:
        """Complex [..., frame, bin] -> [..., length]."""
        frames = torch.fft.irfft(spectrum, self.n_fft)
        window = self._window(frames)
        envelope = self._overlap_add(window.square().expand(frames.shape[-2:]))
        keep = slice(self.n_fft // 2, self.n_fft // 2 + length)
        return self._overlap_add(frames * window)[..., keep] / envelope[keep]

    def _window(self, like: Tensor) -> Tensor:
        return torch.hann_window(self.n_fft, dtype=like.dtype, device=like.device)

    def _overlap_add(self, frames: Tensor) -> Tensor:
        """[..., frame, n_fft] -> [..., time]."""
        return overlap_add(frames, self.hop)


class _OverlapAdd(torch.autograd.Function):
    """[..., frame, size] -> [..., time]. Its gradient is a view, where autograd would copy."""

    @staticmethod
    def forward(ctx: Any, frames: Tensor, hop: int) -> Tensor:
        *batch, count, size = frames.shape
        ctx.framing = size, hop
        total = frames.new_zeros(*batch, count + size // hop - 1, hop)
        for shift, part in enumerate(frames.split(hop, -1)):
            total[..., shift : shift + count, :] += part
        return total.flatten(-2)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None]:
        return gradient.unfold(-1, *ctx.framing), None


overlap_add: Callable[[Tensor, int], Tensor] = _OverlapAdd.apply


class _Analysis(torch.autograd.Function):
    """[..., time] -> [..., frame, bin]. The gradient takes one real FFT, not a complex one."""

    @staticmethod
    def forward(ctx: Any, padded: Tensor, stft: STFT) -> Tensor:
        ctx.stft, ctx.length = stft, padded.shape[-1]
        return torch.fft.rfft(padded.unfold(-1, stft.n_fft, stft.hop) * stft._window(padded))

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None]:
        stft, gradient = ctx.stft, gradient.clone()
        gradient[..., :: stft.n_fft // 2] *= 2  # irfft counts all but the two end bins twice
        frames = torch.fft.irfft(gradient, stft.n_fft)
        wave = stft._overlap_add(frames * (stft._window(frames) * (stft.n_fft / 2)))
        return pad(wave, (0, ctx.length - wave.shape[-1])), None


class _Modulus(torch.autograd.Function):
    """`abs` of a complex tensor, at twice its speed on a CPU. The gradient at zero is zero."""

    @staticmethod
    def forward(ctx: Any, spectrum: Tensor) -> Tensor:
        magnitude = spectrum.real.square().addcmul_(spectrum.imag, spectrum.imag).sqrt_()
        ctx.save_for_backward(spectrum, magnitude)
        return magnitude

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> Tensor:
        spectrum, magnitude = ctx.saved_tensors
        scale = gradient / magnitude.clamp_min(1e-18)
        return torch.complex(spectrum.real * scale, spectrum.imag * scale)


modulus: Callable[[Tensor], Tensor] = _Modulus.apply


def _view(compute: Callable[[Any], Tensor]) -> cached_property[Tensor]:
    """A view keeps its gradient, even if a search without gradients is the first to ask for it."""
    return cached_property(torch.enable_grad()(compute))


class Signals:
    """A batch of sources, in whichever view a loss asks for.

    `wave` is [batch, source, channel, time]. `spectrum` (complex), `magnitude` and `mask` are
    [batch, source, channel, frame, bin]. A mixture is a `Signals` with one source.
    """

    def __init__(self, wave: Tensor, stft: STFT) -> None:
        if wave.ndim not in (3, 4) or wave.numel() == 0:
            raise InputError(
                "Waveforms are [batch, source, time] or [batch, source, channel, time], "
                f"with no empty axis; got {tuple(wave.shape)}"
            )
        self.origin = widen(wave if wave.ndim == 4 else wave[:, :, None])  # of every view
        self.stft = stft
        self.shape = tuple(self.origin.shape)

    @_view
    def wave(self) -> Tensor:
        return self.origin

    @_view
    def spectrum(self) -> Tensor:
        return self.stft(self.wave)

    @_view
    def magnitude(self) -> Tensor:
        return modulus(self.spectrum)

    @_view
    def mask(self) -> Tensor:
        """Each source's share of the summed magnitudes; zero where all are silent."""
        return self.magnitude / self.magnitude.sum(1, keepdim=True).clamp_min(1e-10)

    def masked(self, mask: Tensor) -> Signals:
        """The sources that a real mask [batch, source, channel, frame, bin] cuts from a mixture."""
        return _Masked(self, mask)

    def first(self, count: int) -> Signals:
        """The first `count` sources, with the masks that they have among all."""
        return self if count == self.shape[1] else _Selected(self, count, lambda x: x[:, :count])

    def reordered(self, order: Tensor) -> Signals:
        """Source `k` of example `b` becomes what was its source `order[b, k]`."""
        return _Selected(self, order.shape[1], lambda view: reorder(view, order))

    def remixed(self, matrix: Tensor) -> Signals:
        """Sums of these sources, by a matrix [batch, new source, source]."""
        return Signals(remix(self.wave, matrix), self.stft)

    def summed(self) -> Signals:
        """The mixture of these sources."""
        return Signals(self.wave.sum(1, keepdim=True), self.stft)


class _Masked(Signals):
    def __init__(self, mixture: Signals, mask: Tensor) -> None:
        self._mixture, self.mask, self.stft = mixture, widen(mask), mixture.stft
        self.origin, self.shape = self.mask, (*mask.shape[:3], mixture.shape[-1])

    @_view
    def wave(self) -> Tensor:
        return self.stft.inverse(self.spectrum, self.shape[-1])

    @_view
    def spectrum(self) -> Tensor:
        mixture = self._mixture.spectrum  # two real products cost less than one complex one
        return torch.complex(self.mask * mixture.real, self.mask * mixture.imag)

    @_view
    def magnitude(self) -> Tensor:
        return self.mask.abs() * self._mixture.magnitude

    def remixed(self, matrix: Tensor) -> Signals:
        return self._mixture.masked(remix(self.mask, matrix))


class _Selected(Signals):
    """Some of the sources, or all in another order. Each view is picked from the whole's."""

    def __init__(self, whole: Signals, count: int, pick: Callable[[Tensor], Tensor]) -> None:
        self._whole, self._pick, self.stft, self.origin = whole, pick, whole.stft, whole.origin
        self.shape = (whole.shape[0], count, *whole.shape[2:])

    @_view
    def wave(self) -> Tensor:
        return self._pick(self._whole.wave)

    @_view
    def spectrum(self) -> Tensor:
        return self._pick(self._whole.spectrum)

    @_view
    def magnitude(self) -> Tensor:
        return self._pick(self._whole.magnitude)

    @_view
    def mask(self) -> Tensor:
        return self._pick(self._whole.mask)
