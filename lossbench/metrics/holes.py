"""Spectral holes, and their counterpart, leakage."""

from typing import NamedTuple

import torch
from torch import Tensor

from ..signals import STFT, check_same_shape, modulus


class Holes(NamedTuple):
    """Two rates [...], from 0 to 1, and the bins [..., frame, bin] that they count."""

    hole_rate: Tensor
    """The share of the reference's audible bins in which the estimate is too quiet."""
    leak_rate: Tensor
    """The share of the estimate's audible bins in which it is too loud."""
    holes: Tensor
    leaks: Tensor


def spectral_holes(
    estimate: Tensor,
    target: Tensor,
    mixture: Tensor | None = None,
    *,
    sample_rate: int = 16000,
    threshold: float = 20.0,
    audible: float = 40.0,
) -> Holes:
    """Compare waveforms [..., time] bin by bin, on an STFT of about 32 ms.

    A bin is audible within `audible` dB of the reference's loudest bin. Too quiet and too loud
    mean by more than `threshold` dB, so the estimate's level matters. Given the `mixture`, a
    bin in which the sources cancel each other is no hole. A silent reference is unscorable.
    """
    check_same_shape(estimate.shape, target.shape)
    stft, ratio = STFT.of_32_ms(sample_rate), 10 ** (threshold / 20)
    found, wanted = modulus(stft(estimate)), modulus(stft(target))
    floor = wanted.amax((-2, -1), keepdim=True) * 10 ** (-audible / 20)
    available = wanted if mixture is None else torch.minimum(wanted, modulus(stft(mixture)))
    present, heard = wanted > floor, found > floor
    holes, leaks = present & (found * ratio < available), heard & (found > wanted * ratio)
    hole_rate = holes.sum((-2, -1)) / present.sum((-2, -1))
    leak_rate = leaks.sum((-2, -1)) / heard.sum((-2, -1)).clamp_min(1)
    return Holes(hole_rate, leak_rate.where(~hole_rate.isnan(), torch.nan), holes, leaks)
