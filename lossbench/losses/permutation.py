"""Permutation invariant training (PIT), for outputs that come in no fixed order."""

from collections.abc import Callable, Sequence
from functools import partial

import torch
from torch import Tensor

from .._core.assignment import MAX_BRUTE_FORCE, best_assignment, full_precision, orders
from .._core.errors import InputError, choose
from .._core.padding import Lengths
from ..signals import Muted, Signals, Sources, as_sources, check_same_shape, mute, reorder
from .base import Loss, by_clip, by_example

MAX_SOURCES = 8  # for a loss that must be evaluated on every permutation
WEIGHTS = ("rising", "equal")


def pit(
    loss: Loss | Callable[[Tensor, Tensor], Tensor],
    estimate: Sources,
    target: Sources,
    mixture: Sources | None = None,
    *,
    splits_by_source: bool | None = None,
    lengths: Lengths | None = None,
    ignore_silent: bool = False,
) -> tuple[Tensor, Tensor]:
    """Permutation invariant training (PIT) loss (Yu et al., 2017).

    It is the loss under the permutation of each example's outputs that makes it lowest.

    Args:
        loss: From `losses.get`, or any function of `(estimate, target)`.
        estimate: [batch, source, (channel,) time], in any order.
        target: The true sources, in the same shape. Pad them with silence where a mixture has
            fewer sources than the model has outputs.
        mixture: [batch, (channel,) time], for a loss from `losses.get` that needs it. By default,
            the targets' sum.
        splits_by_source: Whether the loss is the mean of one term for each source. If so, the
            search needs only pairwise costs; if not, it tries every permutation, of at most eight
            sources. A loss from `losses.get` declares this. For a function, the default is no.
        lengths: For a padded batch, each clip's samples, [batch]. Each clip then gets the value and
            the permutation that it has alone.
        ignore_silent: Count the output that is matched to an all-zero target as silent, whatever
            it holds, so that it gets no gradient and does not affect the matching.

    Returns:
        The loss, a scalar unless it was made with `reduction="none"`, and the permutation `order`
        [batch, source], such that `estimate[b, order[b, k]]` matches `target[b, k]`.

    >>> import torch
    >>> from lossbench import losses
    >>> target = torch.eye(3)[None]
    >>> losses.pit(losses.get("l1_time"), target[:, [2, 0, 1]], target)
    (tensor(0.), tensor([[1, 2, 0]]))
    """
    unpadded = partial(pit, loss, splits_by_source=splits_by_source, ignore_silent=ignore_silent)
    if isinstance(loss, Loss):
        estimate, target, mixture = loss.views(estimate, target, mixture)
        if lengths is not None:
            return by_clip(loss, unpadded, lengths, estimate, target, mixture)
        kept = _active(target.wave) if ignore_silent else None
        order = best_order(loss, estimate, target, mixture, splits_by_source, kept)
        return loss(_matched(estimate, order, kept), target, mixture), order
    if not callable(loss):
        raise InputError(f"The loss is a function, or comes from losses.get; got {loss!r}")
    pair = as_sources(estimate=estimate, target=target, any_domain=True)
    outputs, targets = (x.wave if isinstance(x, Signals) else x for x in pair)
    check_same_shape(outputs.shape, targets.shape)
    if outputs.ndim < 3 or outputs.numel() == 0:
        raise InputError(f"Sources are [batch, source, ..., time]; got {tuple(outputs.shape)}")
    if lengths is not None:
        return by_clip(loss, unpadded, lengths, *pair)

    kept = _active(targets) if ignore_silent else None

    def matched(order: Tensor) -> Tensor:
        return reorder(outputs, order) if kept is None else mute(reorder(outputs, order), kept)

    def terms(order: Tensor) -> Tensor:
        size = 1 if splits_by_source else order.shape[1]
        pairs = zip(matched(order).split(size, 1), targets.split(size, 1), strict=True)
        return torch.stack([by_example(loss, *pair) for pair in pairs], 1)

    order = _search(terms, outputs.shape, outputs.device, bool(splits_by_source))
    return by_example(loss, matched(order), targets).mean(), order


def _active(sources: Tensor) -> Tensor:
    """Which of [batch, source, ...] are not all zeros, as [batch, source]."""
    return sources.flatten(2).any(-1)


