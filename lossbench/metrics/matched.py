"""SI-SNR for outputs in no fixed order, against targets of which some may be silent."""

from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

from .._core.assignment import best_assignment, gram_factor
from .._core.errors import InputError
from .._core.padding import Lengths, by_length
from .._core.tensors import Array, as_samples
from ..signals import check_same_shape
from .snr import LIMIT, si_snr

QUIET_DB, PAPER_EPS = 60, 1e-5


class Matched(NamedTuple):
    """The result of `matched_si_snr`. Each field is [batch, source]. Undefined scores are NaN."""

    improvement: Tensor
    """SI-SNR improvement (SI-SNR_I or MSi) in dB, where several targets are active."""
    single: Tensor
    """Single-source SI-SNR (SI-SNR_S or SS) in dB, where only one target is active."""
    order: Tensor
    """`estimate[b, order[b, k]]` matches `target[b, k]`."""


def matched_si_snr(
    estimate: Array,
    target: Array,
    mixture: Array | None = None,
    *,
    paper: bool = False,
    lengths: Lengths | None = None,
) -> Matched:
    """Permutation-invariant SI-SNR and its improvement over the mixture (Wisdom et al., 2021).

    Outputs are matched to the active (not silent) targets for the highest total SI-SNR, with no
    mean removed. An output 60 dB or more below the mixture counts as silent: it is matched last,
    and its improvement is zero.

    Args:
        estimate: [batch, output, time]. There may be more outputs than targets.
        target: [batch, source, time].
        mixture: [batch, time], by default the targets' sum.
        paper: Whether to use the formula of Postolache et al. (2023) instead. Its ε scores a silent
            output as 0 dB, and so rewards a model that does not separate.
        lengths: For a padded batch, each clip's samples, [batch].

    Returns:
        The scores and the matching, each [batch, source].
    """
    estimate, target, mixture = as_samples(estimate=estimate, target=target, mixture=mixture)
    extra_outputs = estimate.ndim == target.ndim == 3 and estimate.shape[1] > target.shape[1]
    if not extra_outputs or estimate.shape[::2] != target.shape[::2]:
        check_same_shape(estimate.shape, target.shape)
    if target.ndim != 3:
        raise InputError(f"Sources are [batch, source, time]; got {tuple(target.shape)}")
    mixture = target.sum(1) if mixture is None else mixture
    if mixture.shape != target[:, 0].shape:
        raise InputError(
            f"The mixture has shape {tuple(mixture.shape)}, the target {tuple(target.shape)}"
        )
    if lengths is not None:
        return by_length(partial(matched_si_snr, paper=paper), lengths, estimate, target, mixture)
    like = estimate
    estimate, target, mixture = gram_factor(estimate, target, mixture[:, None])
    mixture = mixture[:, 0]

    def against_targets(wave: Tensor) -> Tensor:
        """[batch, time] -> [batch, target]."""
        wave = wave[:, None].expand_as(target)
        return _eps_si_snr(wave, target) if paper else si_snr(wave, target, zero_mean=False)

    pairs = torch.stack([against_targets(each) for each in estimate.unbind(1)], -1)
    threshold = mixture.square().sum(-1, keepdim=True) * 10 ** (-QUIET_DB / 10)
    quiet = (estimate.square().sum(-1) <= threshold) & (not paper)  # [batch, output]
    pairs = pairs.masked_fill(quiet[:, None], -LIMIT)  # [batch, target, output]
    active = target.any(-1)
    order = best_assignment(-pairs * active[..., None])
    score = pairs.gather(2, order[..., None])[..., 0]
    gain = score.to(like.dtype) - against_targets(mixture).to(like.dtype)
    gain = gain.masked_fill(quiet.gather(1, order), 0)
    single = active.sum(1, keepdim=True) == 1
    gain, score = gain.where(active & ~single, torch.nan), score.where(active & single, torch.nan)
    return Matched(gain.to(like), score.to(like), order.to(like.device))


def _eps_si_snr(estimate: Tensor, target: Tensor) -> Tensor:
    """SI-SNR with the ε of Postolache et al. (2023): [..., time] -> [...]."""
    gain = ((estimate * target).sum(-1) + PAPER_EPS) / (target.square().sum(-1) + PAPER_EPS)
    scaled = gain[..., None] * target
    signal, noise = scaled.square().sum(-1), (scaled - estimate).square().sum(-1)
    return 10 * torch.log10((signal + PAPER_EPS) / (noise + PAPER_EPS))
