"""BSS Eval version 4 (Vincent et al., 2006; Stöter et al., 2018), as museval computes it.

One difference: museval refuses a track in which a source is silent throughout. Here such a
reference gets NaN, such an estimate gets the 0 dB SDR that it earns, and the rest are scored.
"""

import warnings
from typing import NamedTuple

import numpy as np
import torch
from scipy.fft import next_fast_len
from scipy.linalg import cho_solve
from scipy.linalg.blas import dtrsv
from torch import Tensor
from torch.fft import irfft, rfft
from torch.nn.functional import pad

from .._common import InputError
from ..signals import check_same_shape, widen
from ._toeplitz import factor

CACHED, BLOCKS = 2**16, 16  # the samples, and the blocks of them, to work on at once
GLANCE = 64  # so many samples show nearly every frame not to be silent


class BSSScores(NamedTuple):
    """Ratios of source to distortion, image to spatial distortion, source to interference and
    source to artefacts. Each is [source, frame], in dB."""

    sdr: Tensor
    isr: Tensor
    sir: Tensor
    sar: Tensor


def sdr(estimate: Tensor, target: Tensor, *, window: int = 44100, hop: int | None = None) -> Tensor:
    """`bss_eval`'s SDR alone, with no filters: [source, channel, time] -> [source, frame]."""
    estimate, target = _checked(estimate, target)
    found, wanted = _frames(estimate, window, hop), _frames(target, window, hop)
    size = max(1, CACHED // wanted[:, :, 0].numel())
    pieces = zip(found.split(size, 2), wanted.split(size, 2), strict=True)
    scores = torch.cat([_ratio(s.double(), e.double() - s) for e, s in pieces], 1)
    # A frame in which any source falls silent is unscorable for all of them.
    for frames, whole in (found, estimate), (wanted, target):
        for source, doubtful in enumerate(~frames[..., :GLANCE].sum(1).any(-1)):
            if doubtful.any() and whole[source].sum(0).any():
                scores[:, ~frames[source].sum(0).any(-1)] = torch.nan
    return scores


def bss_eval(
    estimate: Tensor,
    target: Tensor,
    *,
    window: int = 44100,
    hop: int | None = None,
    filter_length: int = 512,
) -> BSSScores:
    """Score [source, channel, time] in frames of `window` samples; one second is customary.

    `hop` defaults to `window`, and an incomplete last frame is dropped. The distortion filters
    are fitted once, on the whole track. Infinite scores are NaN. The work is done on the CPU.
    """
    estimate, target = _checked(estimate, target)
    distortion = sdr(estimate, target, window=window, hop=hop)
    rest = distortion.new_full((3, *distortion.shape), torch.nan)
    active = (target.amax((1, 2)) != 0) | (target.amin((1, 2)) != 0)
    if active.any():
        pair = (estimate, target) if active.all() else (estimate[active], target[active])
        rest[:, active] = _decompose(*pair, window, hop, filter_length)
    # A perfect frame has no error to divide up, so it is NaN here too.
    return BSSScores(distortion, *rest.masked_fill(distortion.isnan(), torch.nan))


def _checked(estimate: Tensor, target: Tensor) -> tuple[Tensor, Tensor]:
    estimate, target = torch.as_tensor(estimate), torch.as_tensor(target)
    check_same_shape(estimate.shape, target.shape)
    if target.ndim != 3 or target.numel() == 0 or target.shape[1] > target.shape[2]:
        raise InputError(f"BSS Eval takes [source, channel, time]; got {tuple(target.shape)}")
    return widen(estimate.detach().cpu()), widen(target.detach().cpu())


def _frames(wave: Tensor, window: int, hop: int | None) -> Tensor:
    """[..., time] -> [..., frame, window]."""
    if window < 1:
        raise InputError(f"window is a number of samples; got {window}")
    return wave.unfold(-1, min(window, wave.shape[-1]), hop or window)


def _ratio(signal: Tensor, error: Tensor) -> Tensor:
    """[source, channel, frame, time] -> [source, frame], in dB."""
    level = 20 * (signal.norm(dim=-1).norm(dim=1) / error.norm(dim=-1).norm(dim=1)).log10()
    return level.masked_fill(level.isinf(), torch.nan)


def _decompose(estimate: Tensor, target: Tensor, window: int, hop: int | None, taps: int) -> Tensor:
    """[source, channel, time] -> ISR, SIR and SAR, as [3, source, frame]."""
    sources, channels, _ = target.shape
    joint, own = _filters(estimate, target, taps)
    found, wanted = _frames(estimate, window, hop), _frames(target, window, hop)
    size = next_fast_len(wanted.shape[-1] + taps - 1, real=True)
    joint, own = rfft(joint, size), rfft(own, size)
    scores = []
    for frame in range(wanted.shape[2]):
        e, s = (pad(x[:, :, frame].double(), (0, size - x.shape[-1])) for x in (found, wanted))
        spectrum = rfft(s)  # [source, channel, bin]
        by_own = irfft(_filtered(own.transpose(0, 1), spectrum.transpose(0, 1)[:, :, None]), size)
        by_all = irfft(_filtered(joint, spectrum.flatten(0, 1)), size)
        by_all = by_all.reshape(sources, channels, size)
        pairs = (s, by_own - s), (by_own, by_all - by_own), (by_all, e - by_all)
        scores.append(torch.stack([_ratio(a[:, :, None], b[:, :, None]) for a, b in pairs]))
    return torch.cat(scores, -1)


def _filtered(filters: Tensor, spectra: Tensor) -> Tensor:
    """The sum of the products over the first axis, without holding them all."""
    total = filters[0] * spectra[0]
    for pair in zip(filters[1:], spectra[1:], strict=True):
        total.addcmul_(*pair)
    return total


def _filters(estimate: Tensor, target: Tensor, taps: int) -> tuple[Tensor, Tensor]:
    """Least-squares filters that turn references into estimates.

    From all references: [source × channel in, source × channel out, tap]. From each source's
    own reference: [source, channel in, channel out, tap].
    """
    sources, channels, _ = target.shape
    auto, cross = _correlate(target.flatten(0, 1), estimate.flatten(0, 1), taps).chunk(2, 1)
    joint = _solve(auto, cross)
    blocks = [slice(k * channels, (k + 1) * channels) for k in range(sources)]
    return joint, torch.stack([_solve(auto[each, each], cross[each, each]) for each in blocks])


def _correlate(a: Tensor, b: Tensor, lags: int) -> Tensor:
    """Σ_t a[i, t] c[j, t + τ], where c is a and then b: two of [i, time] -> [i, j, τ]."""
    size = 8 * lags
    step = size - lags
    total = torch.zeros(size // 2 + 1, len(a), 2 * len(a), dtype=torch.complex128)
    for start in range(0, a.shape[-1], BLOCKS * step):
        both = torch.cat([x[:, start : start + BLOCKS * step + lags] for x in (a, b)]).double()
        count = min(BLOCKS, -(-both.shape[-1] // step))
        if short := count * step + lags - both.shape[-1]:
            both = pad(both, (0, short))
        blocks = both.unfold(-1, size, step)
        x, y = (  # [bin, signal, block]
            rfft(each, size).flatten(0, 1).T.contiguous().unflatten(1, (-1, count))
            for each in (blocks[: len(a), :, :step], blocks)
        )
        total.baddbmm_(x, y.mH)
    return irfft(total.conj().permute(1, 2, 0), size)[..., :lags]


def _solve(auto: Tensor, cross: Tensor) -> Tensor:
    """Solve the normal equations: [in, in, lag] and [in, out, lag] -> [in, out, tap]."""
    inputs, _, taps = cross.shape
    power = auto[..., 0].diagonal()
    scale = torch.where(power > 0, power, 1).rsqrt()[:, None, None]
    auto = auto * scale * scale[:, 0]  # so that a quiet stem is not mistaken for a singular one
    both_ways = torch.cat([auto.abs().sum(0).flip(-1), auto.abs().sum(1)[:, 1:]], 1)
    largest = float(both_ways.unfold(1, taps, 1).sum(-1).max())  # bounds the largest eigenvalue
    row = auto.permute(1, 2, 0).flatten(1).numpy()  # [in, tap × in]
    upper = factor(row)
    if upper is None or not _smallest_eigenvalue(upper) > 1e-14 * largest:
        warnings.warn(
            "The references are ill-conditioned (band-limited, or with identical channels), so "
            "ISR, SIR and SAR come from a regularised fit and may differ from museval's. "
            "SDR is not affected.",
            RuntimeWarning,
            stacklevel=2,
        )
        upper = factor(row + 1e-12 * largest * np.eye(*row.shape))
        if upper is None:
            return torch.full_like(cross, torch.nan)
    wanted = (scale * cross).permute(2, 0, 1).flatten(0, 1).numpy()
    solution = torch.from_numpy(cho_solve((upper.T, True), wanted, check_finite=False))
    return scale * solution.reshape(taps, inputs, -1).permute(1, 2, 0)


def _smallest_eigenvalue(upper: np.ndarray) -> float:
    """A rough value, by inverse iteration from a matrix's Cholesky factor."""
    vector = np.random.default_rng(0).normal(size=len(upper))
    for _ in range(2):
        vector = vector / np.linalg.norm(vector)
        for transposed in 0, 1:
            vector = dtrsv(upper.T, vector, lower=1, trans=transposed)
    return float(1 / np.linalg.norm(vector))
