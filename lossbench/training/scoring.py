"""Score a separator on whole songs."""

from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from torch import Tensor

from .. import metrics
from ..chunks import CHUNK_SECONDS, chunked
from ..data import Example, Music
from ..models import Separator
from ..separate import postfiltered
from ..signals import Signals
from .records import Scores
from .run import Run
from .supervised import Supervised
from .tasks import median_song


def frame_median(scores: Tensor) -> list[float]:
    """[source, frame] -> the median of each source's scorable frames, or NaN if it has none."""
    return scores.nanquantile(0.5, dim=-1).tolist()


@torch.no_grad()
def estimates(run: Run, model: Separator, example: Example, postfilter: str) -> Tensor:
    """A song's stems [source, channel, time], at the corpus's own level."""

    def process(chunk: Tensor) -> Tensor:
        chunk = chunk.to(model.level.device)  # [1 + source, channel, time]
        mixture = model.analyse(chunk[:1])
        if run.model == "mixture":
            return (chunk[:1] / len(model.sources)).expand_as(chunk[1:]).cpu()
        if run.model == "irm":
            estimate = mixture.masked(Signals(chunk[None, 1:], model.stft).mask)
        else:
            estimate = model.eval()(mixture)
        return postfiltered(estimate, mixture, postfilter)[0].cpu()

    whole = torch.cat([example.mixture[None], example.sources])
    return torch.cat(list(chunked(process, [whole], model.sample_rate)), -1)


@torch.no_grad()
def validate(run: Run, objective: Supervised, corpus: Music) -> tuple[float, float]:
    """The validation songs' SDR and loss."""
    model, scores, values = objective.separator.eval(), [], []
    for example in corpus.examples("valid"):
        found = estimates(run, model, example, run.postfilter)
        scores.append(frame_median(metrics.sdr(found, example.sources, window=model.sample_rate)))
        pieces = -(-example.mixture.shape[-1] // (CHUNK_SECONDS * model.sample_rate))
        for sources in example.sources[None].tensor_split(pieces, -1):
            values.append(float(objective.validation_loss(sources.to(model.level.device))))
    return float(median_song(np.array(scores))), float(np.mean(values))


def score(run: Run, model: Separator, corpus: Music) -> Scores:
    """Score the test songs: the SDR after each post-filter, and all else after the run's own."""
    names, values = [], dict[str, list[list[float]]]()
    for example in corpus.examples("test"):
        names.append(example.name)
        stems = partial(estimates, run, model, example)
        for metric, frames in _measure(run, stems, example.sources, model.sample_rate).items():
            values.setdefault(metric, []).append(frame_median(frames))
    return Scores(names, list(model.sources), {k: np.array(v) for k, v in values.items()})


def _measure(
    run: Run, stems: Callable[[str], Tensor], target: Tensor, rate: int
) -> dict[str, Tensor]:
    """Each metric as [source, frame]."""
    found = {}
    for postfilter in dict.fromkeys(["none", "softmask", "wiener", run.postfilter]):
        estimate = stems(postfilter)
        found[f"sdr_{postfilter}"] = metrics.sdr(estimate, target, window=rate)
        if postfilter == run.postfilter:
            found["sdr"] = found[f"sdr_{postfilter}"]
            if not run.sdr_only:
                found |= metrics.bss_eval(estimate, target, window=rate)._asdict()
    return found
