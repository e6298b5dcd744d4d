"""Score one track, and note whatever moves a score other than the separation."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

import torch
from torch import Tensor

from .._core import user_code
from .._core.errors import InputError
from ..data.folders.delays import described
from ..metrics.bss import BSSScores, bss_eval_in_pieces
from ..metrics.snr import LIMIT
from ..training.scorers import further
from ..training.scorers.songs import LONE, frame_median, is_lone, noise_floor
from . import tapes
from .alignment import aligned, lag_of
from .pairing import Paired, is_called
from .tapes import Tape

FRAMED, WHOLE = BSSScores._fields, ("si_snr", "si_snr_i", "whole_sdr")
"""The metrics that are always given, and those over the whole track that may be added."""
GAIN_DB = 6.0
"""An estimate that is this much louder or quieter than its reference gets a note."""
_TARGET, _ESTIMATE, _ERROR, _MIXTURE, _REST, _ONES = range(6)


class Row(NamedTuple):
    """One source of one track."""

    cells: dict[str, Any]
    """The track, the source, and each metric. A perfect score is infinite, and no score is NaN."""
    notes: list[str]
    meaning: str
    """The source's name in all the tracks, if it has one."""


def rows(
    track: Paired, more: Sequence[str], order: str, align: bool, only: str | None = None
) -> list[Row]:
    """The median BSS Eval scores over one-second frames, and the metrics in `more`.

    There is a row for each source, or `only` for the one of that name.
    """
    if track.error:
        raise track.error
    chosen = [k for k, x in enumerate(track.references) if not only or is_called(x, only)]
    if not chosen:
        names = ", ".join(each.name for each in track.references)
        raise InputError(f"{track.name} has no source {only}, but only {names}")
    with ExitStack() as files:
        target, estimate, rate, notes = aligned(track, order, align, files)
        mixture, remark = _mixture(track, target, rate, files) if "si_snr_i" in more else (None, "")
        gram, centred = _inner_products(estimate, target, mixture)
        frames, frame_energy = bss_eval_in_pieces(estimate.read, target.read, target.shape, rate)
        whole = _further(more, estimate, target, rate, chosen)
    energy, error = gram[:, _TARGET, _TARGET], gram[:, _ERROR, _ERROR]
    si_snr = _si_snr(centred, _ESTIMATE)
    gain = si_snr - _si_snr(centred, _MIXTURE)
    if "si_snr_i" in more and not gram[:, _REST, _REST].all():  # a lone source is its own mixture
        gain, remark = torch.full_like(gain, math.nan), "there is no mixture"
    ratios = dict(whole_sdr=10 * (energy / error).log10(), si_snr=si_snr, si_snr_i=gain)
    whole |= {k: v.masked_fill(energy == 0, math.nan).tolist() for k, v in ratios.items()}
    scores = {metric: frame_median(each) for metric, each in frames._asdict().items()}
    scores |= {k: whole[k] for k in map(user_code.plain, more) if k not in FRAMED}
    found, lone = [], is_lone(energy)
    for k, source in ((k, track.references[k]) for k in chosen):
        values = {metric: each[k] for metric, each in scores.items()}
        notes[k] += filter(None, [remark])
        if not energy[k]:
            notes[k].append("the reference is silent")
        elif lone[k]:
            values = dict.fromkeys(values, math.nan)
            notes[k].append(LONE)
        elif not error[k]:  # BSS Eval leaves out a frame without error, so it leaves out them all
            ratio_names = (x for x in values if x in (*FRAMED, *WHOLE))
            values |= {x: math.inf for x in ratio_names if x != "si_snr_i" or not gain[k].isnan()}
            notes[k].append("perfect")
        else:
            notes[k] += _left_out(frames.sdr[k], gram[k], target.shape[-1], rate)
            notes[k] += filter(None, [noise_floor(frames.sdr[k], frame_energy[k])])
            notes[k] += _level(gram[k])
        found.append(
            Row({"track": track.name, "source": source.name} | values, notes[k], source.meaning)
        )
    return found


