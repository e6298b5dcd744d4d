"""BSS Eval version 4 (Vincent et al., 2006; Stöter et al., 2018), as museval computes it.

One difference: museval refuses a track in which a source is silent throughout. Here such a
reference gets NaN, such an estimate gets the 0 dB SDR that it earns, and the rest are scored.
"""

import warnings
from typing import NamedTuple

import torch
from scipy.fft import next_fast_len
from torch import Tensor
from torch.fft import irfft, rfft
from torch.nn.functional import pad

from .._common import InputError
from ..signals import check_same_shape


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
    scores = _ratio(wanted, found - wanted)
    # A frame in which any source falls silent is unscorable for all of them.
    for frames, whole in (found, estimate), (wanted, target):
        silent = ~frames.sum(1).any(-1) & whole.sum(1).any(-1, keepdim=True)  # [source, frame]
        scores[:, silent.any(0)] = torch.nan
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
    active = target.flatten(1).any(1)
    if active.any():
        rest[:, active] = _decompose(estimate[active], target[active], window, hop, filter_length)
    # A perfect frame has no error to divide up, so it is NaN here too.
    return BSSScores(distortion, *rest.masked_fill(distortion.isnan(), torch.nan))


def _checked(estimate: Tensor, target: Tensor) -> tuple[Tensor, Tensor]:
    estimate, target = torch.as_tensor(estimate), torch.as_tensor(target)
    check_same_shape(estimate.shape, target.shape)
    if target.ndim != 3 or target.numel() == 0 or target.shape[1] > target.shape[2]:
        raise InputError(f"BSS Eval takes [source, channel, time]; got {tuple(target.shape)}")
    return estimate.detach().cpu().double(), target.detach().cpu().double()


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
        e, s = (pad(x[:, :, frame], (0, size - x.shape[-1])) for x in (found, wanted))
        spectrum = rfft(s)  # [source, channel, bin]
        by_own = irfft((own * spectrum[:, :, None]).sum(1), size)
        by_all = irfft((joint * spectrum.flatten(0, 1)[:, None]).sum(0), size)
        by_all = by_all.reshape(sources, channels, size)
        pairs = (s, by_own - s), (by_own, by_all - by_own), (by_all, e - by_all)
        scores.append(torch.stack([_ratio(a[:, :, None], b[:, :, None]) for a, b in pairs]))
    return torch.cat(scores, -1)


def _filters(estimate: Tensor, target: Tensor, taps: int) -> tuple[Tensor, Tensor]:
    """Least-squares filters that turn references into estimates.

    From all references: [source × channel in, source × channel out, tap]. From each source's
    own reference: [source, channel in, channel out, tap].
    """
    sources, channels, _ = target.shape
    references = target.flatten(0, 1)
    correlations = _correlate(references, torch.cat([references, estimate.flatten(0, 1)]), taps)
    auto, cross = correlations.chunk(2, 1)
    both_ways = torch.cat([auto.transpose(0, 1).flip(-1), auto[..., 1:]], -1)  # lags -L < τ < L
    gram = both_ways.unfold(-1, taps, 1).flip(-1)  # [in, in, tap p, tap q], at lag p - q
    blocks = [slice(k * channels, (k + 1) * channels) for k in range(sources)]
    own = torch.stack([_solve(gram[block, block], cross[block, block]) for block in blocks])
    return _solve(gram, cross), own


def _correlate(a: Tensor, b: Tensor, lags: int) -> Tensor:
    """Σ_t a[i, t] b[j, t + τ], block by block: [i, time] and [j, time] -> [i, j, τ]."""
    size = 16 * lags
    step = size - lags
    tail = -a.shape[-1] % step
    left = pad(a, (0, tail)).unfold(-1, step, step)
    right = pad(b, (0, tail + lags)).unfold(-1, size, step)
    products = [
        torch.einsum("ikf,jkf->ijf", rfft(x, size).conj(), rfft(y))
        for x, y in zip(left.split(64, 1), right.split(64, 1), strict=True)
    ]
    return irfft(torch.stack(products).sum(0), size)[..., :lags]


def _solve(gram: Tensor, cross: Tensor) -> Tensor:
    """Solve the normal equations: [in, in, tap, tap] and [in, out, tap] -> [in, out, tap]."""
    inputs, _, taps = cross.shape
    matrix = gram.transpose(1, 2).reshape(inputs * taps, -1)
    scale = torch.where(matrix.diagonal() > 0, matrix.diagonal(), 1).rsqrt()[:, None]
    matrix = matrix * scale * scale.T  # so that a quiet stem is not mistaken for a singular one
    largest = torch.linalg.matrix_norm(matrix, 1)  # bounds the largest eigenvalue
    factor, failed = torch.linalg.cholesky_ex(matrix)
    if failed or _smallest_eigenvalue(factor) < 1e-14 * largest:
        warnings.warn(
            "The references are ill-conditioned (band-limited, or with identical channels), so "
            "ISR, SIR and SAR come from a regularised fit and may differ from museval's. "
            "SDR is not affected.",
            RuntimeWarning,
            stacklevel=2,
        )
        matrix.diagonal().add_(1e-12 * largest)
        factor = torch.linalg.cholesky(matrix)
    solution = scale * torch.cholesky_solve(scale * cross.transpose(1, 2).flatten(0, 1), factor)
    return solution.reshape(inputs, taps, -1).transpose(1, 2)


def _smallest_eigenvalue(factor: Tensor) -> Tensor:
    """A rough value, by inverse iteration from a matrix's Cholesky factor."""
    vector = torch.randn(len(factor), 1, generator=torch.Generator().manual_seed(0)).double()
    for _ in range(2):
        vector = torch.cholesky_solve(vector / vector.norm(), factor)
    return 1 / vector.norm()
