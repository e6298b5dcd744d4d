"""The pieces that formulas share."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn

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


def placed(network: nn.Module, device: torch.device) -> nn.Module:
    """A loss's network, on a device. cuDNN gives a recurrent layer in eval mode no gradient, so
    those train, with no dropout."""
    for layer in network.modules():
        if isinstance(layer, nn.RNNBase) and not layer.training:
            layer.train().dropout = 0.0
    return network.to(device)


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
    inner, size, error = _Projection.apply(estimate, target)
    return db((inner / (size + EPS)).square() * size / (error + EPS))


class _Projection(torch.autograd.Function):
    """⟨estimate, target⟩, the target's energy, and that of the error after `best_gain`.

    Its gradient reads the vectors three times, where autograd would take a dozen passes.
    """

    @staticmethod
    def forward(ctx: Any, estimate: Tensor, target: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        inner, size = (estimate * target).sum(-1), energy(target)
        ctx.save_for_backward(estimate, target, inner, size)
        gain = (inner / (size + EPS))[..., None]
        return inner, size, torch.addcmul(estimate, -gain, target).square_().sum(-1)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, Tensor | None]:
        estimate, target, *sums = ctx.saved_tensors
        inner, size, by_inner, by_size, by_error = (x[..., None] for x in (*sums, *gradients))
        gain = inner / (size + EPS)
        by_gain = -2 * EPS * gain * by_error / (size + EPS)  # but for EPS, the best gain has none
        error = torch.addcmul(estimate, -gain, target).mul_(2 * by_error)
        by_inner, by_target = by_inner + by_gain, None
        if ctx.needs_input_grad[1]:
            by_target = by_inner * estimate + 2 * (by_size - by_gain * gain) * target - gain * error
        return torch.addcmul(error, by_inner, target), by_target
