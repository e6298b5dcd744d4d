"""The pieces that formulas share."""

from collections.abc import Callable

import torch
from torch import Tensor

EPS = 1e-8


def db(value: Tensor, eps: float = EPS) -> Tensor:
    """Decibels, with a floor at `eps`: -80 by default."""
    return 10 * torch.log10(value + eps)


def l1(estimate: Tensor, target: Tensor) -> Tensor:
    """Mean absolute error: [batch, source, ...] -> [batch, source]."""
    return (estimate - target).abs().flatten(2).mean(-1)


def l2(estimate: Tensor, target: Tensor) -> Tensor:
    """Mean squared error: [batch, source, ...] -> [batch, source]."""
    return (estimate - target).square().flatten(2).mean(-1)


def in_pieces(
    formula: Callable[[Tensor, Tensor], Tensor], estimate: Tensor, target: Tensor
) -> Tensor:
    """A formula on [batch, ...]. On a CPU it takes one example at a time: that one's spectrograms
    fit in the cache, and a whole batch's do not."""
    size = 1 if target.is_cpu else len(target)
    return torch.cat(list(map(formula, estimate.split(size), target.split(size))))


def vectors(sources: Tensor, per_source: bool) -> Tensor:
    """[batch, source, ...] -> [batch, source, n], or [batch, 1, n] with all sources pooled."""
    return sources.flatten(2) if per_source else sources.flatten(1)[:, None]


def energy(vector: Tensor) -> Tensor:
    """[..., n] -> [...]."""
    return vector.square().sum(-1)


def best_gain(estimate: Tensor, target: Tensor) -> Tensor:
    """The gain that takes the target nearest to the estimate: [..., n] -> [...]."""
    return (estimate * target).sum(-1) / (energy(target) + EPS)


def si_sdr(estimate: Tensor, target: Tensor) -> Tensor:
    """[..., n] -> [...], in dB. The guard is outside the ratio, so that silence scores worst."""
    scaled = best_gain(estimate, target)[..., None] * target
    return db(energy(scaled) / (energy(scaled - estimate) + EPS))
