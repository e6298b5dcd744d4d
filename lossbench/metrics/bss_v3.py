"""BSS Eval version 3 (Vincent et al., 2006), as `mir_eval.separation.bss_eval_sources` has it."""

import warnings
from typing import NamedTuple

import torch
from torch import Tensor

from .._core.errors import InputError
from .._core.tensors import Array, as_samples
from ..signals import check_same_shape
from .bss import correlate, solve

ROUNDING = 1e-10
"""An error under this share of an estimate's energy is no error."""


class SourceScores(NamedTuple):
    """The result of `bss_eval_v3`. Each field is [source], in dB."""

    sdr: Tensor
    """Source-to-distortion ratio, which forgives a filtering of the source itself."""
    sir: Tensor
    """Source-to-interference ratio, which counts leakage from the other sources."""
    sar: Tensor
    """Source-to-artefacts ratio, which counts what comes from no source."""


def bss_eval_v3(estimate: Array, target: Array, *, filter_length: int = 512) -> SourceScores:
    """BSS Eval version 3 (Vincent et al., 2006), which papers on MIR-1K and on speech report.

    It scores a mono clip whole. Whatever a short filter can make from the target counts as right,
    so its SDR ignores the level, and is another quantity than that of `sdr` and `bss_eval`.
    Estimates are not permuted. The work is done on the CPU.

    Args:
        estimate: [source, time].
        target: The true sources, in the same shape and order.
        filter_length: The distortion filters' length in samples.

    Returns:
        SDR, SIR and SAR, each [source] in dB. An infinite score is NaN, and so are those of a
        silent estimate or target.
    """
    estimate, target = (x.detach().cpu() for x in as_samples(estimate=estimate, target=target))
    check_same_shape(estimate.shape, target.shape)
    if target.ndim != 2 or not 0 < len(target) <= target.shape[1]:
        raise InputError(f"bss_eval_v3 takes [source, time]; got {tuple(target.shape)}")
    scores, active = torch.full((3, len(target)), torch.nan, dtype=torch.float64), target.any(1)
    if active.any():
        estimate, target = estimate[active], target[active]
        auto, cross = correlate(target, estimate, filter_length).chunk(2, 1)
        alone = [slice(k, k + 1) for k in range(len(target))]
        own = torch.cat([_explained(auto[k, k], cross[k, k]) for k in alone])
        joint = _explained(auto, cross) if len(target) > 1 else own
        scores[:, active] = _ratios(estimate, own, joint)
    return SourceScores(*scores)


def of_first_source(estimates: Tensor, target: Tensor, taps: int = 512) -> SourceScores:
    """`bss_eval_v3` for several estimates [estimate, time] of the first source of `target`.

    They share the factorisations, which are most of the work.
    """
    auto, cross = correlate(target, estimates, taps).tensor_split([len(target)], 1)
    own = _explained(auto[:1, :1], cross[:1])
    joint = _explained(auto, cross) if len(target) > 1 else own
    return SourceScores(*_ratios(estimates, own, joint))


def _ratios(estimate: Tensor, own: Tensor, joint: Tensor) -> Tensor:
    """SDR, SIR and SAR, [3, estimate], from the energy that its own target and all explain."""
    energy = estimate.double().square().sum(1)
    errors = torch.stack([energy - own, joint - own, energy - joint])
    ratios = 10 * (torch.stack([own, own, joint]) / errors).log10()
    return ratios.where(errors > ROUNDING * energy, torch.nan)


def _explained(auto: Tensor, cross: Tensor) -> Tensor:
    """The energy [estimate] of each estimate's projection on the delayed targets."""
    with warnings.catch_warnings():  # on the filters, whose projection is sound all the same
        warnings.simplefilter("ignore", RuntimeWarning)
        return (solve(auto, cross) * cross).sum((0, 2))
