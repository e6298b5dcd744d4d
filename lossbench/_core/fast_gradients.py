"""The steps of the STFT whose backward passes are written out, since autograd's are slower."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor
from torch.nn.functional import pad

if TYPE_CHECKING:
    from ..signals import STFT


class _OverlapAdd(torch.autograd.Function):
    """Overlap-add, [..., frame, size] -> [..., time].

    The backward pass returns a strided view of the gradient, where autograd would copy it.
    """

    @staticmethod
    def forward(ctx: Any, frames: Tensor, hop: int) -> Tensor:
        *batch, count, size = frames.shape
        ctx.framing = size, hop
        total = frames.new_zeros(*batch, count + size // hop - 1, hop)
        for shift, segment in enumerate(frames.split(hop, -1)):
            total[..., shift : shift + count, :] += segment
        return total.flatten(-2)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None]:
        return gradient.unfold(-1, *ctx.framing), None


overlap_add: Callable[[Tensor, int], Tensor] = _OverlapAdd.apply


def with_real_ends(spectrum: Tensor) -> Tensor:
    """A spectrum [..., bin] without imaginary parts at 0 Hz and at the Nyquist frequency.

    A complex mask leaves some there. A CPU's inverse FFT ignores them, but cuFFT's may not.
    """
    kept = spectrum.real.new_ones(spectrum.shape[-1], 2)
    kept[:: len(kept) - 1, 1] = 0
    return torch.view_as_complex((torch.view_as_real(spectrum.resolve_conj()) * kept).contiguous())


class _Analysis(torch.autograd.Function):
    """The STFT of a padded waveform, [..., time] -> [..., frame, bin].

    The backward pass takes one real inverse FFT, where autograd would take a complex one.
    """

    @staticmethod
    def forward(ctx: Any, padded: Tensor, stft: STFT) -> Tensor:
        ctx.stft, ctx.length = stft, padded.shape[-1]
        return torch.fft.rfft(padded.unfold(-1, stft.n_fft, stft.hop) * stft._window(padded))

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None]:
        stft, gradient = ctx.stft, gradient.resolve_conj().clone()
        ends = gradient[..., :: stft.n_fft // 2]
        ends.real.mul_(2)  # irfft counts all but the two end bins twice
        ends.imag.zero_()  # as in `with_real_ends`
        frames = torch.fft.irfft(gradient, stft.n_fft)
        wave = stft._overlap_add(frames * (stft._window(frames) * (stft.n_fft / 2)))
        return pad(wave, (0, ctx.length - wave.shape[-1])), None


analysis: Callable[[Tensor, STFT], Tensor] = _Analysis.apply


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
