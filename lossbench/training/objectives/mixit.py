"""Mixture invariant training, MixIT (Wisdom et al., 2020)."""

from typing import Any, Literal, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ... import losses
from ..._core.assignment import MOST_GROUPINGS
from ..._core.errors import InputError
from ..._core.options import Share
from ...data import Corpus
from ...signals import Signals
from ..run import Run
from .base import PIT, Updates, declare


class Pairs(NamedTuple):
    """A batch of mixtures of mixtures."""

    sources: Tensor
    """[supervised example, source of either mixture, channel, time]."""
    mixtures: Tensor
    """[unsupervised example, 2, channel, time]. Their sources are not in the batch."""

    def piece(self, place: int, count: int) -> "Pairs":
        """One of `count` equal micro-batches. The supervised examples come first."""
        size, known = (len(self.sources) + len(self.mixtures)) // count, len(self.sources)
        start, stop = place * size, (place + 1) * size
        rest = self.mixtures[max(0, start - known) : max(0, stop - known)]
        return Pairs(self.sources[start:stop].clone(), rest.clone())


@declare("mixit")
class MixIT(PIT):
    """Separate sums of two mixtures. Examples whose sources are known use PIT; the rest, MixIT.

    `supervised` is the share of each batch that comes with sources. In each of those, the second
    mixture is silenced with the probability `p0`. `search` is that of `losses.mixit`.
    """

    domains = "universal", "speech", "unlabelled"

    class Options(NamedTuple):
        supervised: Share = 0
        p0: Share = 0
        search: Literal["exact", "least_squares"] = "exact"

    @staticmethod
    def needs(run: Run) -> int:
        return 2 * run.reader.count

    @staticmethod
    def model_options(run: Run) -> dict[str, Any]:
        outputs = 8 if run.reader.domain == "unlabelled" else MixIT.needs(run)
        return {} if run.is_oracle else {"outputs": outputs}

    @classmethod
    def check(cls, run: Run) -> None:
        super().check(run)
        (share, _, search), size = cls.options_of(run), run.batch_size
        if share and run.reader.domain == "unlabelled":
            raise InputError(f"{run.corpus} has no sources, so supervised must be 0")
        if run.reader.has_rest:
            raise InputError("mixit needs mixtures of sources alone, without noise or dry targets")
        if 0 < share < 1 and round(share * size) in (0, size):
            raise InputError(f"A batch of {size} cannot be split into a share of {share}")
        if search == "exact" and 2 ** (outputs := run.model_config()["outputs"]) > MOST_GROUPINGS:
            raise InputError(f"{outputs} outputs need the objective option search: least_squares")

    def draw(self, corpus: Corpus, rng: np.random.Generator) -> Pairs:
        """Pair up the mixtures of twice the batch, and sum the sources of the unsupervised."""
        sources = corpus.batch(rng, 2 * self.run.batch_size, self.run.seconds, self.run.transpose)
        paired = sources.unflatten(0, (-1, 2))
        known = paired[: (count := round(self.options.supervised * len(paired)))].clone()
        known[torch.from_numpy(rng.random(count) < self.options.p0), 1] = 0
        return Pairs(known.flatten(1, 2), paired[count:].sum(2))

    def forward(self, batch: Pairs) -> Updates:
        """The mean over the examples of both kinds."""
        (sources, mixtures), sums = batch, []
        if len(sources):
            mixture = self.separator.analyse(sources.sum(1))
            sums.append(len(sources) * self.compare(self.separator(mixture), sources, mixture))
        if len(mixtures):
            estimate = self.separator(mixtures.sum(1))
            sums.append(len(mixtures) * self.unsupervised(estimate, mixtures))
        yield "separator", torch.stack(sums).sum() / (len(sources) + len(mixtures))

    def unsupervised(self, estimate: Tensor | Signals, mixtures: Tensor) -> Tensor:
        return losses.mixit(self.loss, estimate, mixtures, search=self.options.search)[0]
