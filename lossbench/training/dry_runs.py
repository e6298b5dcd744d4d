"""A dry run: a few steps and a few short items, from which the whole run's cost is estimated."""

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, TypeVar

import torch

from ..data import Example
from .run import Run
from .stored.records import Record

STEPS, ITEMS, SECONDS = 3, 4, 10
T = TypeVar("T")
_HELD: dict[str, tuple[list[Example], float]] = {}


def examples(run: Run, corpus: Any, split: str) -> Iterator[Example]:
    """A split's examples; or in a dry run, the middle seconds of its first few."""
    return iter(_sample(run, corpus, split)[0]) if run.dry_run else corpus.examples(split)


def _sample(run: Run, corpus: Any, split: str) -> tuple[list[Example], float]:
    """Those excerpts, and how many times as long the whole split is. Runs share them, since a
    compressed song takes longer to decode than to score."""
    framing = {k: v for k, v in vars(corpus).items() if isinstance(v, int)}
    key = json.dumps(
        [run.tested_corpus, run.audio, run.corpus_options, run.folds, run.fold, framing, split]
    )
    if key not in _HELD:
        every, kept, whole = corpus.examples(split), [], 0
        for name, mixture, sources in islice(every, 1 if run.reader.stems else ITEMS):
            length, most = mixture.shape[-1], SECONDS * getattr(corpus, "sample_rate", 48000)
            middle = slice(start := max(0, (length - most) // 2), start + most)
            kept.append(Example(name, mixture[..., middle].clone(), sources[..., middle].clone()))
            whole += length
        # A corpus in memory may list its clips as items, and not its mixtures.
        count = len(kept) + sum(1 for _ in every) if corpus.in_memory else len(corpus.items(split))
        _HELD[key] = kept, count / len(kept) * whole / sum(x.mixture.shape[-1] for x in kept)
    return _HELD[key]


def timed(work: Callable[[], T], device: torch.device) -> tuple[T, float]:
    """The work's result, and the seconds until the device has finished it."""
    began, result = time.perf_counter(), work()
    if device.type == "cuda":
        torch.cuda.synchronize(device)
    elif device.type == "mps":
        torch.mps.synchronize()
    return result, time.perf_counter() - began


def in_full(run: Run, corpus: Any, split: str, seconds: float) -> float:
    """The seconds that a split would take, if its excerpts took these."""
    return seconds * _sample(run, corpus, split)[1]


def peak_bytes(device: torch.device) -> int | None:
    """The most memory that the run has held on a GPU, or that this process has held on a CPU."""
    if device.type == "cuda":
        return torch.cuda.max_memory_reserved(device)
    if device.type == "mps":
        return torch.mps.driver_allocated_memory()
    if sys.platform == "win32":
        return None
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def summary(records: Iterable[Record]) -> str:
    """A line on what the dry runs among these would cost in full, if any of them trained."""
    found = {x.run: x.origin for x in records if x.run.dry_run and x.parameters}
    if not (costs := [origin["in_full"] for origin in found.values()]):
        return ""
    seconds, peak = [x["seconds"] for x in costs], max(x["bytes"] or 0 for x in costs)
    hardware = ", ".join(dict.fromkeys(origin["hardware"] for origin in found.values()))
    words = f"Dry run. In full, on {hardware}, one run would take about {span(max(seconds))}"
    if len(costs) > 1:
        words += f" at most, and all {len(costs)} in turn {span(sum(seconds))}"
    if peak:
        words += f". The peak of memory was {peak / 2**30:.1f} GiB"
    return f"{words}."


def span(seconds: float) -> str:
    """A duration, in the largest unit of which it holds two or more."""
    for unit, size in ("days", 86400), ("hours", 3600), ("minutes", 60):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{max(2, seconds):.0f} seconds"
