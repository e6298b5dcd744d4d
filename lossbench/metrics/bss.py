"""BSS Eval version 4 (Vincent et al., 2006; Stöter et al., 2018), as museval computes it.

One difference: museval refuses a track in which a source is silent throughout. Here such a
reference gets NaN, such an estimate gets an SDR of 0 dB, and the rest are scored.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from scipy.fft import next_fast_len
from scipy.linalg import cho_solve
from scipy.linalg.blas import dtrsv
from torch import Tensor
from torch.fft import irfft, rfft
from torch.nn.functional import pad

from .._core.errors import InputError
from .._core.tensors import Array, as_samples
from ..signals import check_same_shape
from ._toeplitz import factor

CHUNK_SAMPLES, FFT_BLOCKS = 2**16, 16  # how much to process at once, to stay in the CPU's cache
PIECE_SAMPLES = 2**17  # of a track that is not in memory
PROBE_SAMPLES = 64  # checking a frame's first samples nearly always rules out silence


class BSSScores(NamedTuple):
    """The result of `bss_eval`. Each field is [source, frame], in dB."""

    sdr: Tensor
    """Source-to-distortion ratio, which counts every kind of error."""
    isr: Tensor
    """Image-to-spatial-distortion ratio, which counts a filtering of the source itself."""
    sir: Tensor
    """Source-to-interference ratio, which counts leakage from the other sources."""
    sar: Tensor
    """Source-to-artefacts ratio, which counts what comes from no source."""


def sdr(estimate: Array, target: Array, *, window: int = 44100, hop: int | None = None) -> Tensor:
    """Source-to-distortion ratio (SDR) of BSS Eval version 4 (Stöter et al., 2018).

    It equals `bss_eval(...).sdr`, and is much faster, since it needs no distortion filters: it is
    each frame's plain signal-to-noise ratio.

    Args:
        estimate: [source, channel, time].
        target: The true sources, in the same shape and order.
        window: A frame's length in samples.
        hop: Samples from one frame to the next, by default `window`.

    Returns:
        [source, frame], in dB. An infinite score is NaN. So is a frame in which any estimate or
        target is silent, unless that one is silent throughout.
    """
    estimate, target = _checked(estimate, target)
    estimate_frames, target_frames = _frames(estimate, window, hop), _frames(target, window, hop)
    size = max(1, CHUNK_SAMPLES // target_frames[:, :, 0].numel())
    chunks = zip(estimate_frames.split(size, 2), target_frames.split(size, 2), strict=True)
    scores = torch.cat([_ratio(s.double(), e.double() - s) for e, s in chunks], 1)
    # A frame in which any source falls silent is NaN for all of them, as in museval.
    for frames, whole in (estimate_frames, estimate), (target_frames, target):
        for source, maybe_silent in enumerate(~frames[..., :PROBE_SAMPLES].sum(1).any(-1)):
            if maybe_silent.any() and whole[source].sum(0).any():
                scores[:, ~frames[source].sum(0).any(-1)] = torch.nan
    return scores


def bss_eval(
    estimate: Array,
    target: Array,
    *,
    window: int = 44100,
    hop: int | None = None,
    filter_length: int = 512,
) -> BSSScores:
    """Blind source separation evaluation (BSS Eval), version 4 (Vincent et al., 2006).

    It splits each estimate's error into spatial distortion, interference and artefacts, by
    least-squares filters that are fitted once, on the whole track. The scores follow museval
    (Stöter et al., 2018), but a source that is silent throughout does not stop the others from
    being scored. The work is done on the CPU.

    Args:
        estimate: [source, channel, time].
        target: The true sources, in the same shape and order.
        window: A frame's length in samples. One second is customary. An incomplete last frame is
            dropped.
        hop: Samples from one frame to the next, by default `window`.
        filter_length: The distortion filters' length in samples.

    Returns:
        SDR, ISR, SIR and SAR, each [source, frame] in dB. Infinite scores are NaN.
    """
    estimate, target = _checked(estimate, target)
    distortion = sdr(estimate, target, window=window, hop=hop)
    rest = distortion.new_full((3, *distortion.shape), torch.nan)
    active = (target.amax((1, 2)) != 0) | (target.amin((1, 2)) != 0)
    if active.any():
        pair = (estimate, target) if active.all() else (estimate[active], target[active])
        correlations = correlate(pair[1].flatten(0, 1), pair[0].flatten(0, 1), filter_length)
        filters = _filters(correlations, target.shape[1])
        rest[:, active] = _decompose(*pair, window, hop, *filters)
    # A perfect frame has no error to decompose, so it is NaN here too.
    return BSSScores(distortion, *rest.masked_fill(distortion.isnan(), torch.nan))


def bss_eval_in_pieces(
    estimate: Callable[[int, int], Tensor],
    target: Callable[[int, int], Tensor],
    shape: tuple[int, ...],
    window: int,
    taps: int = 512,
) -> tuple[BSSScores, Tensor]:
    """`bss_eval` in memory that does not grow, and each target's energy [source, frame].

    Args:
        estimate, target: Each gives [source, channel, time] from a start to a stop, with silence
            past the track's end.
        shape: The whole track's.
    """
    (count, channels, length), window = shape, min(window, shape[-1])
    correlations = torch.zeros(count * channels, 2 * count * channels, taps, dtype=torch.float64)
    sounds, active = torch.zeros(2, count, dtype=torch.bool), torch.zeros(count, dtype=torch.bool)
    for start in range(0, length, PIECE_SAMPLES):
        stop = min(start + PIECE_SAMPLES, length)
        pair = torch.stack([read(start, stop + taps) for read in (target, estimate)])
        # The last samples belong to the next piece, and are only here for this one to lag into.
        rows = pair.flatten(1, 2)
        correlations += correlate(rows[0], rows[1], taps)
        correlations -= correlate(rows[0, :, -taps:], rows[1, :, -taps:], taps)
        sounds |= pair.sum(2).any(-1)
        active |= pair[0].flatten(1).any(1)
    kept = active.repeat_interleave(channels)
    filters = _filters(correlations[kept][:, kept.repeat(2)], channels) if active.any() else ()
    size, end = max(1, PIECE_SAMPLES // window) * window, length - length % window
    # Made at once: small tensors that outlive each piece would keep its memory from being reused.
    scores = torch.empty(5, count, end // window, dtype=torch.float64)
    for start in range(0, end, size):
        targets, estimates = (read(start, min(start + size, end)) for read in (target, estimate))
        frames = _frames(torch.stack([targets, estimates]), window, None).double()
        distortion = _ratio(frames[0], frames[1] - frames[0])
        distortion[:, ~frames.sum(2).any(-1)[sounds].all(0)] = torch.nan
        rest = distortion.new_full((3, *distortion.shape), torch.nan)
        if filters:
            rest[:, active] = _decompose(estimates[active], targets[active], window, None, *filters)
        rest = rest.masked_fill(distortion.isnan(), torch.nan)
        piece = torch.stack([distortion, *rest, frames[0].square().sum((1, 3))])
        scores[..., start // window : (start + size) // window] = piece
    *ratios, energy = scores
    return BSSScores(*ratios), energy


def _checked(estimate: Array, target: Array) -> tuple[Tensor, Tensor]:
    estimate, target = as_samples(estimate=estimate, target=target)
    check_same_shape(estimate.shape, target.shape)
    if target.ndim != 3 or target.numel() == 0 or target.shape[1] > target.shape[2]:
        raise InputError(f"BSS Eval takes [source, channel, time]; got {tuple(target.shape)}")
    return estimate.detach().cpu(), target.detach().cpu()


def _frames(wave: Tensor, window: int, hop: int | None) -> Tensor:
    """[..., time] -> [..., frame, window]."""
    if window < 1:
        raise InputError(f"window is a number of samples; got {window}")
    return wave.unfold(-1, min(window, wave.shape[-1]), hop or window)


def _ratio(signal: Tensor, error: Tensor) -> Tensor:
    """[source, channel, frame, time] -> [source, frame], in dB."""
    level = 20 * (signal.norm(dim=-1).norm(dim=1) / error.norm(dim=-1).norm(dim=1)).log10()
    return level.masked_fill(level.isinf(), torch.nan)


def _decompose(
    estimate: Tensor, target: Tensor, window: int, hop: int | None, joint: Tensor, own: Tensor
) -> Tensor:
    """[source, channel, time] and its `_filters` -> ISR, SIR and SAR, as [3, source, frame]."""
    (sources, channels, _), taps = target.shape, joint.shape[-1]
    estimate, target = _frames(estimate, window, hop), _frames(target, window, hop)
    size = next_fast_len(target.shape[-1] + taps - 1, real=True)
    joint, own = rfft(joint, size), rfft(own, size)
    scores = []
    for frame in range(target.shape[2]):
        e, s = (pad(x[:, :, frame].double(), (0, size - x.shape[-1])) for x in (estimate, target))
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


def _filters(correlations: Tensor, channels: int) -> tuple[Tensor, Tensor]:
    """Least-squares filters that turn references into estimates, from their `correlate`.

    From all references: [source × channel in, source × channel out, tap]. From each source's
    own reference: [source, channel in, channel out, tap].
    """
    auto, cross = correlations.chunk(2, 1)
    joint = solve(auto, cross)
    blocks = [slice(k * channels, (k + 1) * channels) for k in range(len(auto) // channels)]
    return joint, torch.stack([solve(auto[each, each], cross[each, each]) for each in blocks])


def correlate(a: Tensor, b: Tensor, lags: int) -> Tensor:
    """Cross-correlations Σ_t a[i, t] c[j, t + τ] as [i, j, τ], by FFTs of overlapping blocks.

    `a` and `b` are [signal, time], and c is their concatenation along the first axis.
    """
    size = 8 * lags
    step = size - lags
    total = torch.zeros(size // 2 + 1, len(a), len(a) + len(b), dtype=torch.complex128)
    for start in range(0, a.shape[-1], FFT_BLOCKS * step):
        both = torch.cat([x[:, start : start + FFT_BLOCKS * step + lags] for x in (a, b)]).double()
        count = min(FFT_BLOCKS, -(-both.shape[-1] // step))
        if missing := count * step + lags - both.shape[-1]:
            both = pad(both, (0, missing))
        blocks = both.unfold(-1, size, step)
        x, y = (  # [bin, signal, block]
            rfft(each, size).flatten(0, 1).T.contiguous().unflatten(1, (-1, count))
            for each in (blocks[: len(a), :, :step], blocks)
        )
        total.baddbmm_(x, y.mH)
    return irfft(total.conj().permute(1, 2, 0), size)[..., :lags]


def solve(auto: Tensor, cross: Tensor) -> Tensor:
    """Solve the normal equations: [in, in, lag] and [in, out, lag] -> [in, out, tap]."""
    inputs, _, taps = cross.shape
    power = auto[..., 0].diagonal()
    scale = torch.where(power > 0, power, 1).rsqrt()[:, None, None]
    auto = auto * scale * scale[:, 0]  # so that a quiet stem is not mistaken for a singular one
    two_sided = torch.cat([auto.abs().sum(0).flip(-1), auto.abs().sum(1)[:, 1:]], 1)
    largest = float(two_sided.unfold(1, taps, 1).sum(-1).max())  # bounds the largest eigenvalue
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
    right_side = (scale * cross).permute(2, 0, 1).flatten(0, 1).numpy()
    solution = torch.from_numpy(cho_solve((upper.T, True), right_side, check_finite=False))
    return scale * solution.reshape(taps, inputs, -1).permute(1, 2, 0)


def _smallest_eigenvalue(upper: np.ndarray) -> float:
    """A rough value, by inverse iteration from a matrix's Cholesky factor."""
    vector = np.random.default_rng(0).normal(size=len(upper))
    for _ in range(2):
        vector = vector / np.linalg.norm(vector)
        for transposed in 0, 1:
            vector = dtrsv(upper.T, vector, lower=1, trans=transposed)
    return float(1 / np.linalg.norm(vector))