def _inner_products(estimate: Tape, target: Tape, mixture: Tape | None) -> tuple[Tensor, Tensor]:
    """For each source, those of the signals from `_TARGET` to `_ONES`, as [source, signal, signal];
    and the same with each channel's mean removed. The mixture is by default the targets' sum."""
    (count, channels, length), size = target.shape, tapes.PIECE // 4
    gram = torch.zeros(count, channels, _ONES + 1, _ONES + 1, dtype=torch.float64)
    for start in range(0, length, size):
        span = start, min(start + size, length)
        targets, estimates = target.read(*span), estimate.read(*span)
        mixed = (mixture.read(*span) if mixture else targets.sum(0)).expand_as(targets)
        error, rest = estimates - targets, mixed - targets
        signals = targets, estimates, error, mixed, rest, torch.ones_like(targets)
        stacked = torch.stack(signals, -2).double()  # [source, channel, signal, time]
        gram += stacked @ stacked.mT
    sums = gram[..., _ONES]
    return gram.sum(1), (gram - sums[..., None] * sums[..., None, :] / length).sum(1)


def _si_snr(gram: Tensor, signal: int) -> Tensor:
    """`metrics.si_snr` of one signal, [source]. All the channels share one gain."""
    energies = gram[:, signal, signal] * gram[:, _TARGET, _TARGET]
    explained = (gram[:, signal, _TARGET].square() / energies).nan_to_num(0).clamp(0, 1)
    return (10 / math.log(10) * explained.logit()).clamp(-LIMIT, LIMIT)


def _further(
    names: Sequence[str], estimate: Tape, target: Tape, rate: int, sources: list[int]
) -> dict[str, Any]:
    """For each such metric, its value by source. These take the whole track at once."""
    if set(names) <= {*FRAMED, *WHOLE}:
        return {}
    estimates, targets = (each.read(0, each.shape[-1]) for each in (estimate, target))
    found = further.measured(names, estimates[sources], targets[sources], targets.sum(0), rate)
    return {metric: dict(zip(sources, values, strict=True)) for metric, values in found.items()}


def _mixture(track: Paired, target: Tape, rate: int, files: ExitStack) -> tuple[Tape | None, str]:
    """The references' one file of the mixture, [channel, time], and any remark on it."""
    if len(track.mixtures) == 1:
        mixture = tapes.of_stem(track.mixtures[0], rate, files)
        if mixture.shape[0] == target.shape[1]:
            total = Tape((1, *target.shape[1:]), lambda *span: target.read(*span).sum(0)[None])
            lag = lag_of(mixture, total, rate)
            remark = f"the mixture is {described(lag)}, and was aligned" if lag else ""
            return mixture.cut(lag, target.shape[-1]), remark
    return None, "si_snr_i is over the references' sum" if track.mixtures else ""


def _left_out(frames: Tensor, gram: Tensor, length: int, rate: int) -> list[str]:
    """What the median of one source's scores [frame] does not cover."""
    notes = [] if gram[_ESTIMATE, _ESTIMATE] else ["the estimate is silent"]
    if count := int((~frames.isfinite()).sum()):
        notes.append(f"{count} of {len(frames)} frames left out, as silent in a source or perfect")
    if (rest := length - len(frames) * rate) > length / 10:
        notes.append(f"the last {rest / rate:.2f} s left out, as less than a frame")
    return notes


def _level(gram: Tensor) -> list[str]:
    """SDR counts a wrong gain or sign as distortion."""
    product, energy = float(gram[_ESTIMATE, _TARGET]), float(gram[_TARGET, _TARGET])
    if product**2 <= 0.5 * energy * float(gram[_ESTIMATE, _ESTIMATE]):  # mostly something else
        return []
    notes = ["inverted"] if product < 0 else []
    if abs(level := 20 * math.log10(abs(product) / energy)) > GAIN_DB:
        notes.append(f"{abs(level):.0f} dB too {'loud' if level > 0 else 'quiet'}")
    return [f"{note}, which si_snr ignores" for note in notes]
