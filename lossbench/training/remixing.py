"""Score a separator that was trained on mixtures of mixtures."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import torch
from torch import Tensor

from .. import audio, metrics
from ..data import Corpus, Example, Recordings, Speech
from ..models import Separator
from .matching import estimates
from .objectives import MixIT
from .records import Scores
from .run import Run
from .tasks import mean_source

WINDOW, USED_DB = 16, 20


@torch.no_grad()
def validate(run: Run, objective: MixIT, corpus: Corpus) -> tuple[float, float]:
    """MSi, or MoMi where there are no sources; and the MixIT loss of mixtures of mixtures."""
    model, scores, values = objective.separator, [], []
    for examples, pairs in _windows(corpus, "valid"):
        for pair in pairs:
            mixtures, _, found = _separate(run, model, [examples[k] for k in pair])
            values.append(float(objective.unsupervised(found[:, :, None], mixtures[:, :, None])))
            if isinstance(corpus, Recordings):
                scores.append(metrics.momi(found, mixtures)[0].cpu())
        for example in [] if isinstance(corpus, Recordings) else examples:
            if _count(example) > 1:
                scores.append(_matched(*_separate(run, model, [example])).improvement[0].cpu())
    return float(mean_source(torch.stack(scores).numpy())), float(np.mean(values))


def score(run: Run, model: Separator, corpus: Corpus) -> Scores:
    """Score each test mixture, and then pairs of them. A pair's scores stand in its first's row."""
    items, rows = [], list[dict[str, Tensor]]()
    labelled = not isinstance(corpus, Recordings)
    for examples, pairs in _windows(corpus, "test"):
        items += [example.name for example in examples]
        new = [_alone(run, model, each, corpus) if labelled else {} for each in examples]
        for pair in pairs:
            mixtures, sources, found = _separate(run, model, [examples[k] for k in pair])
            new[pair[0]]["momi"] = metrics.momi(found, mixtures).nanmean(1)
            if labelled:
                new[pair[0]]["mom_msi"] = _matched(mixtures, sources, found).improvement.nanmean(1)
        rows += new
    unscored = torch.full([1], torch.nan)
    values = {
        name: torch.stack([row.get(name, unscored).cpu() for row in rows]).double().numpy().round(2)
        for name in run.task.metrics
    }
    return Scores(items, [f"source{k + 1}" for k in range(len(examples[0].sources))], values)


def _alone(run: Run, model: Separator, example: Example, corpus: Corpus) -> dict[str, Tensor]:
    """MSi [source]; and for a source by itself, SS [1] and the outputs that it spreads over [1].

    A corpus of speech has no such mixtures, so there each mixture lends its first source.
    """
    mixtures, sources, found = _separate(run, model, [example])
    scores = {"msi": _matched(mixtures, sources, found).improvement[0]}
    if isinstance(corpus, Speech):
        example = Example(example.name, example.sources[0], example.sources[:1])
        mixtures, sources, found = _separate(run, model, [example])
    if _count(example) == 1:
        loud = found.square().sum(-1) >= mixtures.square().sum(-1) * 10 ** (-USED_DB / 10)
        single = _matched(mixtures, sources, found).single.nanmean(1)
        scores |= {"ss": single, "outputs_used": loud.sum(1).float()}
    return scores


def _separate(run: Run, model: Separator, examples: list[Example]) -> tuple[Tensor, Tensor, Tensor]:
    """The mixtures, all their sources, and the outputs for their sum: each [1, signal, time]."""
    length, device = max(each.mixture.shape[-1] for each in examples), model.level.device
    mixtures = torch.cat([audio.fit(each.mixture, length) for each in examples])[None].to(device)
    sources = torch.cat([audio.fit(each.sources, length) for each in examples])[None].to(device)
    found = estimates(run, model, mixtures.sum(1, keepdim=True), sources)
    return mixtures, sources[:, :, 0], found[:, :, 0]


def _matched(mixtures: Tensor, sources: Tensor, found: Tensor) -> metrics.Matched:
    return metrics.matched_si_snr(found, sources, mixtures.sum(1))


def _count(example: Example) -> int:
    return int(example.sources.flatten(1).any(1).sum())


def _windows(corpus: Corpus, split: str) -> Iterator[tuple[list[Example], list[list[int]]]]:
    """A few examples at a time, and fixed random pairs of them. None is in two pairs."""
    examples, rng = corpus.examples(split), np.random.default_rng(5)
    while window := list(islice(examples, WINDOW)):
        yield window, rng.permutation(len(window))[len(window) % 2 :].reshape(-1, 2).tolist()
