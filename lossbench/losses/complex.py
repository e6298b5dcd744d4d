"""Losses on the complex STFT, with which today's models of a complex mask train."""

from collections.abc import Sequence
from typing import Annotated

import torch
from torch import Tensor

from .._core.options import Range, Share
from ..signals import STFT, Signals, modulus
from .declarations import declare
from .terms import in_pieces, l1, l2

FLOOR = 1e-4


@declare(
    "composite",
    "waveform",
    r"\sum_{v \in \{s, \Re S, \Im S\}} \operatorname{mean} |\hat v - v|",
    "luo2023",
)
def l1_complex(estimate: Signals, target: Signals) -> Tensor:
    """L1 on the samples, and on the STFT's real and imaginary parts. Band-split RNN trains with
    it."""
    parts = (torch.view_as_real(each.spectrum) for each in (estimate, target))
    return l1(estimate.wave, target.wave) + 2 * l1(*parts)


@declare(
    "composite",
    "waveform",
    r"\operatorname{mean} |\hat s - s|"
    r" + \sum_{\text{resolutions}} \operatorname{mean} |\hat S - S|",
    "lu2024",
)
def multi_l1_complex(
    estimate: Signals, target: Signals, *, n_ffts: Sequence[int] = (4096, 2048, 1024, 512, 256)
) -> Tensor:
    """L1 on the samples, and on complex STFTs of them at several resolutions. BS-RoFormer trains
    with it. Each hop is a quarter of its FFT."""

    def resolutions(estimate: Tensor, target: Tensor) -> Tensor:
        error = estimate - target  # the STFT is linear, so one transform serves both
        terms = [error.abs(), *(modulus(STFT(n, n // 4)(error)) for n in n_ffts)]
        return torch.stack([each.flatten(2).mean(-1) for each in terms]).sum(0)

    return in_pieces(resolutions, estimate.wave, target.wave)


@declare(
    "composite",
    "spectrogram",
    r"(1 - \lambda) \operatorname{mean} (\hat A^c - A^c)^2"
    r" + \lambda \operatorname{mean} |\hat A^c e^{i \angle \hat S} - A^c e^{i \angle S}|^2",
    "braun2021",
)
def compressed_complex(
    estimate: Signals,
    target: Signals,
    *,
    power: Annotated[float, Range(0.01, 1)] = 0.3,
    phase: Share = 0.3,
) -> Tensor:
    """L2 on magnitudes that are compressed by the power c, alone and with their phases, which have
    the weight λ = `phase`. It is a usual loss in speech enhancement.

    Under a magnitude of 1e-4 the compression is linear, so that its slope stays finite.
    """

    def compressed(signals: Signals) -> list[Tensor]:
        """The magnitude, the real part and the imaginary part."""
        # On a CPU, exp and log are several times as fast as pow.
        gain = signals.magnitude.clamp_min(FLOOR).log().mul(power - 1).exp()
        parts = torch.view_as_real(signals.spectrum).unbind(-1)
        return [gain * each for each in (signals.magnitude, *parts)]

    magnitude, real, imaginary = map(l2, compressed(estimate), compressed(target))
    return (1 - phase) * magnitude + phase * (real + imaginary)
