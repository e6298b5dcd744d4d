"""Score a separator that was trained on mixtures of mixtures."""

from collections.abc import Iterator
from itertools import islice
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from ... import audio, metrics
from ..._core.options import NoOptions
from ...data import Example
from ...models.base import numbered
from ..stored.records import Scores
from .base import Scorer, mean_source
from .matched import Matched

WINDOW, USED_DB = 16, 20


class MixturesOfMixtures(Matched):
    """The scores of Wisdom et al. (2020). MSi is the SI-SNR improvement on mixtures, SS the SI-SNR
    of a lone source, and MoMi the improvement of the two mixtures remixed from their sum."""

    metrics: ClassVar[tuple[str, ...]] = "msi", "ss", "momi", "mom_msi", "outputs_used"
    label, Trial = "MSi", NoOptions

    def validate(self, objective: Any) -> tuple[float, float]:
        """MSi, or MoMi where there are no sources; and the loss on mixtures of mixtures."""
        scores, values, labelled = [], [], "msi" in self.metrics
        for examples, pairs in _windows(self.examples("valid")):
            for pair in pairs:
                mixtures, _, estimate = self._separate([examples[k] for k in pair])
                loss = objective.unsupervised(estimate[:, :, None], mixtures[:, :, None])
                values.append(float(loss))
                scores += [] if labelled else [metrics.momi(estimate, mixtures)[0].cpu()]
            for example in (each for each in examples if labelled and _count(each) > 1):
                scores.append(_matched(*self._separate([example])).improvement[0].cpu())
        return float(mean_source(torch.stack(scores).numpy())), float(np.mean(values))

    def score(self, *_: Any) -> Scores:
        """Each test mixture, and then pairs of them. A pair's scores stand in its first's row."""
        items, rows, labelled = [], list[dict[str, Tensor]](), "msi" in self.metrics
        for examples, pairs in _windows(self.examples("test")):
            items += [example.name for example in examples]
            new = [self._alone(each) if labelled else {} for each in examples]
            for pair in pairs:
                mixtures, sources, estimate = self._separate([examples[k] for k in pair])
                new[pair[0]]["momi"] = metrics.momi(estimate, mixtures).nanmean(1)
                if labelled:
                    matched = _matched(mixtures, sources, estimate)
                    new[pair[0]]["mom_msi"] = matched.improvement.nanmean(1)
            rows += new
        unscored = torch.full([1], torch.nan)
        values = {k: torch.stack([x.get(k, unscored).cpu() for x in rows]) for k in self.metrics}
        rounded = {metric: each.double().numpy().round(2) for metric, each in values.items()}
        return Scores(items, numbered(len(examples[0].sources)), rounded)

    def _alone(self, example: Example) -> dict[str, Tensor]:
        """MSi [source]; and for a lone source, SS [1] and the outputs that it spreads over [1].

        Speech has no mixtures of one source, so there each mixture's first source stands in.
        """
        mixtures, sources, estimate = self._separate([example])
        scores = {"msi": _matched(mixtures, sources, estimate).improvement[0]}
        if self.run.reader.domain == "speech":
            example = Example(example.name, example.sources[0], example.sources[:1])
            mixtures, sources, estimate = self._separate([example])
        if _count(example) == 1:
            loud = estimate.square().sum(-1) >= mixtures.square().sum(-1) * 10 ** (-USED_DB / 10)
            single = _matched(mixtures, sources, estimate).single.nanmean(1)
            scores |= {"ss": single, "outputs_used": loud.sum(1).float()}
        return scores

    def _separate(self, examples: list[Example]) -> tuple[Tensor, Tensor, Tensor]:
        """The mixtures, their sources, and the outputs for their sum: each [1, signal, time]."""
        length, device = max(x.mixture.shape[-1] for x in examples), self.model.level.device
        mixtures = torch.cat([audio.fit(x.mixture, length) for x in examples])[None].to(device)
        sources = torch.cat([audio.fit(x.sources, length) for x in examples])[None].to(device)
        estimate = self.estimate(mixtures.sum(1, keepdim=True), sources)
        return mixtures, sources[:, :, 0], estimate[:, :, 0]


class Unlabelled(MixturesOfMixtures):
    """Recordings have no sources, so only MoMi can be measured."""

    metrics, label, oracles = ("momi",), "MoMi", Scorer.oracles


def _matched(mixtures: Tensor, sources: Tensor, estimate: Tensor) -> metrics.Matched:
    return metrics.matched_si_snr(estimate, sources, mixtures.sum(1))


def _count(example: Example) -> int:
    return int(example.sources.flatten(1).any(1).sum())


def _windows(examples: Iterator[Example]) -> Iterator[tuple[list[Example], list[list[int]]]]:
    """A few examples at a time, and fixed random pairs of them. None is in two pairs."""
    rng = np.random.default_rng(5)
    while window := list(islice(examples, WINDOW)):
        yield window, rng.permutation(len(window))[len(window) % 2 :].reshape(-1, 2).tolist()
