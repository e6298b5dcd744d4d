"""Losses on waveforms. A masking model reaches them through the inverse STFT."""

from collections.abc import Sequence

import torch
from torch import Tensor

from .._core.options import Share
from ..signals import STFT, Signals, modulus
from .declarations import declare
from .terms import (
    EPS,
    best_gain,
    db,
    energy,
    in_pieces,
    l1,
    l2,
    log_error,
    on_vectors,
    si_sdr,
)


@declare("distance", "waveform", r"\operatorname{mean} |\hat s - s|", "defossez2019")
def l1_time(estimate: Signals, target: Signals) -> Tensor:
    """The mean absolute error of the samples."""
    return l1(estimate.wave, target.wave)


@declare(
    "distance", "waveform", r"\operatorname{mean} (\hat s - s)^2", "guso2020", inner_products="mean"
)
def l2_time(estimate: Signals, target: Signals) -> Tensor:
    """The mean squared error of the samples."""
    return l2(estimate.wave, target.wave)


@declare(
    "log distance", "waveform", r"\operatorname{dB}(\operatorname{mean} |\hat s - s|)", "guso2020"
)
def log_l1_time(
    estimate: Signals, target: Signals, *, eps: float = EPS, pooled: bool = False
) -> Tensor:
    """Each source's absolute error of the samples, in decibels."""
    return log_error(l1(estimate.wave, target.wave), eps, pooled)


@declare(
    "log distance",
    "waveform",
    r"\operatorname{dB}(\operatorname{mean} (\hat s - s)^2)",
    "heitkaemper2019",
    inner_products="mean",
)
def log_l2_time(
    estimate: Signals, target: Signals, *, eps: float = EPS, pooled: bool = False
) -> Tensor:
    """Each source's squared error in decibels: its negative SNR, up to a constant."""
    return log_error(l2(estimate.wave, target.wave), eps, pooled)


@declare(
    "ratio",
    "waveform",
    r"-\operatorname{SI}(\hat s, s)",
    "leroux2019",
    splits_by_source=False,
    inner_products="sum",
)
def sisdr_time(
    estimate: Signals, target: Signals, *, per_source: bool = False, pooled: bool = False
) -> Tensor:
    """Scale-invariant SDR. One gain serves all sources, unless `per_source`."""
    return -on_vectors(si_sdr, estimate.wave, target.wave, per_source, pooled)


@declare(
    "ratio",
    "waveform",
    r"-\operatorname{dB} \frac{\|s\|^2}{\|s - \hat s\|^2} - \min(0, \operatorname{dB}(\alpha^2))",
    "leroux2019",
    splits_by_source=False,
    inner_products="sum",
)
def sdsdr_time(
    estimate: Signals, target: Signals, *, per_source: bool = False, pooled: bool = False
) -> Tensor:
    """Scale-dependent SDR: the SNR over all sources, less a penalty for being too quiet."""

    def ratio(outputs: Tensor, targets: Tensor) -> Tensor:
        snr = db(energy(targets) / (energy(targets - outputs) + EPS))
        return snr + db(best_gain(outputs, targets).square()).clamp_max(0)

    return -on_vectors(ratio, estimate.wave, target.wave, per_source, pooled)


@declare(
    "distance",
    "waveform",
    r"e \, [e < \operatorname{quantile}_{\text{batch}}(e, q)],"
    r" \quad e = \operatorname{mean} (\hat s - s)^2",
    "kim2023",
    listed=False,
)
def quantile_l2(estimate: Signals, target: Signals, *, q: Share = 0.95) -> Tensor:
    """L2 on the samples, leaving out each source's worst examples in the batch, whose labels may
    be wrong. Those from the quantile `q` up count as zero, but the best one always counts."""
    error = l2(estimate.wave, target.wave)  # [batch, source]
    with torch.no_grad():
        kept = (error < error.quantile(q, dim=0)) | (error == error.amin(0))
    return error * kept


def _zero_mean(signals: Signals) -> Tensor:
    """[batch, source, channel × time], less each channel's mean."""
    wave = signals.wave
    # Unlike `wave - wave.mean()`, the backward pass negates and divides only the small sums.
    return (wave + wave.sum(-1, keepdim=True) / -wave.shape[-1]).flatten(2)


def _si_snr_of_pairs(estimate: Signals, target: Signals) -> Tensor:
    """The loss of every pair, [batch, target, output].

    It uses only inner products, which resolve ratios up to about 60 dB. This function's name is
    in the declaration's repr, and so in the run key of a user's loss that holds `si_snr`.
    """
    outputs, targets = _zero_mean(estimate), _zero_mean(target)
    energies = [torch.linalg.vector_norm(x, dim=-1).square() for x in (targets, outputs)]
    inner, target_energy, total = targets @ outputs.mT, energies[0][..., None], energies[1][:, None]
    gain = inner / (target_energy + EPS)
    signal = gain.square() * target_energy
    return -db(signal / ((total - 2 * gain * inner + signal).clamp_min(1e-7 * total) + EPS))


@declare(
    "ratio",
    "waveform",
    r"-\operatorname{SI}(\hat s - \bar{\hat s}, s - \bar s)",
    "nachmani2020",
    pairs=_si_snr_of_pairs,
)
def si_snr(estimate: Signals, target: Signals) -> Tensor:
    """Scale-invariant SNR, with each source's mean removed, and a gain for each."""
    return -si_sdr(_zero_mean(estimate), _zero_mean(target))


@declare(
    "composite",
    "waveform",
    r"\operatorname*{mean}_{\text{resolutions}} \left( \frac{\|\hat A - A\|}{\|A\|}"
    r" + \operatorname{mean} |\log_{10} \hat A - \log_{10} A| \right)",
    "yamamoto2020",
    splits_by_source=False,
)
def multi_stft(
    estimate: Signals, target: Signals, *, n_ffts: Sequence[int] = (4096, 2048, 1024)
) -> Tensor:
    """Spectral convergence plus log-magnitude error, on STFTs at several resolutions.

    Each hop is a quarter of its FFT. Magnitudes under 1e-4 count as equally silent.
    """

    def resolutions(estimate: Tensor, target: Tensor) -> Tensor:
        return torch.stack([_one_stft(estimate, target, n) for n in n_ffts], 1)

    return in_pieces(resolutions, estimate.wave, target.wave).mean(1)


def _one_stft(estimate: Tensor, target: Tensor, n_fft: int) -> Tensor:
    """[batch, source, channel, time] -> [batch]."""
    stft = STFT(n_fft, n_fft // 4)
    estimate, target = modulus(stft(estimate)).flatten(1), modulus(stft(target)).flatten(1)
    norm = target.norm(dim=1)
    # Convergence is relative to the target, so it is left out where that is silent.
    convergence = (estimate - target).norm(dim=1) / norm.clamp_min(EPS) * (norm > EPS)
    return convergence + (estimate.clamp_min(1e-4) / target.clamp_min(1e-4)).log10().abs().mean(1)
