"""Fullness and bleedless, two scores that music separation's practitioners quote.

jarredou defined them in 2024, in a proposal to the auraloss project.
"""

from functools import partial

import torch
from torch import Tensor

from .._core.errors import InputError
from .._core.mel import to_mel
from .._core.padding import Lengths, by_length
from .._core.tensors import Array, as_samples
from ..signals import check_same_shape, modulus

N_FFT, BANDS, RANGE_DB = 4096, 512, 80


def fullness(
    estimate: Array,
    target: Array,
    *,
    sample_rate: int,
    channels: bool = False,
    lengths: Lengths | None = None,
) -> Tensor:
    """Fullness (jarredou, 2024): how little of the target an estimate lacks, from 0 to 100.

    It is 100 / (1 + d), where d is the mean shortfall in dB over those cells of a mel spectrogram
    in which the estimate is too quiet. The spectrogram has 512 bands, a window of 4096 samples at
    any rate, and a range of 80 dB. The estimate's level matters.

    Args:
        estimate: Waveforms, [..., time].
        target: The true sources, in the same shape and order.
        sample_rate: In Hz. Scores at different rates are not comparable.
        channels: The axis before time holds channels, which get one score together, as in
            published scores of stereo music.
        lengths: For a padded batch, each clip's samples, [batch]. The first axis is the batch.

    Returns:
        One score for each waveform, [...], which is NaN for a silent target. Higher is better.
    """
    return _score(-1, sample_rate, channels, estimate, target, lengths)


def bleedless(
    estimate: Array,
    target: Array,
    *,
    sample_rate: int,
    channels: bool = False,
    lengths: Lengths | None = None,
) -> Tensor:
    """Bleedless (jarredou, 2024): how little an estimate adds to the target, from 0 to 100.

    It is `fullness` for the cells in which the estimate is too loud, and has the same arguments.
    """
    return _score(1, sample_rate, channels, estimate, target, lengths)


def _score(
    sign: int,
    rate: int,
    channels: bool,
    estimate: Array,
    target: Array,
    lengths: Lengths | None = None,
) -> Tensor:
    """The score of the cells that are too loud, for a `sign` of 1, or too quiet, for -1."""
    estimate, target = as_samples(estimate=estimate, target=target)
    check_same_shape(estimate.shape, target.shape)
    if lengths is not None:
        if channels and target.ndim < 3:
            raise InputError(
                f"lengths needs [batch, ..., channel, time]; got {tuple(target.shape)}"
            )
        return by_length(partial(_score, sign, rate, channels), lengths, estimate, target)
    error = sign * _excess(estimate, target, rate, channels)
    return 100 / (1 + error.relu().sum(-1) / (error > 0).sum(-1).clamp_min(1))


def _excess(estimate: Tensor, target: Tensor, rate: int, channels: bool) -> Tensor:
    """The estimate's level less the target's, in dB, as [..., cell]."""
    shape = target.shape[:-2] if channels else target.shape[:-1]

    def level(wave: Tensor) -> Tensor:
        wave = wave.reshape(-1, wave.shape[-1])
        window = torch.hann_window(N_FFT, device=wave.device, dtype=wave.dtype)
        spectrum = torch.stft(wave, N_FFT, window=window, pad_mode="constant", return_complex=True)
        bands = to_mel(modulus(spectrum.mT), rate, BANDS).reshape(*shape, -1)
        decibels = 20 * bands.clamp_min(1e-5).log10()
        return decibels.maximum(decibels.amax(-1, keepdim=True) - RANGE_DB)

    sounds = target.reshape(*shape, -1).any(-1, keepdim=True)
    return (level(estimate) - level(target)).where(sounds, torch.nan)
