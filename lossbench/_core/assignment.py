"""Assigning outputs to targets: one to one for PIT, or several to each mixture for MixIT."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache
from itertools import permutations

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import one_hot, pad

from .errors import InputError

MAX_BRUTE_FORCE, MOST_GROUPINGS = 5, 2**16


@cache  # copying the table to a GPU would synchronise with it at every step
@torch.inference_mode(False)
def orders(count: int, device: torch.device) -> Tensor:
    """Every permutation of `count` sources, as [permutation, source], with the identity first."""
    return torch.tensor(list(permutations(range(count))), device=device)


def best_assignment(costs: Tensor) -> Tensor:
    """Solve the linear assignment problem for costs [batch, target, output].

    Returns each target's output, [batch, target]. There may be more outputs than targets. Up to
    five outputs are searched by brute force, on the device. More take the Hungarian method, on
    the CPU.
    """
    targets, count = costs.shape[1:]
    if count <= MAX_BRUTE_FORCE:
        table, costs = orders(count, costs.device), pad(costs, (0, 0, 0, count - targets))
        return table[costs[:, table[0], table].sum(-1).argmin(1), :targets]
    from scipy.optimize import linear_sum_assignment

    finite = costs.detach().cpu().double().nan_to_num(1e30, 1e30, -1e30).numpy()
    assignment = np.stack([linear_sum_assignment(each)[1] for each in finite])
    return torch.from_numpy(assignment).to(costs.device)


def groupings(outputs: int, mixtures: int, device: torch.device) -> Tensor:
    """Every assignment of each output to one mixture, as [grouping, output]."""
    if mixtures**outputs > MOST_GROUPINGS:
        raise InputError(
            f"{outputs} outputs go to {mixtures} mixtures in {mixtures**outputs:,} ways, and an "
            f"exact search stops at {MOST_GROUPINGS:,}. Use fewer, or search by least_squares"
        )
    place_values = mixtures ** torch.arange(outputs, device=device)
    return torch.arange(mixtures**outputs, device=device)[:, None] // place_values % mixtures


def least_squares(outputs: Tensor, mixtures: Tensor) -> Tensor:
    """Efficient MixIT (Wisdom et al., 2021): each output's mixture, as [batch, output].

    It fits the mixtures as real-weighted sums of the outputs, and assigns each output to the
    mixture in which its weight is largest. Both arguments come from `gram_factor`.
    """
    return (mixtures.nan_to_num() @ torch.linalg.pinv(outputs.nan_to_num(), rtol=1e-6)).argmax(1)


def mixing_matrix(assignment: Tensor, mixtures: int) -> Tensor:
    """Each output's mixture [..., output] -> zeros and ones [..., mixture, output]."""
    return one_hot(assignment, mixtures).mT


def full_precision(like: Tensor) -> AbstractContextManager[object]:
    """Turn autocast off on a tensor's device."""
    kind = like.device.type
    can_cast = torch.amp.is_autocast_available(kind)
    return torch.autocast(kind, enabled=False) if can_cast else nullcontext()


def remix(sources: Tensor, matrix: Tensor) -> Tensor:
    """[batch, output, ...] -> [batch, mixture, ...], by a matrix [batch, mixture, output]."""
    with full_precision(sources):
        return (matrix.to(sources) @ sources.flatten(2)).unflatten(2, sources.shape[2:])


@torch.no_grad()
def gram_factor(*waves: Tensor) -> tuple[Tensor, ...]:
    """Shorten each [batch, signal, time] to [batch, signal, n], keeping all inner products.

    The result is a square root of the Gram matrix of all n signals. However long they are, they
    span only n dimensions, so whatever depends only on their sums, energies and inner products has
    the same value on the factor. It is float64, on the CPU if the device lacks that type. A silent
    signal stays exactly zero.
    """
    waves = tuple(each.cpu() if each.is_mps else each for each in waves)
    chunk_size = 1 if waves[0].is_cpu else len(waves[0])  # one example fits a CPU's cache
    chunks = zip(*(each.split(chunk_size) for each in waves), strict=True)
    shape = chunk_size, sum(each.shape[1] for each in waves), waves[0].shape[2]
    joined = waves[0].new_empty(shape, dtype=torch.float64)
    gram = torch.cat([torch.cat(each, 1, out=joined) @ joined.mT for each in chunks])
    norms = gram.diagonal(dim1=1, dim2=2).sqrt()[..., None]
    values, vectors = torch.linalg.eigh((gram / (norms * norms.mT)).nan_to_num(0, 0, 0))
    factor = norms * vectors * values.clamp_min(0).sqrt()[:, None]
    return factor.split([each.shape[1] for each in waves], 1)
