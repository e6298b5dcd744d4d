"""Score a separator whose outputs have no fixed order, on mixtures of one or more sources."""

import copy
from collections.abc import Iterator
from itertools import groupby, islice

import numpy as np
import torch
from torch import Tensor

from .. import metrics
from ..data import Corpus, Example, Speech
from ..models import Separator
from ..separate import postfiltered
from ..signals import Signals, reorder
from .objectives import Supervised
from .records import Scores
from .run import Run
from .tasks import mean_source

BATCH = 8


@torch.no_grad()
def estimates(run: Run, model: Separator, mixture: Tensor, sources: Tensor) -> Tensor:
    """Mixtures [batch, 1, time] -> [batch, output, 1, time]. Only `irm` sees the `sources`."""
    if run.model == "mixture":
        return mixture[:, None].expand_as(sources)
    if run.model == "pass_through":
        return torch.cat([mixture[:, None], torch.zeros_like(sources[:, 1:])], 1)
    mixed = model.analyse(mixture)
    if run.model == "irm":
        return mixed.masked(Signals(sources, model.stft).mask).wave
    return postfiltered(model.eval()(mixed), mixed, run.postfilter)


@torch.no_grad()
def validate(run: Run, objective: Supervised, corpus: Corpus) -> tuple[float, float]:
    """The validation mixtures' SI-SNR_I, and their loss without any adversarial term."""
    model, scores, values = objective.separator, [], []
    for gain, found, mixture, sources in _improvements(run, model, corpus, "valid"):
        scores.append(gain)
        value = objective.compare(Signals(found, model.stft), sources, model.analyse(mixture))
        values.append(float(value))
    return float(mean_source(torch.cat(scores).numpy())), float(np.mean(values))


def score(run: Run, model: Separator, corpus: Corpus) -> Scores:
    """Score the test mixtures. A source is a slot of the corpus, whichever output it matched."""
    if isinstance(corpus, Speech):
        return _score_speech(run, model, corpus)
    items, values = [], dict[str, list[Tensor]]()
    for names, mixture, sources in batches(corpus, "test", model):
        items += names
        found = estimates(run, model, mixture, sources)[:, :, 0]
        for metric, each in _measure(found, sources[:, :, 0], mixture, model.sample_rate).items():
            values.setdefault(metric, []).append(each.cpu())
    rounded = {k: torch.cat(v).double().numpy().round(3) for k, v in values.items()}
    return Scores(items, list(model.sources), rounded)


def _score_speech(run: Run, model: Separator, corpus: Speech) -> Scores:
    """Score the test mixtures with and without their rooms. `si_snr_i` is as in training."""
    values, heard = {}, copy.copy(corpus)
    for name, reverberant in ("si_snr_i_anechoic", False), ("si_snr_i_reverberant", True):
        heard.reverberant = reverberant
        gains = [gain for gain, *_ in _improvements(run, model, heard, "test")]
        values[name] = torch.cat(gains).double().numpy().round(2)
        if reverberant == corpus.reverberant:
            values["si_snr_i"] = values[name]
    sources = list(model.sources[: values["si_snr_i"].shape[1]])
    return Scores([mix.name for mix in corpus.items("test")], sources, values)


def _improvements(
    run: Run, model: Separator, corpus: Corpus, split: str
) -> Iterator[tuple[Tensor, Tensor, Tensor, Tensor]]:
    """Each batch's SI-SNR improvements [batch, source], then its outputs, mixtures and sources."""
    for _, mixture, sources in batches(corpus, split, model):
        found = estimates(run, model, mixture, sources)
        matched = metrics.matched_si_snr(found[:, :, 0], sources[:, :, 0], mixture[:, 0])
        yield matched.improvement.cpu(), found, mixture, sources


def _measure(estimate: Tensor, target: Tensor, mixture: Tensor, rate: int) -> dict[str, Tensor]:
    """Each metric as [batch, source], from [batch, source, time] and [batch, 1, time]."""
    ours = metrics.matched_si_snr(estimate, target, mixture[:, 0])
    theirs = metrics.matched_si_snr(estimate, target, mixture[:, 0], paper=True)
    holes = metrics.spectral_holes(reorder(estimate, ours.order), target, mixture, sample_rate=rate)
    unmixed = ours.improvement.isnan()  # a source that is alone has nothing to be masked by
    return {
        "si_snr_i": ours.improvement,
        "si_snr_s": ours.single,
        "hole_rate": holes.hole_rate.masked_fill(unmixed, torch.nan),
        "leak_rate": holes.leak_rate.masked_fill(unmixed, torch.nan),
        "si_snr_i_paper": theirs.improvement,
        "si_snr_s_paper": theirs.single,
    }


def batches(
    corpus: Corpus, split: str, model: Separator, most: int | None = None
) -> Iterator[tuple[list[str], Tensor, Tensor]]:
    """Names, mixtures [batch, 1, time] and sources [batch, source, 1, time] of one length."""
    device = model.level.device
    for _, alike in groupby(islice(corpus.examples(split), most), lambda each: each.mixture.shape):
        batch: list[Example]
        while batch := list(islice(alike, BATCH)):
            names, mixtures, sources = zip(*batch, strict=True)
            yield list(names), torch.stack(mixtures).to(device), torch.stack(sources).to(device)
