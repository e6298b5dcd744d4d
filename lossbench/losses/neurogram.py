"""A loss from the neurogram similarity index (Hines and Harte, 2012), the core of ViSQOL."""

import math
from typing import Annotated

import torch
from torch import Tensor
from torch.nn.functional import pad

from .._core.mel import to_mel
from .._core.options import Range
from ..signals import STFT, Signals
from .declarations import declare

BANDS, HERTZ, SILENCE = 32, (50, 16000), 1e-12
SIDE = 1 / (2 + math.exp(2))
"""The weight of each neighbour in a Gaussian window of three, with a deviation of a half."""
Decibels = Annotated[float, Range(1, 100)]


def _patches(x: Tensor) -> tuple[Tensor, Tensor]:
    """Each 3 × 3 patch of [..., frame, band]: its weighted mean, and its deviations from that,
    [9, ..., frame, band], scaled so that their squares sum to its variance."""
    frames, bands = x.shape[-2] - 2, x.shape[-1] - 2
    window = x.new_tensor([SIDE, 1 - 2 * SIDE, SIDE])
    places = torch.stack(
        [x[..., i : i + frames, j : j + bands] for i in range(3) for j in range(3)]
    )
    weights = window.outer(window).view(9, *[1] * x.ndim)
    mean = (weights * places).sum(0)
    return mean, weights.sqrt() * (places - mean)


@declare(
    "composite",
    "waveform",
    r"1 - \operatorname{mean} \frac{2 \mu_T \mu_E + c}{\mu_T^2 + \mu_E^2 + c}"
    r" \cdot \frac{\sigma_{TE} + c}{\sqrt{(\sigma_T^2 + c)(\sigma_E^2 + c)}}",
    "hines2012",
)
def nsim(
    estimate: Signals,
    target: Signals,
    sample_rate: int,
    *,
    frame_range: Decibels = 45,
    clip_range: Decibels = 70,
    steady: Annotated[float, Range(0.01, 100)] = 2,
) -> Tensor:
    """How unlike two mel spectrograms in decibels, T and E, are in level and in shape, from 0 to 2.

    The means μ and the (co)variances σ are of each patch of three frames and three of 32 bands.
    Nothing counts that is `frame_range` dB under the peak of both in that frame, or `clip_range` dB
    under the target's peak in the clip. A patch that varies by under `steady` dB counts as flat,
    and c is the square of that. It ignores phase, so add it to a loss that does not, as in
    `sa_sdr+30*nsim`.
    """
    stft, c = STFT.for_rate(sample_rate), steady**2

    def mel(signals: Signals) -> Tensor:
        """The power, [batch, source, channel, frame, band]."""
        spectrum = stft(pad(signals.wave, (0, max(0, stft.n_fft - signals.shape[-1]))))
        power = spectrum.real.square() + spectrum.imag.square()
        return to_mel(power, sample_rate, BANDS, unit_area=False, hertz=HERTZ)

    found, wanted = mel(estimate), mel(target)
    lowest = wanted.amax((2, 3, 4), keepdim=True) * 10 ** (-clip_range / 10) + SILENCE
    floor = lowest + wanted.maximum(found).amax(-1, keepdim=True) * 10 ** (-frame_range / 10)
    # A floor that is added, and not clamped to, leaves a gradient in the holes.
    pair = (_patches(10 * ((each + floor) / lowest).log10()) for each in (found, wanted))
    (mean_x, x), (mean_y, y) = pair
    spread_x, spread_y = ((each.square().sum(0) + c).sqrt() for each in (x, y))
    # What each term lacks of one, in a form that stays precise for a very good estimate.
    level = (mean_x - mean_y).square() / (mean_x**2 + mean_y**2 + c)
    shape = ((x - y).square().sum(0) - (spread_x - spread_y).square()) / (2 * spread_x * spread_y)
    return (level + shape - level * shape).mean((2, 3, 4))
