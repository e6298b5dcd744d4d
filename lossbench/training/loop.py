"""The training loop: steps, validation, the best checkpoint, and resuming."""

import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._core.errors import InputError, is_out_of_memory
from .._core.memory import within_free_memory
from . import dry_runs, schedules
from .machine import processes
from .machine.reading import readers
from .run import Run
from .saving import Saving
from .stored import state
from .stored.files import Files
from .stored.records import Record
from .trainer import FLOAT32_STEPS, Trainer

MAX_SKIPS_IN_A_ROW = 25
CURVE_POINTS = 100


@dataclass
class Log:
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
    def of(cls, record: Record) -> "Log":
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


def try_briefly(trainer: Trainer, on_step: Callable[[], object]) -> tuple[Log, float]:
    """A dry run's steps on one batch, and one validation. Also the whole training's seconds."""
    run, log, device, times = trainer.run, Log(), trainer.device, list[float]()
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
    _, seconds = dry_runs.timed(partial(_validate, trainer, scorer, log, rate), device)
    log.best_step, log.wall_seconds = log.step, sum(times) + seconds
    each = dry_runs.in_full(run, trainer.corpus, "valid", seconds)
    validations = -(-run.steps // run.validate_every)
    return log, run.steps * min(times) + validations * each


def fit(trainer: Trainer, files: Files, on_step: Callable[[], object]) -> Log:
    """Leave the trainer's model at its best validation score, or with folds at its last step."""
    run, log, best = trainer.run, Log(), dict[str, Tensor]()
    began = time.perf_counter()
    trainer.corpus.items("valid")
    if saved := processes.by_leader(lambda: files.state.exists() and state.load(files.state)):
        try:
            trainer.load_state_dict(saved["trainer"])
            log, best = Log(**saved["log"]), saved["best"]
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
            score = _validate(trainer, scorer, log, rate)
            # Until a validation can be scored, the latest checkpoint is the best.
            if score > log.best_score or log.best_score == -np.inf or run.folds > 1:
                log.best_step, log.best_score = log.step, float(np.fmax(log.best_score, score))
                best = {k: v.to("cpu", copy=True) for k, v in trainer.model.state_dict().items()}
            save()
        on_step()
    trainer.model.load_state_dict(best)
    return log


@torch.no_grad()
def _validate(trainer: Trainer, scorer: Any, log: Log, rate: float) -> float:
    """Add a point to the validation curves, and return its score."""
    score, loss = processes.by_leader(lambda: scorer.validate(trainer.objective))
    point = {trainer.run.task.metric: score, "loss": loss, "learning_rate": rate}
    _append(log.validation, step=log.step, **point)
    return score
