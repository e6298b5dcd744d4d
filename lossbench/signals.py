"""Sources as waveform, STFT, magnitude or mask, each computed on first use and then cached."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from ._core.assignment import remix
from ._core.errors import InputError, number
from ._core.fast_gradients import analysis, modulus, overlap_add, with_real_ends
from ._core.padding import clips
from ._core.tensors import (
    Array,
    as_floats,
    as_samples,
    as_wave,
    check_time_is_last,
    in_one_precision,
    outside_inference_mode,
)

__all__ = ["STFT", "Signals"]


def widen(tensor: Tensor) -> Tensor:
    """Promote half precision to float32, and leave float64 alone."""
    return tensor.to(torch.promote_types(tensor.dtype, torch.float32))


def check_same_shape(estimate: tuple[int, ...], target: tuple[int, ...]) -> None:
    """Refuse shapes that differ, since broadcasting would give a plausible, wrong value."""
    if estimate != target:
        raise InputError(f"The estimate has shape {tuple(estimate)}, the target {tuple(target)}")


def reorder(sources: Tensor, order: Tensor) -> Tensor:
    """Permute [batch, source, ...], each example by its own row of `order` [batch, source]."""
    batch, count = sources.shape[:2]
    rows = order + count * torch.arange(batch, device=order.device)[:, None]
    return sources.flatten(0, 1).index_select(0, rows.flatten()).unflatten(0, order.shape)


def mute(sources: Tensor, kept: Tensor) -> Tensor:
    """Set [batch, source, ...] to zero, except where `kept` [batch, source] is true."""
    return sources * kept.view(*kept.shape, *[1] * (sources.ndim - 2))


def mixture_consistency(estimate: Array, mixture: Array) -> Tensor:
    """Mixture consistency projection (Wisdom et al., 2019).

    Adds an equal share of the residual, the mixture minus the sum of the estimates, to each source.

    Args:
        estimate: Separated sources, [batch, source, ...].
        mixture: What they were separated from, [batch, ...].

    Returns:
        The nearest sources that add up to the mixture, [batch, source, ...].
    """
    estimate, mixture = as_samples(estimate=estimate, mixture=mixture, any_domain=True)
    check_same_shape(estimate[:, 0].shape, mixture.shape)
    return estimate + (mixture - estimate.sum(1))[:, None] / estimate.shape[1]


@dataclass(frozen=True)
class STFT:
    """Short-time Fourier transform (STFT): centred, unnormalised, with a Hann window.

    Calling it gives `torch.stft`'s values with frames before bins, for clips of any length.
    Its gradient and its inverse are faster than torch's on a CPU.

    Args:
        n_fft: The window's length in samples, an even number. There are `n_fft // 2 + 1` bins.
        hop: Samples from one frame to the next. It must divide `n_fft`, and be at most half of it.
    """

    n_fft: int
    hop: int

    def __post_init__(self) -> None:
        number("n_fft", self.n_fft, int, 0)  # for its upper limit
        if not 0 < 2 * self.hop <= self.n_fft or self.n_fft % self.hop or self.n_fft % 2:
            raise InputError(f"hop must divide an even n_fft at least twice; got {self}")

    @classmethod
    def for_rate(cls, sample_rate: int) -> STFT:
        """The STFT whose window is the power of two nearest to 80 ms, with a hop of a quarter.

        That is 1024 samples at 16 kHz, and 4096 at 44.1 kHz, as in Gusó (2020).
        """
        n_fft = 2 ** round(math.log2(0.08 * sample_rate))
        return cls(n_fft, n_fft // 4)

    @classmethod
    def of_32_ms(cls, sample_rate: int) -> STFT:
        """The STFT with windows of 32 ms, 8 ms apart, which resolves short sounds in time."""
        hop = round(0.008 * sample_rate)
        return cls(4 * hop, hop)

    def __call__(self, wave: Array) -> Tensor:
        """Transform waveforms [..., time] to complex spectrograms [..., frame, bin]."""
        wave = as_wave(wave)
        length, half = wave.shape[-1], self.n_fft // 2
        # At half overlap, only one window's edge would cover the last samples, and the
        # inverse would amplify them without bound. One more frame prevents that.
        tail = -length % self.hop if self.hop == half else 0
        if length > half + tail:
            before, after = wave[..., 1 : half + 1], wave[..., -half - tail - 1 : -1]
            padded = torch.cat([before.flip(-1), wave, after.flip(-1)], -1)
        else:  # too short to reflect
            padded = pad(wave, (half, half + tail))
        return analysis(padded, self)

    def inverse(self, spectrum: Array, length: int) -> Tensor:
        """Transform complex spectrograms [..., frame, bin] back to waveforms [..., length]."""
        (spectrum,) = as_floats(spectrum=spectrum, any_domain=True)
        if spectrum.is_complex() and not spectrum.is_cpu:
            spectrum = with_real_ends(spectrum)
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


def _view(compute: Callable[[Any], Tensor]) -> cached_property[Tensor]:
    """A cached property that has its gradient, whatever the mode in which it is first read.

    That may be a permutation search under `no_grad`, or validation, and training then reuses it.
    """

    @wraps(compute)
    def view(signals: Signals) -> Tensor:
        # What was made in inference mode has no gradient, and autograd refuses to record it.
        recorded = torch.compiler.is_compiling() or not signals.origin.is_inference()
        with outside_inference_mode(), torch.set_grad_enabled(recorded):
            return compute(signals)

    return cached_property(view)


class Signals:
    """A batch of sources, as waveform, STFT, magnitude or mask.

    Each of these four views is computed on first use and cached, so that a model and its losses
    share one STFT. A mixture is a `Signals` with one source.

    Args:
        wave: [batch, source, channel, time], or [batch, source, time] for mono. Half precision is
            promoted to float32, and integer samples are scaled to ±1.
        stft: The transform for `spectrum`, `magnitude` and `mask`.

    Attributes:
        shape: The waveforms' shape, `(batch, source, channel, time)`.
        origin: The tensor from which every view is computed, a waveform or a model's mask.
    """

    def __init__(self, wave: Array, stft: STFT) -> None:
        wave = as_wave(wave)
        if wave.ndim not in (3, 4) or wave.numel() == 0:
            raise InputError(
                "Waveforms are [batch, source, time] or [batch, source, channel, time], "
                f"with no empty axis; got {tuple(wave.shape)}"
            )
        self.origin = wave if wave.ndim == 4 else wave[:, :, None]
        self.stft = stft
        self.shape = tuple(self.origin.shape)

    @_view
    def wave(self) -> Tensor:
        """The waveforms, [batch, source, channel, time]."""
        return self.origin

    @_view
    def spectrum(self) -> Tensor:
        """The complex STFT, [batch, source, channel, frame, bin]."""
        return self.stft(self.wave)

    @_view
    def magnitude(self) -> Tensor:
        """The STFT's absolute value, [batch, source, channel, frame, bin]."""
        return modulus(self.spectrum)

    @_view
    def mask(self) -> Tensor:
        """The ratio mask, [batch, source, channel, frame, bin].

        It is each source's share of the summed magnitudes, and zero where all are silent. For the
        result of `masked`, it is the mask that was applied.
        """
        return self.magnitude / self.magnitude.sum(1, keepdim=True).clamp_min(1e-10)

    def masked(self, mask: Array) -> Signals:
        """Separate this mixture by multiplying its STFT with a mask for each source.

        Args:
            mask: [batch, source, channel, frame, bin]. A complex one also turns the phase, and
                the result's `mask` is then its modulus.
        """
        if isinstance(mask, Tensor) and mask.is_complex():
            parts, _ = as_floats(mask=torch.view_as_real(mask), mixture=self.origin)
            return _ComplexMasked(self._in(parts.dtype), parts)
        mask, _ = as_floats(mask=mask, mixture=self.origin)
        return _Masked(self._in(mask.dtype), mask)

    def first(self, count: int) -> Signals:
        """The first `count` sources. Their masks stay relative to all the sources."""
        return self if count == self.shape[1] else _Selected(self, count)

    def reordered(self, order: Tensor) -> Signals:
        """Permute the sources, so that source `k` of example `b` is the old `order[b, k]`."""
        return _Selected(self, order.shape[1], order)

    def remixed(self, matrix: Tensor) -> Signals:
        """Weighted sums of these sources, by a mixing matrix [batch, new source, source]."""
        return Signals(remix(self.wave, matrix), self.stft)

    def summed(self) -> Signals:
        """The mixture of these sources."""
        return Signals(self.wave.sum(1, keepdim=True), self.stft)

    def _in(self, dtype: torch.dtype) -> Signals:
        """These sources in another precision."""
        return self if dtype == self.origin.dtype else self._cast(dtype)

    def _cast(self, dtype: torch.dtype) -> Signals:
        return Signals(self.wave.to(dtype), self.stft)

    def _clips(self, sizes: Sequence[int]) -> list[Signals]:
        """What `clips` does to a tensor."""
        return [Signals(wave, self.stft) for wave in clips(self.wave, sizes)]


