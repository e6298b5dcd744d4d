"""Mixture invariant training (MixIT), which needs no isolated sources."""

from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from .._core.assignment import gram_factor, groupings, least_squares, mixing_matrix, remix
from .._core.errors import InputError, choose
from .._core.padding import Lengths
from ..signals import Signals, Sources, as_sources
from .base import Loss, by_clip, by_example

SEARCHES = ("exact", "least_squares")
CHUNK_SIZE = 1024  # assignments that are scored in one call of the loss


def mixit(
    loss: Loss | Callable[[Tensor, Tensor], Tensor],
    estimate: Sources,
    mixtures: Sources,
    *,
    search: str = "exact",
    lengths: Lengths | None = None,
) -> tuple[Tensor, Tensor]:
    """Mixture invariant training (MixIT) loss (Wisdom et al., 2020).

    The model separates a sum of mixtures. Each output is assigned to one of those mixtures, and the
    loss compares each mixture with the sum of its outputs, under the best assignment. A mixture may
    get no output.

    Args:
        loss: From `losses.get`, or any function of `(estimate, target)`.
        estimate: [batch, output, (channel,) time], separated from the sum of `mixtures`.
        mixtures: [batch, mixture, (channel,) time].
        search: `exact` tries every assignment. `least_squares` (Wisdom et al., 2021) is for many
            outputs: it fits the mixtures as real-weighted sums of the outputs, and assigns each
            output to the mixture in which its weight is largest.
        lengths: For a padded batch, each clip's samples, [batch]. Each clip then gets the value and
            the assignment that it has alone.

    Returns:
        The loss, a scalar unless it was made with `reduction="none"`, and the index of each
        output's mixture, [batch, output].

    >>> import torch
    >>> from lossbench import losses
    >>> outputs = torch.eye(3)[None]
    >>> mixtures = torch.tensor([[[0.0, 1, 0], [1, 0, 1]]])
    >>> losses.mixit(losses.get("l1_time"), outputs, mixtures)
    (tensor(0.), tensor([[1, 0, 1]]))
    """
    if not callable(loss):
        raise InputError(f"The loss is a function, or comes from losses.get; got {loss!r}")
    plain = not isinstance(loss, Loss)
    if isinstance(loss, Loss):
        loss._check_searchable("mixit")
    outputs, target = as_sources(estimate=estimate, mixtures=mixtures, any_domain=plain)
    waves, references = _waves(outputs, target)
    if lengths is not None:
        return by_clip(loss, partial(mixit, loss, search=search), lengths, outputs, target)
    count = references.shape[1]
    if isinstance(loss, Loss) and isinstance(target, Tensor):  # every assignment reuses one STFT
        target = Signals(target, estimate.stft if isinstance(estimate, Signals) else loss.stft)

    def value(assignment: Tensor, reduction: str | None = None) -> Tensor:
        matrix = mixing_matrix(assignment, count)
        if not isinstance(loss, Loss):
            values = by_example(loss, remix(waves, matrix), references)
            return values if reduction else values.mean()
        mixed = outputs.remixed(matrix) if isinstance(outputs, Signals) else remix(waves, matrix)
        return loss(mixed, target, reduction=reduction)

    with torch.no_grad():
        if choose("search", search, SEARCHES) == "least_squares":
            factors = gram_factor(waves.flatten(2), references.flatten(2))
            assignment = least_squares(*factors).to(waves.device)
        else:
            table = groupings(waves.shape[1], count, waves.device)
            if isinstance(loss, Loss) and loss.declaration.inner_products:
                costs = _costs_by_inner_products(loss, waves, references, table)
            else:
                costs = torch.stack([value(each.expand(len(waves), -1), "none") for each in table])
            # Some losses are undefined for a mixture that gets no output.
            assignment = table[costs.nan_to_num(torch.inf).argmin(0).to(table.device)]
    return value(assignment), assignment


def _costs_by_inner_products(loss: Loss, estimate: Tensor, target: Tensor, table: Tensor) -> Tensor:
    """The loss of every assignment in `table`, as [grouping, batch].

    It remixes Gram factors, which are a few numbers long, so the waveforms are read only once.
    """
    outputs, mixtures = (each[:, :, 0] for each in loss.gram_factor(estimate, target))
    costs = []
    # MPS cannot change device and cast to float64 in one step, so the table is moved first.
    for chunk in table.to(outputs.device).split(CHUNK_SIZE):
        remixes = mixing_matrix(chunk, target.shape[1]).to(outputs)[:, None] @ outputs
        pair = remixes.flatten(0, 1), mixtures.expand_as(remixes).flatten(0, 1)
        costs.append(loss(*pair, reduction="none").unflatten(0, remixes.shape[:2]))
    return torch.cat(costs)


def _waves(estimate: Tensor | Signals, mixtures: Tensor | Signals) -> tuple[Tensor, Tensor]:
    """Both as waveforms, checked: their shapes may differ in the second axis alone."""
    outputs, target = (x.wave if isinstance(x, Signals) else x for x in (estimate, mixtures))
    if isinstance(estimate, Signals) or isinstance(mixtures, Signals):
        outputs, target = (x[:, :, None] if x.ndim == 3 else x for x in (outputs, target))
    fits = outputs.shape[:1] == target.shape[:1] and outputs.shape[2:] == target.shape[2:]
    if outputs.ndim < 3 or not fits or not outputs.numel() or not target.numel():
        raise InputError(
            "The estimate is [batch, output, ..., time], and the mixtures [batch, mixture, ..., "
            f"time]; got {tuple(outputs.shape)} and {tuple(target.shape)}"
        )
    return outputs, target
