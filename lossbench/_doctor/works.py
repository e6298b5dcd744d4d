"""Does each of the five works train, resume, score and separate here, and what does it cost?

The audio is the synthetic corpora's, so nothing is downloaded.
"""

import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import torch

from ..separate import separate
from ..training import Record, Run, dry_runs, trained_model
from ..training.machine.reading import readers
from ..training.one_run import train
from ..training.parts import recipes
from ..training.stored.files import Files
from ..training.trainer import FLOAT32_STEPS, Trainer

WORKS: dict[str, tuple[str, dict[str, Any], int]] = {
    "guso": ("music", {}, 1),
    "adversarial_pit": ("universal", {"objective": "adversarial_pit"}, 16),
    "mixit": ("mixit", {}, 128),
    "svoice": ("svoice", {}, 1),
    "ssgan": ("ssgan", {}, 1),
}
"""Each work's recipe, its changes to that recipe's run, and the `accumulate` with which its
`paper` preset fits a GPU of 16 GB."""
CPU_BATCH_SIZE, CPU_SECONDS = 2, 0.25
MOST_TIMED_STEPS, TIMED_SECONDS, WAITING_GOAL = 40, 6.0, 0.1


def steps() -> dict[str, Callable[[torch.device], dict[str, Any]]]:
    return {name: partial(_trains, name) for name in WORKS}


def costs() -> dict[str, Callable[[torch.device], dict[str, Any]]]:
    return {f"{x} at {y}": partial(_cost, x, y) for y in ("gpu", "paper") for x in WORKS}


def _run(work: str, preset: str, device: torch.device) -> Run:
    """A work's run. A CPU gets the same networks, and a batch that it can take in seconds."""
    recipe, changes, _ = WORKS[work]
    corpus = recipes()[recipe].presets["smoke"]["corpus"]
    run = recipes()[recipe].base(preset=preset, corpus=corpus).but(sdr_only=True, **changes)
    if device.type == "cpu":
        return run.but(batch_size=CPU_BATCH_SIZE, seconds=min(run.seconds, CPU_SECONDS))
    return run


def _trains(work: str, device: torch.device) -> dict[str, Any]:
    steps = 2 if device.type == "cpu" else 4 * FLOAT32_STEPS
    run, taken = _run(work, "gpu", device).but(steps=steps, validate_every=steps // 2), 0

    def stop_halfway() -> None:
        nonlocal taken
        taken += 1
        if taken == steps // 2:
            raise InterruptedError

    with tempfile.TemporaryDirectory() as name:
        for _ in range(2):
            with suppress(InterruptedError):
                train(run, Path(name), str(device), stop_halfway)
        record = Record.load(Files(Path(name), run).record)
        model = trained_model(run, folder=name).to(device)
    if taken != steps:
        raise AssertionError(f"It took {taken} steps in place of {steps}, so it did not resume")
    clip = 0.1 * torch.randn(2, 44100)
    remainder = separate(model, clip, 44100, postfilter="consistency").sum(0) - clip
    score = record.test_score
    if not (remainder.abs().max() < 1e-3 and abs(score) < 200):
        raise AssertionError(f"It scores {score}, and its stems miss by {remainder.abs().max()}")
    return {"steps": steps, "skipped_steps": record.skipped_steps, run.task.metric: score}


def _cost(work: str, preset: str, device: torch.device) -> dict[str, Any]:
    """Where a step has several passes, one is timed as a step, and the time is multiplied."""
    passes = WORKS[work][2] if preset == "paper" and device.type != "cpu" else 1
    whole = _run(work, preset, device)
    run = whole.but(batch_size=whole.batch_size // passes)
    trainer = Trainer(run, device)
    trainer.calibrate()
    ahead = readers(run, device)
    # The first steps choose kernels, and use up the batches that were read ahead.
    warm_up, waiting, total, timed = 1 + 2 * ahead, 0.0, 0.0, 0
    batches = trainer.batches.stream(FLOAT32_STEPS, ahead)
    for k in range(warm_up + (1 if device.type == "cpu" else MOST_TIMED_STEPS)):
        began, batch = time.perf_counter(), next(batches)
        waited = time.perf_counter() - began
        step = partial(trainer.step, FLOAT32_STEPS + k, batch, run.learning_rate / 10)
        values, seconds = dry_runs.timed(step, device)
        if not values:
            raise AssertionError("A loss or a gradient was not finite")
        if k >= warm_up:
            waiting, total, timed = waiting + waited, total + waited + seconds, timed + 1
        if total > TIMED_SECONDS:
            break
    return {
        "batch_size": whole.batch_size,
        "crop_seconds": run.seconds,
        "accumulate": passes,
        "timed_steps": timed,
        "seconds_a_step": passes * total / timed,
        "peak_bytes": dry_runs.peak_bytes(device),
        "waiting_share": waiting / total,
        "meets_waiting_goal": waiting / total < WAITING_GOAL,
    }
