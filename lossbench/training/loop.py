"""Train one run to its end: steps, validation, the best checkpoint, resuming, and the record."""

import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from filelock import FileLock
from torch import Tensor

from .. import baselines, models
from .._core.errors import InputError, is_out_of_memory
from .._core.files import writing_in
from .._core.memory import explained, within_free_memory
from ..baselines import filter_bank
from ..data import Music
from . import dry_runs, format1, keys, schedules
from .machine import processes
from .machine.reading import readers
from .run import Run
from .saving import Saving
from .stored import state
from .stored.files import Files
from .stored.records import Record, origin
from .trainer import FLOAT32_STEPS, Trainer

MAX_SKIPS_IN_A_ROW = 25
CURVE_POINTS = 100


@dataclass
class _Log:
    """All that a run has measured so far."""

    step: int = 0
    wall_seconds: float = 0.0
    best_step: int = 0
    best_score: float = -np.inf
    skipped_steps: int = 0
    skips_in_a_row: int = 0
    first_losses: list[float] = field(default_factory=list)
    since_last_point: list[dict[str, float]] = field(default_factory=list)
    curves: dict[str, list[float]] = field(default_factory=dict)
    validation: dict[str, list[float]] = field(default_factory=dict)

    @classmethod
    def of(cls, record: Record) -> "_Log":
        kept = "wall_seconds", "best_step", "skipped_steps", "first_losses", "curves", "validation"
        return cls(int(record.validation["step"][-1]), **{k: getattr(record, k) for k in kept})

    def add_step(self, run: Run, values: dict[str, float] | None) -> None:
        self.step += 1
        self.skipped_steps += values is None
        self.skips_in_a_row = 0 if values else self.skips_in_a_row + 1
        if self.skips_in_a_row >= min(MAX_SKIPS_IN_A_ROW, run.steps):
            raise InputError(
                f"{run.key} stopped at step {self.step}: the loss or its gradient was not finite "
                f"{self.skips_in_a_row} times in a row. Try a lower learning rate, or float32."
            )
        if values:
            self.since_last_point.append(values)
            if self.step <= FLOAT32_STEPS:
                self.first_losses.append(values["separator"])
        every = min(run.validate_every, max(1, run.steps // CURVE_POINTS))
        if (held := self.since_last_point) and (self.step % every == 0 or self.step == run.steps):
            means = {name: float(np.mean([each[name] for each in held])) for name in held[0]}
            _append(self.curves, step=self.step, **means)
            held.clear()


def _append(series: dict[str, list[float]], **point: float) -> None:
    for name, value in point.items():
        series.setdefault(name, []).append(value)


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
            log = _Log()
        elif stored:
            log, source = _Log.of(stored[0]), stored[0].origin
            trainer.model.load_state_dict(models.load(stored[1]).state_dict())
        else:
            log = _try(trainer, source, on_step) if run.dry_run else _fit(trainer, files, on_step)
        processes.by_leader(lambda: _finish(trainer, log, source, folder))


def _finish(trainer: Trainer, log: _Log, source: dict[str, Any], folder: Path) -> None:
    run, files, began = trainer.run, Files(folder, trainer.run), time.perf_counter()
    if run.evaluation_only:
        trained = models.load(Files(folder, run.but(trial={})).model)
        trainer.model.load_state_dict(trained.state_dict())
    elif run.model in baselines.NAMES:
        assert isinstance(trainer.corpus, Music)
        trainer.model = baselines.build(run.model, trainer.corpus)
    elif run.model == "filter_bank":
        examples, like = dry_runs.examples(run, trainer.corpus, "valid"), trainer.model
        trainer.model = filter_bank.tuned(examples, len(like.sources), like.sample_rate)
        trainer.model.to(trainer.device)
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


def _try(trainer: Trainer, source: dict[str, Any], on_step: Callable[[], object]) -> _Log:
    """A dry run's steps on one batch, and one validation. `source` gets the estimate in full."""
    run, log, device, times = trainer.run, _Log(), trainer.device, list[float]()
    if device.type == "cuda":
        torch.cuda.empty_cache()
        torch.cuda.reset_peak_memory_stats(device)
    trainer.calibrate()
    batch, short = trainer.batches[0], run.but(steps=MAX_SKIPS_IN_A_ROW)
    rate = schedules.learning_rate(run, 0, [])
    while len(times) < dry_runs.STEPS:  # float16 skips steps until its scale is found
        step = partial(trainer.step, FLOAT32_STEPS + log.step, batch, rate)
        with within_free_memory(device):
            values, seconds = dry_runs.timed(step, device)
        log.add_step(short, values)
        if values:
            times.append(seconds)
            on_step()
    scorer = run.task.scorer(run, trainer.model, trainer.corpus)
    scorer.examples("valid")  # read now, and not while it is timed
    with torch.no_grad():
        validate = partial(dry_runs.timed, partial(scorer.validate, trainer.objective), device)
        (score, loss), seconds = processes.by_leader(validate)
    point = {run.task.metric: score, "loss": loss, "learning_rate": rate}
    _append(log.validation, step=log.step, **point)
    log.best_step, log.wall_seconds = log.step, sum(times) + seconds
    each = dry_runs.in_full(run, trainer.corpus, "valid", seconds)
    validations = -(-run.steps // run.validate_every)
    source["in_full"] = {"seconds": run.steps * min(times) + validations * each}
    return log


def _fit(trainer: Trainer, files: Files, on_step: Callable[[], object]) -> _Log:
    """Leave the trainer's model at its best validation score, or with folds at its last step."""
    run, log, best = trainer.run, _Log(), dict[str, Tensor]()
    began = time.perf_counter()
    trainer.corpus.items("valid")
    if saved := processes.by_leader(lambda: files.state.exists() and state.load(files.state)):
        try:
            trainer.load_state_dict(saved["trainer"])
            log, best = _Log(**saved["log"]), saved["best"]
        except (KeyError, TypeError, ValueError, RuntimeError) as error:
            if is_out_of_memory(error):
                raise
            raise state.damaged(files.state) from error
        began -= log.wall_seconds
        trainer.restore_generators(saved.get("generators", []), log.step)
    else:
        trainer.calibrate()
    batches = trainer.batches.stream(log.step, readers(run, trainer.device))
    scorer = run.task.scorer(run, trainer.model, trainer.corpus)
    first, saving = log.step, Saving()

    def save() -> None:
        log.wall_seconds, generators = time.perf_counter() - began, trainer.generators()
        if not processes.rank():
            now = {"trainer": trainer.state_dict(), "best": best, "log": asdict(log)}
            state.save(files.state, now | {"generators": generators})
        saving.saved()

    while not schedules.finished(run, log.step, history := log.validation.get("loss", [])):
        rate = schedules.learning_rate(run, log.step, history)
        validates = (log.step + 1) % run.validate_every == 0 or log.step + 1 == run.steps
        with saving.holding_the_warning():
            # Every step needs about the same memory, so the first shows whether the run fits.
            with within_free_memory(trainer.device) if log.step == first else nullcontext():
                log.add_step(run, trainer.step(log.step, next(batches), rate))
            # Saved before its validation, a resumed run would skip that.
            if not validates and trainer.resumes_at(log.step) and saving.due():
                save()
        if validates:
            with torch.no_grad():
                score, loss = processes.by_leader(lambda: scorer.validate(trainer.objective))
            point = {run.task.metric: score, "loss": loss, "learning_rate": rate}
            _append(log.validation, step=log.step, **point)
            # Until a validation can be scored, the latest checkpoint is the best.
            if score > log.best_score or log.best_score == -np.inf or run.folds > 1:
                log.best_step, log.best_score = log.step, float(np.fmax(log.best_score, score))
                best = {k: v.to("cpu", copy=True) for k, v in trainer.model.state_dict().items()}
            save()
        on_step()
    trainer.model.load_state_dict(best)
    return log
