"""Test audio for the pages, and whose it is."""

from collections.abc import Iterable, Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np

from .. import audio, data
from .._core import parameters
from .._core.downloads import Unreachable, offline
from ..data import Example
from ..data.examples import source_names
from ..training import Record, Run
from ..training.scorers.base import mean_source


def with_fallback(run: Run, splits: Iterable[str]) -> Run:
    """`run`; or, if these splits of its corpus need a network that this machine lacks, the same on
    synthetic audio. That is for players, whose captions say so."""
    try:
        for split in splits:
            run.open_corpus().items(split)
    except Unreachable:
        # The songs' codec band-limits the stems, which makes ISR, SIR and SAR unreliable.
        return run.but(corpus=run.task.presets["smoke"]["corpus"], sdr_only=bool(run.reader.stems))
    return run


def to_train(run: Run, splits: Sequence[str]) -> Run:
    """`with_fallback`, if the user has asked to work offline. No training changes its corpus
    unasked."""
    try:
        found = with_fallback(run, splits) if offline() else run
        for split in splits:
            found.open_corpus().items(split)
    except Unreachable as error:
        raise Unreachable(f"{error} To train on synthetic audio, set LOSSBENCH_OFFLINE.") from error
    return found


def median_item(values: np.ndarray) -> int:
    """The index of the median value, or of the higher of two. It leaves out NaNs."""
    return int(np.argsort(values, kind="stable")[np.isfinite(values).sum() // 2])


def typical(record: Record) -> int:
    """The index of the test item on which a run has its median score."""
    return median_item(mean_source(record.scores.values[record.run.task.metric][:, None]))


def excerpt(run: Run, index: int, seconds: float, rate: int, channels: int) -> Example:
    """The stretch of a test item in which its quietest active source is loudest."""
    corpus = run.open_corpus(rate, channels)
    if isinstance(corpus, data.Music):
        songs = corpus.songs("test")
        name, mixture, sources = corpus.example(songs[index % len(songs)])
    else:
        *_, (name, mixture, sources) = islice(corpus.examples("test"), index + 1)
    length = min(round(seconds * rate), mixture.shape[-1])
    active = sources[sources.flatten(1).any(1)] if sources.any() else sources
    energy = active.square().sum(1).unfold(-1, length, rate // 2).sum(-1)  # [source, start]
    start = int(energy.amin(0).argmax()) * (rate // 2)
    keep = slice(start, start + length)
    return Example(name, mixture[:, keep], sources[..., keep])


def credit(run: Run, *examples: Example) -> str:
    """What these examples from a run's corpus are, and why, if they stand in for real ones."""
    if run.reader.origin != "synthetic" or run.preset == "smoke":
        return run.reader.credit(*examples)
    why = f", as the real {'songs' if run.reader.stems else 'recordings'} could not be fetched."
    return run.reader.credit(*examples).removesuffix(".") + why


def example_recordings(preset: str, runs: str | Path) -> tuple[Path, str]:
    """A folder of unlabelled mixtures under `runs`, and a sentence that says what they are."""
    run = Run(model="tdcnpp", objective="mixit", preset="smoke" if preset == "smoke" else "cpu")
    run = to_train(run, ["train", "valid"])
    folder = Path(parameters.as_typed("runs", runs), f"example_{run.corpus}")
    corpus = run.open_corpus()
    for index, example in enumerate(chain(corpus.examples("valid"), corpus.examples("train"))):
        if (
            len(source_names(example)) > 1
            and not (path := folder.expanduser() / f"{index}.wav").exists()
        ):
            audio.write(path, example.mixture, 16000)
    real = "clips from ESC-10 (Piczak, CC BY 3.0)"
    return folder, f"It holds mixtures of {real if 'mini' in run.corpus else 'synthetic sounds'}."