class _Masked(Signals):
    """Sources given as masks on a mixture. The inverse STFT runs only if `wave` is read."""

    def __init__(self, mixture: Signals, mask: Tensor) -> None:
        self._mixture, self.mask, self.stft = mixture, mask, mixture.stft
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

    def _cast(self, dtype: torch.dtype) -> Signals:
        return _Masked(self._mixture._in(dtype), self.mask.to(dtype))

    def _clips(self, sizes: Sequence[int]) -> list[Signals]:
        """Each clip's own frames of the mask, on the mixture without its padding."""
        pairs = zip(self._mixture._clips(sizes), self.mask.chunk(len(sizes)), strict=True)
        return [_Masked(x, mask[..., : x.spectrum.shape[-2], :]) for x, mask in pairs]


class _ComplexMasked(Signals):
    """Sources given as complex masks [batch, source, channel, frame, bin, 2] on a mixture."""

    def __init__(self, mixture: Signals, parts: Tensor) -> None:
        self._mixture, self.origin, self.stft = mixture, parts, mixture.stft
        self.shape = (*parts.shape[:3], mixture.shape[-1])

    @_view
    def wave(self) -> Tensor:
        return self.stft.inverse(self.spectrum, self.shape[-1])

    @_view
    def spectrum(self) -> Tensor:
        return torch.view_as_complex(self.origin) * self._mixture.spectrum

    @_view
    def mask(self) -> Tensor:
        return modulus(torch.view_as_complex(self.origin))


