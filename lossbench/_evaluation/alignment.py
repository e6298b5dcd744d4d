"""Read a track's references and estimates, and bring them to one rate, length, time and order."""

import math
from contextlib import ExitStack
from typing import NamedTuple

import torch

from .. import audio
from .._core.assignment import best_assignment
from .._core.errors import InputError
from ..data.folders.delays import delay, described, loudest
from ..data.folders.stem_names import known
from ..data.mixing.songs import Stem
from . import tapes
from .pairing import SLACK_SECONDS, Paired
from .tapes import Tape

CLEAR_DB = 3.0
"""Names are doubted if another order gains this much SI-SNR for every source that it moves."""


class Aligned(NamedTuple):
    target: Tape
    """[source, channel, time]."""
    estimate: Tape
    """The same shape, in the order of the targets."""
    rate: int
    notes: list[list[str]]
    """For each source, what was done to its estimate, and what was found but left as it is."""


def aligned(track: Paired, order: str, align: bool, files: ExitStack) -> Aligned:
    """All is resampled to the first reference's rate, and cut or padded to its length.

    Args:
        order: `names` keeps the order of the names, and `best` takes the one with the highest
            SI-SNR. `auto` takes the best, unless the names are those of instruments.
        align: Whether to remove the estimates' delays, or only to note them.
        files: It closes any temporary files that the tapes read.
    """
    first = track.references[0].stem
    rate = audio.info(first.path).rate
    like = tapes.of_stem(first, rate, files)
    channels, length = like.shape

    def read(stem: Stem, notes: list[str]) -> Tape:
        wave = like if stem == first else tapes.of_stem(stem, rate, files)
        own_rate = audio.info(stem.path).rate
        if wave.shape[0] != channels:
            raise InputError(f"{stem.path} has {wave.shape[0]} channel(s), {first.path} {channels}")
        own, other = wave.shape[-1] / rate, length / rate
        if abs(own - other) > SLACK_SECONDS:
            raise InputError(f"{stem.path} lasts {own:.2f} s, but {first.path} {other:.2f} s")
        if own_rate != rate:
            notes.append(f"resampled from {own_rate:,} Hz")
        if (missing := length - wave.shape[-1]) > 1:  # resampling may round one sample away
            notes.append(f"{missing:,} samples short, and padded")
        return wave

    target = tapes.stack([read(x.stem, []).cut(0, length) for x in track.references])
    notes = [[x.note] if x.note else [] for x in track.estimates]
    waves = [read(x.stem, said) for x, said in zip(track.estimates, notes, strict=True)]
    delays = [lag_of(wave, target, rate) for wave in waves]
    on_time = [wave.cut(lag, length) for wave, lag in zip(waves, delays, strict=True)]
    for said, lag in zip(notes, delays, strict=True):
        if lag:
            said.append(described(lag) + (", and aligned" if align else ": --align removes that"))
    chosen, remarks = _order(track, tapes.stack(on_time), target, order)
    estimate = [on_time[k] if align else waves[k].cut(0, length) for k in chosen]
    rows = zip(track.references, remarks, chosen, strict=True)
    said_of = [[*filter(None, [source.note, remark]), *notes[k]] for source, remark, k in rows]
    return Aligned(target, tapes.stack(estimate), rate, said_of)


def lag_of(wave: Tape, targets: Tape, rate: int) -> int:
    """The `delay` of [channel, time] against [source, channel, time], where it is loudest."""
    most = round(SLACK_SECONDS * rate)
    span = loudest(wave.read, targets.shape[-1], most)
    return delay(wave.read(*span), targets.read(*span), most)


def _order(track: Paired, estimate: Tape, target: Tape, order: str) -> tuple[list[int], list[str]]:
    """Each target's estimate, and a remark where that is not the one of the same name."""
    count, names = target.shape[0], [each.name for each in track.estimates]
    named = list(range(count))
    if len(names) == 1:
        return named, [""]
    # SI-SNR follows from the cosines, which need no copy of a long track.
    gram = torch.zeros(count + len(names), count + len(names), dtype=torch.float64)
    for pair in zip(target.pieces(), estimate.pieces(), strict=True):
        both = torch.cat(pair).flatten(1).double()
        gram += both @ both.T
    norms = gram.diagonal().sqrt()
    cosines = (gram / norms / norms[:, None])[:count, count:].nan_to_num(0, 0, 0)
    scores = 10 / math.log(10) * cosines.square().logit(1e-6)  # [target, estimate], in dB
    scores += 1e-3 * torch.eye(*scores.shape)  # a tie, as between silent stems, goes by name
    best = best_assignment(-scores[None])[0].tolist()
    moved = [k for k in named if best[k] != k and norms[k]]
    clear = bool(moved) and all(scores[k, best[k]] > scores[k, k] + CLEAR_DB for k in moved)
    instruments = any(known(track.references[k].meaning) for k in moved)
    if order == "best" or (order == "auto" and (track.free_order or (clear and not instruments))):
        spare = ", ".join(name for k, name in enumerate(names) if k not in best)
        same = [names[best[k]] == track.references[k].name and not spare for k in named]
        how = f"the best order, which leaves out {spare}" if spare else "the best order"
        return best, ["" if same[k] else f"scored {names[best[k]]}, in {how}" for k in named]
    remarks = []
    for k in named:
        said = []
        if track.free_order and names[k] != track.references[k].name:
            said.append(f"scored {names[k]}")
        if clear and k in moved:
            said.append(f"{names[best[k]]} fits it better: --order best takes that")
        remarks.append(", but ".join(said))
    return named, remarks
