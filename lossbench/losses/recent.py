"""Losses that came into use after Gusó's thesis."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.fft import irfft, rfft
from torch.nn.functional import pad

from .._core.errors import InputError, require
from .._core.mel import to_mel
from .._core.tensors import float32_by_default
from ..signals import STFT, Signals, modulus
from .declarations import declare
from .terms import EPS, db, energy, in_pieces, l1


@declare(
    "ratio",
    "waveform",
    r"-\operatorname{dB} \frac{\sum_k \|s_k\|^2}{\sum_k \|\hat s_k - s_k\|^2}",
    "vonneumann2022",
    splits_by_source=False,
    inner_products="sum",
)
def sa_sdr(estimate: Signals, target: Signals) -> Tensor:
    """Source-aggregated SDR: one ratio for all sources, so it stays defined when one is silent."""
    return db(energy((estimate.wave - target.wave).flatten(1))) - db(energy(target.wave.flatten(1)))


@declare(
    "ratio",
    "waveform",
    r"-\operatorname{dB} \frac{\|h * s\|^2}{\|h * s - \hat s\|^2},"
    r" \quad h = \operatorname*{argmin}_h \|h * s - \hat s\|",
    "boeddeker2021",
)
def ci_sdr(estimate: Signals, target: Signals, *, taps: int = 512) -> Tensor:
    """Convolutive-transfer-function-invariant SDR: a filter of `taps` samples is not an error.

    Each channel has its own filter. The target gets no gradient.
    """
    padded = pad(estimate.wave, (0, taps - 1))
    projection = _filtered(target.wave, estimate.wave, taps)
    # `projection` is detached. It is an orthogonal projection of the estimate, so in this form
    # both energies still get their exact gradients.
    signal = (projection * (2 * padded - projection)).sum(-1).clamp_min(0)
    return -db(signal / (energy(padded - projection) + EPS)).mean(2)


@torch.no_grad()
def _filtered(target: Tensor, estimate: Tensor, taps: int) -> Tensor:
    """The target [..., time], filtered to fit the estimate best: [..., time + taps - 1]."""
    length = target.shape[-1] + taps - 1
    size = 2 ** (length - 1).bit_length()
    spectra = [rfft((x.cpu() if x.is_mps else x).double(), size) for x in (target, estimate)]
    auto, cross = (irfft(spectra[0].conj() * x, size)[..., :taps] for x in spectra)
    auto[..., 0] = auto[..., 0] * (1 + 1e-10) + 1e-20  # regularises silence and empty bands
    filtered = irfft(spectra[0] * rfft(_solve_toeplitz(auto, cross), size), size)
    return filtered[..., :length].to(estimate)


def _solve_toeplitz(column: Tensor, right: Tensor) -> Tensor:
    """Solve symmetric Toeplitz systems, given each one's first column and right side, [..., n].

    On a CPU, Levinson's recursion saves building the matrices.
    """
    if column.is_cpu:
        from scipy.linalg import solve_toeplitz

        pairs = zip(column.flatten(0, -2).numpy(), right.flatten(0, -2).numpy(), strict=True)
        solved = [solve_toeplitz(*pair, check_finite=False) for pair in pairs]
        return torch.from_numpy(np.stack(solved)).reshape(right.shape)
    lags = torch.arange(column.shape[-1], device=column.device)
    matrix = column[..., (lags - lags[:, None]).abs()]
    return torch.linalg.solve_ex(matrix, right[..., None]).result[..., 0]


@declare(
    "log distance",
    "waveform",
    r"\sum_{v \in \{s, (\Re S, \Im S) / \|w\|\}} \operatorname{dB}"
    r" \frac{\operatorname{mean} |\hat v - v| + \epsilon}{\operatorname{mean} |v| + \epsilon}",
    "watcharasupat2024",
    revision=2,
)
def l1_snr(
    estimate: Signals, target: Signals, *, eps: float = 1e-3, spectrum: bool = True
) -> Tensor:
    """L1SNR: an SNR in the L1 norm, on the samples and on the STFT, as in its authors' code.

    The STFT is divided by its window's norm, and its real and imaginary parts share one term.
    Without `spectrum`, on the samples alone.
    """

    def ratio(estimate: Tensor, target: Tensor) -> Tensor:
        return db(l1(estimate, target), eps) - db(target.abs().flatten(2).mean(-1), eps)

    value = ratio(estimate.wave, target.wave)
    if not spectrum:
        return value
    norm = (3 * target.stft.n_fft / 8) ** 0.5  # of a Hann window
    return value + ratio(*(torch.view_as_real(x.spectrum) / norm for x in (estimate, target)))


@declare(
    "log distance",
    "waveform",
    r"4 \ln \left( \frac{\|w * (\hat s - s)\|^2}{\|w * m\|^2} + \epsilon \right)",
    "jordal2023",
)
def log_wmse(estimate: Signals, target: Signals, mixture: Signals, sample_rate: int) -> Tensor:
    """The squared error through a filter `w` of the ear's sensitivity, relative to the mixture.

    The `torch-log-wmse` package computes it.
    """
    waves = [x.wave.transpose(1, 2) for x in (estimate, target)]
    return _log_wmse(sample_rate, waves[0].device).per_stem(mixture.wave[:, 0], *waves).mean(1)


@lru_cache
def _log_wmse(sample_rate: int, device: torch.device) -> Any:
    with float32_by_default():
        return require("torch_log_wmse", "log_wmse").LogWMSELoss(sample_rate=sample_rate).to(device)


@declare(
    "composite",
    "waveform",
    r"\sum_{\text{resolutions}} \operatorname{mean}"
    r" |\log_{10} \operatorname{mel} \hat A - \log_{10} \operatorname{mel} A|",
    "kumar2023",
)
def multi_mel(
    estimate: Signals,
    target: Signals,
    sample_rate: int,
    *,
    n_ffts: Sequence[int] = (32, 64, 128, 256, 512, 1024, 2048),
    floor: float = 1e-5,
) -> Tensor:
    """The log-magnitude error in mel bands, on STFTs of the waveforms at several resolutions.

    An FFT has five bands for every 32 points, and a hop of a quarter of it. Bands under `floor`
    count as equally silent.
    """

    def resolutions(estimate: Tensor, target: Tensor) -> Tensor:
        pairs = ((log_mel(x, sample_rate, n, floor) for x in (estimate, target)) for n in n_ffts)
        return torch.stack([l1(*pair) for pair in pairs]).sum(0)

    return in_pieces(resolutions, estimate.wave, target.wave)


def log_mel(wave: Tensor, sample_rate: int, n_fft: int, floor: float = 1e-5) -> Tensor:
    """The log10 mel spectrogram: [..., time] -> [..., frame, band]."""
    if n_fft < 32:
        raise InputError(f"Mel bands need an FFT of 32 points or more; got {n_fft}")
    magnitude = modulus(STFT(n_fft, n_fft // 4)(wave))
    return to_mel(magnitude, sample_rate, 5 * n_fft // 32).clamp_min(floor).log10()