class _Selected(Signals):
    """The first `count` sources, or those in `order`. It indexes the cached views of `whole`."""

    def __init__(self, whole: Signals, count: int, order: Tensor | None = None) -> None:
        self._whole, self._order, self.stft, self.origin = whole, order, whole.stft, whole.origin
        self.shape = (whole.shape[0], count, *whole.shape[2:])

    def _pick(self, view: Tensor) -> Tensor:
        return view[:, : self.shape[1]] if self._order is None else reorder(view, self._order)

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

    def _cast(self, dtype: torch.dtype) -> Signals:
        return _Selected(self._whole._in(dtype), self.shape[1], self._order)

    def _clips(self, sizes: Sequence[int]) -> list[Signals]:
        orders = [None] * len(sizes) if self._order is None else self._order.chunk(len(sizes))
        pairs = zip(self._whole._clips(sizes), orders, strict=True)
        return [_Selected(whole, self.shape[1], order) for whole, order in pairs]


class Muted(_Selected):
    """Sources that are silent in every view, except where `kept` [batch, source] is true."""

    def __init__(self, whole: Signals, kept: Tensor) -> None:
        super().__init__(whole, whole.shape[1])
        self._kept = kept

    def _pick(self, view: Tensor) -> Tensor:
        return mute(view, self._kept)

    def _cast(self, dtype: torch.dtype) -> Signals:
        return Muted(self._whole._in(dtype), self._kept)

    def _clips(self, sizes: Sequence[int]) -> list[Signals]:
        return list(map(Muted, self._whole._clips(sizes), self._kept.chunk(len(sizes))))


Sources = Array | Signals


def as_sources(*, any_domain: bool = False, **given: Any) -> list[Any]:
    """`as_samples` for arguments that may also be `Signals`. Those stay `Signals`."""
    arrays: dict[str, Any] = {
        k: x.origin if isinstance(x, Signals) else x for k, x in given.items()
    }
    pairs = zip(given.values(), in_one_precision(arrays, False, any_domain), strict=True)
    sources = [x._in(ready.dtype) if isinstance(x, Signals) else ready for x, ready in pairs]
    if not any_domain:
        for name, each in zip(given, sources, strict=True):
            check_time_is_last(name, each)
    return sources
