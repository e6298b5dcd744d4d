"""One run from start to end: lock it, train or resume it, score it, and write its record."""

import time
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import torch
from filelock import FileLock

from .. import baselines, data, models
from .._core.errors import InputError
from .._core.files import writing_in
from .._core.memory import explained
from ..baselines import filter_bank
from . import dry_runs, format1, keys, loop
from .loop import Log
from .machine import processes
from .run import Run
from .stored.files import Files
from .stored.records import Record, origin
from .trainer import Trainer


def out_of_memory(run: Run, what: str = "ran out of memory") -> str:
    """What to tell the user, with the next `accumulate` that divides the batch."""
    share = run.batch_size // processes.count()
    more = next((k for k in range(2 * run.accumulate, share + 1) if share % k == 0), None)
    if more is None:
        advice = "accumulate can split its batch no further: use fewer seconds or a smaller model"
    else:
        advice = f"Set accumulate to {more} or more, to train the same batch in smaller parts"
    return f"{run.key} {what}. {advice}"


def train(
    run: Run, folder: Path, device_name: str, on_step: Callable[[], object] = lambda: None
) -> None:
    """Train or resume `run`, score it once, and write its record and best model to `folder`.

    Its `prerequisite` is trained first, if need be. A run whose model was lost trains again.
    """
    files, device = Files(folder, run), processes.join(device_name)
    if earlier := run.prerequisite:
        train(earlier, folder, device_name, on_step)
    with writing_in(folder):
        files.lock.parent.mkdir(parents=True, exist_ok=True)
        files.lock.touch()
    gpus = [device] if device.type == "cuda" else []
    lock = nullcontext() if processes.rank() else FileLock(files.lock)
    with lock, torch.random.fork_rng(gpus), explained(out_of_memory(run)):
        if processes.by_leader(files.settle):  # another study held the lock, and finished
            return
        if run.audio and keys.audio(run) != run.audio:
            raise InputError(f"{run.data} has changed since {run.key} was queued. Start it again")
        takes_steps = not (run.evaluation_only or run.is_oracle)
        stored = takes_steps and not run.dry_run and format1.take_over(run, folder, device)
        trainer = Trainer(run, device, folder)
        source = origin(device, trainer.dtype)
        trainer.corpus.items("test")  # a bad folder should fail now, not after the training
        if not takes_steps:
            log = Log()
        elif stored:
            log, source = Log.of(stored[0]), stored[0].origin
            trainer.model.load_state_dict(models.load(stored[1]).state_dict())
        elif run.dry_run:
            log, seconds = loop.try_briefly(trainer, on_step)
            source["in_full"] = {"seconds": seconds}
        else:
            log = loop.fit(trainer, files, on_step)
        processes.by_leader(lambda: _finish(trainer, log, source, folder))


def _finish(trainer: Trainer, log: Log, source: dict[str, Any], folder: Path) -> None:
    run, files, began = trainer.run, Files(folder, trainer.run), time.perf_counter()
    if run.evaluation_only:
        trained = models.load(Files(folder, run.but(trial={})).model)
        trainer.model.load_state_dict(trained.state_dict())
    elif run.model in baselines.NAMES:
        assert isinstance(trainer.corpus, data.Music)
        trainer.model = baselines.build(run.model, trainer.corpus)
    elif run.model == "filter_bank":
        examples, like = dry_runs.examples(run, trainer.corpus, "valid"), trainer.model
        trainer.model = filter_bank.tuned(examples, len(like.sources), like.sample_rate)
        trainer.model.to(trainer.device)
    if name := run.trial.get("corpus"):
        shape = dict(sample_rate=trainer.model.sample_rate, channels=trainer.model.channels)
        trainer.corpus = data.load(name, None, **shape)
    with torch.no_grad():
        scorer = run.task.scorer(run, trainer.model, trainer.corpus)
        if cost := source.get("in_full"):
            scorer.examples("test")  # read now, and not while it is timed
        scores, scoring = dry_runs.timed(scorer.score, trainer.device)
    if log.step:
        trainer.model.scored_with = run.postfilter
        models.save(trainer.model, files.model)
    if cost:
        cost["seconds"] += dry_runs.in_full(run, trainer.corpus, "test", scoring)
        cost["bytes"] = dry_runs.peak_bytes(trainer.device)
    seconds = round(log.wall_seconds + time.perf_counter() - began, 1)
    parameters = sum(p.numel() for p in trainer.model.parameters()) if log.step else 0
    history = log.first_losses, log.curves, log.validation, log.best_step, log.skipped_steps
    groups = None  # a mini corpus lists its own, with no need of its audio
    if run.data or run.reader.digest:
        groups = run.tested_reader.made_from(run.root if run.data else None)
    notes = scorer.notes
    if log.step and np.isnan(log.validation[run.task.metric]).all():
        notes.append("No validation item could be scored, so the last checkpoint was tested.")
    Record(run, source, seconds, parameters, *history, scores, groups, notes).save(files.record)
    files.settle()
