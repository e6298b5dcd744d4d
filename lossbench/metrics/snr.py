"""Scale-invariant signal-to-noise ratio (Le Roux et al., 2019)."""

from functools import partial

import torch
from torch import Tensor

from .._core.padding import Lengths, by_length
from .._core.tensors import Array, as_samples
from ..signals import check_same_shape

LIMIT = 120.0


def si_snr(
    estimate: Array, target: Array, *, zero_mean: bool = True, lengths: Lengths | None = None
) -> Tensor:
    """Scale-invariant signal-to-noise ratio (SI-SNR) (Le Roux et al., 2019).

    It is the SNR against the target at the gain that fits the estimate best. Both are normalised
    first, so no ε makes the score depend on their level.

    Args:
        estimate: [..., time].
        target: The true source, in the same shape.
        zero_mean: Whether to subtract each signal's mean first.
        lengths: For a padded batch, each clip's samples, [batch]. The first axis is the batch.

    Returns:
        [...], in dB, between −120 and 120. Silence on either side gets the lowest score.

    >>> import torch
    >>> from lossbench.metrics import si_snr
    >>> si_snr(torch.tensor([3.0, -1, 1, -3]), torch.tensor([1.0, -1, 1, -1]))
    tensor(6.0206)
    """
    estimate, target = as_samples(estimate=estimate, target=target, any_level=True)
    check_same_shape(estimate.shape, target.shape)
    if lengths is not None:
        return by_length(partial(si_snr, zero_mean=zero_mean), lengths, estimate, target)
    estimate, target = _unit_norm(estimate, zero_mean), _unit_norm(target, zero_mean)
    cosine = (estimate * target).sum(-1, keepdim=True)
    noise = (estimate - cosine * target).square().sum(-1)  # 1 - cosine² would lose precision
    floor = 10 ** (-LIMIT / 10)
    return 10 * torch.log10((cosine[..., 0].square() / noise.clamp_min(floor)).clamp_min(floor))


def pairwise_si_snr(estimate: Tensor, target: Tensor) -> Tensor:
    """[..., output, time] and [..., target, time] -> `si_snr` as [..., target, output]."""
    outputs = estimate.split(1, -2)
    return torch.stack([si_snr(output.expand_as(target), target) for output in outputs], -1)


def _unit_norm(wave: Tensor, zero_mean: bool) -> Tensor:
    if zero_mean:
        wave = wave - wave.mean(-1, keepdim=True)
    energy = wave.square().sum(-1, keepdim=True)
    return wave / torch.where(energy > 0, energy, 1).sqrt()
