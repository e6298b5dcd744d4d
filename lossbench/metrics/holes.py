"""Spectral holes (bins missing from an estimate) and leakage (bins added to it)."""

from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

from .._core.errors import InputError
from .._core.padding import Lengths, by_length
from .._core.tensors import Array, as_samples
from ..signals import STFT, check_same_shape, modulus


class Holes(NamedTuple):
    """The result of `spectral_holes`: two rates [...] from 0 to 1, and the bins that they count."""

    hole_rate: Tensor
    """The share of the target's audible bins in which the estimate is too quiet."""
    leak_rate: Tensor
    """The share of the estimate's audible bins in which it is too loud."""
    holes: Tensor
    """Whether each bin is a hole, [..., frame, bin]."""
    leaks: Tensor
    """Whether each bin is a leak, [..., frame, bin]."""


def spectral_holes(
    estimate: Array,
    target: Array,
    mixture: Array | None = None,
    *,
    sample_rate: int = 16000,
    threshold: float = 20.0,
    audible: float = 40.0,
    lengths: Lengths | None = None,
) -> Holes:
    """Rates of spectral holes and leaks: STFT bins in which an estimate is too quiet or too loud.

    The STFT's window is about 32 ms. The estimate's level matters.

    Args:
        estimate: Waveforms, [..., time].
        target: The true sources, in the same shape and order.
        mixture: If given, a hole must be too quiet against the mixture as well, so that a bin in
            which the sources cancel each other is no hole. It must broadcast with `target`.
        sample_rate: In Hz.
        threshold: By how many dB a bin must differ from the target's to be a hole or a leak.
        audible: A bin counts if it is within this many dB of the target's loudest bin.
        lengths: For a padded batch, each clip's samples, [batch]. The first axis is the batch. The
            frames are then the longest clip's, and those past a clip's end have no holes or leaks.

    Returns:
        The two rates [...], which are NaN for a silent target, and the bins that they count.
    """
    estimate, target, mixture = as_samples(estimate=estimate, target=target, mixture=mixture)
    check_same_shape(estimate.shape, target.shape)
    if lengths is not None:
        unpadded = partial(
            spectral_holes, sample_rate=sample_rate, threshold=threshold, audible=audible
        )
        return by_length(unpadded, lengths, estimate, target, _expanded(mixture, target))
    stft, ratio = STFT.of_32_ms(sample_rate), 10 ** (threshold / 20)
    estimate, target = modulus(stft(estimate)), modulus(stft(target))
    floor = target.amax((-2, -1), keepdim=True) * 10 ** (-audible / 20)
    available = target if mixture is None else torch.minimum(target, modulus(stft(mixture)))
    in_target, in_estimate = target > floor, estimate > floor
    holes = in_target & (estimate * ratio < available)
    leaks = in_estimate & (estimate > target * ratio)
    hole_rate = holes.sum((-2, -1)) / in_target.sum((-2, -1))
    leak_rate = leaks.sum((-2, -1)) / in_estimate.sum((-2, -1)).clamp_min(1)
    return Holes(hole_rate, leak_rate.where(~hole_rate.isnan(), torch.nan), holes, leaks)


def _expanded(mixture: Tensor | None, target: Tensor) -> Tensor | None:
    """The mixture in the target's shape, so that it has one clip for each example."""
    if mixture is None:
        return None
    try:
        return mixture.expand_as(target)
    except RuntimeError as error:
        shapes = f"{tuple(mixture.shape)}, the target {tuple(target.shape)}"
        raise InputError(f"The mixture has shape {shapes}") from error
