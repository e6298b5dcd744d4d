"""Excerpts of a few tracks, as every system separated them, for a report's players."""

from collections.abc import Mapping
from contextlib import ExitStack

import torch
from torch import Tensor

from .. import audio
from . import tapes
from .alignment import aligned
from .pairing import Paired, is_called

SECONDS = 6


def excerpt(
    track: Mapping[str, Paired], order: str, align: bool, only: str | None, rate: int | None
) -> tuple[dict[str, dict[str, Tensor]], int]:
    """The seconds in which a track's quietest source is loudest, and their rate.

    Args:
        track: Its files in each system.
        order, align, only: As for scoring. Only the sources that all the systems have are kept.
        rate: The rate to convert to, if not its own.

    Returns:
        For each source, [channel, time] of any `mixture`, the `reference`, and each system.
    """
    clips: dict[str, dict[str, Tensor]] = {}
    span = None
    for system, paired in track.items():
        with ExitStack() as files:
            target, estimate, own_rate, _ = aligned(paired, order, align, files)
            chosen = [k for k, x in enumerate(paired.references) if not only or is_called(x, only)]
            if not span:
                length, starts = target.shape[-1], range(0, target.shape[-1], own_rate)
                seconds = (
                    target.read(k, k + own_rate)[chosen].square().sum((1, 2)) for k in starts
                )
                energy = torch.stack(list(seconds), 1)  # [source, second]
                energy = energy[energy.any(1)] if energy.any() else energy
                windows = energy.unfold(1, min(SECONDS, len(starts)), 1).sum(-1)
                start = int(windows.amin(0).argmax()) * own_rate
                span = start, min(length, start + SECONDS * own_rate)
            rate = rate or own_rate
            targets, estimates = (
                audio.resample(x.read(*span), own_rate, rate) for x in (target, estimate)
            )
            mixture = {"mixture": targets.sum(0)} if len(targets) > 1 else {}
            if not mixture and paired.mixtures:
                noisy = tapes.of_stem(paired.mixtures[0], own_rate, files).read(*span)
                if len(noisy) == targets.shape[1]:
                    mixture["mixture"] = audio.resample(noisy, own_rate, rate)
        for k in chosen:
            name = paired.references[k].meaning or "target"
            clips.setdefault(name, mixture | {"reference": targets[k]})[system] = estimates[k]
    assert rate
    return {name: each for name, each in clips.items() if track.keys() <= each.keys()}, rate
