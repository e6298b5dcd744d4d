"""Controlled distortions of sources, and a common scale for how much a loss penalises them."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import torch
from torch import Tensor
from torch.fft import irfft, rfft
from torch.nn.functional import interpolate

from . import audio
from ._core.constants import STEMS
from ._core.errors import choose
from ._core.files import SHIPPED
from ._core.tensors import Array, as_samples, as_wave
from .signals import STFT

__all__ = ["KINDS", "Scale", "distort"]

KINDS = {
    "gain": "Turned down",
    "polarity": "Upside down",
    "delay": "A little late",
    "phase": "Every frequency's phase turned by one angle",
    "holes": "Patches of the spectrogram removed",
    "leakage": "The other sources mixed in",
    "noise": "White noise added",
}
"""The distortions that `distort` applies, each with a caption."""
RATE, DEAF_DB = 16000, 50
_STFT = STFT(512, 128)


def synthetic_sources(count: int = 4) -> Tensor:
    """Two seconds of a synthetic song, [2, source, time] at 16 kHz, in which every stem plays."""
    song = SHIPPED / "embedded" / "music" / "test" / "River"
    stems = torch.stack([audio.read_mono(song / f"{stem}.ogg", RATE) for stem in STEMS])
    pieces = stems.unfold(1, RATE, RATE).transpose(0, 1)
    pieces = pieces[pieces.norm(dim=2).amin(1).topk(2).indices]
    return torch.stack([pieces[:, k % 4].roll(k // 4 * 1000, -1) for k in range(count)], 1)


def distort(sources: Array, kind: str, snr: float) -> Tensor:
    """Distort sources to a given signal-to-noise ratio (SNR). The result is deterministic.

    Args:
        sources: [batch, source, time], at 16 kHz.
        kind: One of `KINDS`, or `shaped` for added noise with each source's own spectrogram.
        snr: How far each source's error is below that source, in dB. `polarity` ignores it, since
            an inverted source always has an SNR of −6 dB.

    Returns:
        The distorted sources, [batch, source, time].
    """
    sources = as_wave(sources)
    allowed = sources.norm(dim=-1, keepdim=True) * 10 ** (-snr / 20)
    if choose("distortion", kind, [*KINDS, "shaped"]) == "polarity":
        return -sources
    if kind in ("delay", "phase", "holes"):
        distorted, low, high = _by_strength(sources, kind), 0 * allowed, 0 * allowed + 1
        for _ in range(14):  # bisect for the strength that gives this SNR
            middle = (low + high) / 2
            over = (distorted(middle) - sources).norm(dim=-1, keepdim=True) > allowed
            low, high = low.where(over, middle), middle.where(over, high)
        return distorted(high)
    error = _noise(*sources.shape)
    if kind == "shaped":  # noise with the source's own spectrogram
        error = _STFT.inverse(_STFT(error) * _STFT(sources).abs(), sources.shape[-1])
    error = {"gain": -sources, "leakage": sources.sum(1, keepdim=True) - sources}.get(kind, error)
    return sources + error * allowed / error.norm(dim=-1, keepdim=True).clamp_min(1e-12)


def _noise(*shape: int) -> Tensor:
    return torch.randn(shape, generator=torch.Generator().manual_seed(0))


def _by_strength(sources: Tensor, kind: str) -> Callable[[Tensor], Tensor]:
    """The distorted sources, as a function of strengths [batch, source, 1] from 0 to 1."""
    length = sources.shape[-1]
    if kind == "holes":
        bins = _STFT(sources)
        coarse = _noise(*sources.shape[:2], 1 + length // 800, 64)
        field = interpolate(coarse, bins.shape[-2:], mode="bilinear").sigmoid()
        return lambda x: _STFT.inverse(bins * (20 * (field - x[..., None])).clamp(0, 1), length)
    spectrum = rfft(sources)
    if kind == "phase":
        return lambda x: irfft(spectrum * torch.exp(1j * math.pi * x), length)
    omega = 2 * math.pi * torch.fft.rfftfreq(length)
    return lambda x: irfft(spectrum * torch.exp(-1j * omega * 160 * x**3), length)  # up to 10 ms


class Scale:
    """Equivalent noise level: a common unit for the values of any loss.

    An estimate's level is that of the added noise which gives the same loss. The noise has each
    source's own spectrogram, and its level is in dB relative to the source, so −10 means "as bad as
    such noise 10 dB down". Any increasing function of the loss gives the same levels. An estimate
    whose loss is no higher than the sources' own gets the lowest level.

    Args:
        loss: A function of `(estimate, target)`.
        sources: The targets, [batch, source, time] at 16 kHz.
    """

    LEVELS = np.arange(-DEAF_DB, 21, 2.5)
    """The levels in dB that it measures, in steps of 2.5.

    :meta hide-value:
    """

    def __init__(self, loss: Callable[[Tensor, Tensor], Tensor], sources: Array) -> None:
        sources = as_wave(sources)
        self.loss, self.sources = loss, sources
        error = distort(sources, "shaped", 0) - sources
        values = [self._value(sources + error * 10 ** (level / 20)) for level in self.LEVELS]
        self._values = np.maximum.accumulate(values)
        # Faint noise can lower a loss such as psa, whose optimum is not the sources themselves.
        with suppress(Exception):  # a user's loss may fail on a perfect estimate: `check` says so
            self._values = np.fmax(self._values, self._value(sources.clone()))

    @torch.no_grad()
    def _value(self, estimate: Array) -> float:
        return float(self.loss(*as_samples(estimate=estimate, target=self.sources)).mean())

    def __call__(self, estimate: Array) -> float:
        """The equivalent noise level of an estimate [batch, source, time], in dB.

        It runs from −50, where the loss is insensitive to the error, up to 20.
        """
        if (value := self._value(estimate)) <= self._values[0]:
            return -DEAF_DB
        if not np.isfinite([value, *self._values]).all():
            return math.nan
        return float(np.interp(value, self._values, self.LEVELS))
