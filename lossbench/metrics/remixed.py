"""A metric that needs only mixtures, and no isolated sources."""

import torch
from torch import Tensor

from .._core.assignment import MOST_GROUPINGS, gram_factor, groupings, least_squares, mixing_matrix
from .._core.errors import InputError
from .._core.padding import Lengths, by_length
from .._core.tensors import Array, as_samples
from .matched import QUIET_DB
from .snr import LIMIT, si_snr


def momi(estimate: Array, mixtures: Array, *, lengths: Lengths | None = None) -> Tensor:
    """Mixture-of-mixtures SI-SNR improvement (MoMi) (Wisdom et al., 2020).

    Each output is assigned to one mixture, for the highest total SI-SNR of the remixes (the sums of
    each mixture's outputs). As in `matched_si_snr`, a nearly silent remix is chosen last, and its
    improvement is zero. With too many assignments to try, which for two mixtures is past 16
    outputs, one is found by least squares.

    Args:
        estimate: [batch, output, time], separated from the sum of `mixtures`.
        mixtures: [batch, mixture, time].
        lengths: For a padded batch, each clip's samples, [batch].

    Returns:
        [batch, mixture], in dB. It is NaN for a silent mixture, and for the only one that is not.
    """
    estimate, mixtures = as_samples(estimate=estimate, mixtures=mixtures)
    if estimate.ndim != 3 or estimate.shape[::2] != mixtures.shape[::2] or mixtures.ndim != 3:
        raise InputError(
            "The estimate is [batch, output, time], and the mixtures [batch, mixture, time]; "
            f"got {tuple(estimate.shape)} and {tuple(mixtures.shape)}"
        )
    if lengths is not None:
        return by_length(momi, lengths, estimate, mixtures)
    outputs, target = gram_factor(estimate, mixtures)
    count, total, active = target.shape[1], target.sum(1, keepdim=True), target.any(-1)
    if count ** outputs.shape[1] > MOST_GROUPINGS:
        assignments = least_squares(outputs, target)[None]
    else:
        assignments = groupings(outputs.shape[1], count, outputs.device)[:, None]
    remixes = mixing_matrix(assignments, count).double() @ outputs  # [grouping, batch, mixture, n]
    quiet = remixes.square().sum(-1) <= total.square().sum(-1) * 10 ** (-QUIET_DB / 10)
    scores = si_snr(remixes, target.expand_as(remixes), zero_mean=False).masked_fill(quiet, -LIMIT)
    before = si_snr(total.expand_as(target), target, zero_mean=False)
    gains = (scores.float() - before.float()) * ~quiet
    best = gains[(scores * active).sum(-1).argmax(0), range(len(target))]
    scorable = active & (active.sum(1, keepdim=True) > 1)
    return best.where(scorable, torch.nan).to(estimate.device)