def _matched(estimate: Signals, order: Tensor, kept: Tensor | None) -> Signals:
    return estimate.reordered(order) if kept is None else Muted(estimate.reordered(order), kept)


def multi_scale(
    loss: Loss | Callable[[Tensor, Tensor], Tensor],
    estimates: Sequence[Sources],
    target: Sources,
    mixture: Sources | None = None,
    *,
    weights: str = "rising",
    lengths: Lengths | None = None,
) -> tuple[Tensor, Tensor]:
    """Multi-scale PIT loss of SVoice (Nachmani, Adi and Wolf, 2020).

    It is a weighted sum of `pit` on the estimate after each stage of a network. Each estimate gets
    its own permutation.

    Args:
        loss: As in `pit`.
        estimates: The n stages' estimates, first to last, each [batch, source, (channel,) time].
        target: As in `pit`.
        mixture: As in `pit`.
        weights: With `rising`, the j-th estimate has the weight j / n². With `equal`, 1 / (2n).
        lengths: As in `pit`.

    Returns:
        The scalar loss, and the last estimate's permutation, [batch, source].
    """
    shares = scale_weights(len(estimates), weights)
    stages = (pit(loss, each, target, mixture, lengths=lengths) for each in estimates)
    values, perms = zip(*stages, strict=True)
    weighted = [share * value for share, value in zip(shares, values, strict=True)]
    return torch.stack(weighted).sum(), perms[-1]


def scale_weights(count: int, weights: str) -> list[float]:
    """The weight of each of `count` stages in `multi_scale`."""
    if not count:
        raise InputError("There are no estimates to compare")
    rising = choose("weights", weights, WEIGHTS) == "rising"
    return [j / count**2 if rising else 1 / (2 * count) for j in range(1, count + 1)]


def best_order(
    loss: Loss,
    estimate: Signals,
    target: Signals,
    mixture: Signals | None = None,
    splits_by_source: bool | None = None,
    kept: Tensor | None = None,
) -> Tensor:
    """The permutation [batch, source] that `pit` chooses, without the loss's value.

    With `kept` [batch, source], only those targets count.
    """
    loss._check_searchable("pit")
    if splits_by_source and not loss.splits_by_source:
        raise InputError(f"{loss.extra_repr()} does not split by source")
    splits = loss.splits_by_source if splits_by_source is None else splits_by_source
    device = target.wave.device
    if splits and loss.declaration.pairs:
        with torch.no_grad(), full_precision(target.wave):
            costs = loss.declaration.pairs(estimate, target)
            return best_assignment(costs if kept is None else costs * kept[..., None])
    if loss.declaration.inner_products and target.shape[1] > MAX_BRUTE_FORCE:
        waves = estimate.wave, target.wave, (mixture or target.summed()).wave
        estimate, target, mixture = (Signals(x, loss.stft) for x in loss.gram_factor(*waves))
        kept = None if kept is None else kept.to(target.wave.device)

    def terms(order: Tensor) -> Tensor:
        return loss.terms(_matched(estimate, order, kept), target, mixture)

    return _search(terms, target.shape, target.wave.device, splits).to(device)


@torch.no_grad()
def _search(
    terms: Callable[[Tensor], Tensor], shape: tuple[int, ...], device: torch.device, splits: bool
) -> Tensor:
    """The permutation [batch, source] with the lowest loss.

    `terms` takes a permutation [batch, source], and returns the loss under it, [batch, term].
    """
    batch, count = shape[:2]
    if splits:  # `count` cyclic shifts pair every output with every target
        index = torch.arange(count, device=device)
        rotations = [terms(index.roll(-k).expand(batch, -1)) for k in range(count)]
        by_rotation = torch.stack(rotations, -1)  # [batch, target, rotation]
        return best_assignment(by_rotation[:, index[:, None], (index - index[:, None]) % count])
    if count > MAX_SOURCES:
        raise InputError(
            f"A loss that does not split by source must be tried in every order, and {count} "
            f"sources have too many. Use one that splits, or at most {MAX_SOURCES} sources"
        )
    table = orders(count, device)
    return table[torch.stack([terms(each.expand(batch, -1)).mean(1) for each in table]).argmin(0)]
