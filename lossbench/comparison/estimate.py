"""How long a comparison will take, from a few timed steps of each loss and a timed test."""

import time
from typing import Any

import torch

from .._core import parameters
from .._core.errors import counted
from .._core.memory import explained, within_free_memory
from ..study import Study
from ..training import Record, Run, dry_runs
from ..training.machine import devices
from ..training.one_run import out_of_memory
from ..training.stored.lookup import find_record
from ..training.trainer import FLOAT32_STEPS, Trainer
from .conditions import Search

REPORT_SECONDS = 20
"""To start the workers, score the baselines of a small corpus, and draw the report."""


class _Unrecorded(Exception):
    """A search cannot go on from records alone. Its argument is the runs that have none."""


def sentence(study: Study, search: Search, settings: dict[str, Any], weights: bool) -> str:
    """What is left to train, counting the recorded runs whose `weights` are needed."""
    device = devices.resolve(settings.get("device", "auto"))
    retrain = parameters.flag("retrain", settings.get("retrain", False))

    def missing(runs: list[Run], afresh: bool = False) -> list[Run]:
        return [run for run in runs if not find_record(run.key, study.folder, retrain or afresh)]

    def look_up(grid: dict[str, list[Run]]) -> dict[str, list[Record]]:
        if absent := missing([run for runs in grid.values() for run in runs]):
            raise _Unrecorded(absent)
        return study.records(grid)

    searches, planned = [], []  # for each loss, its search's missing runs, and its table's runs
    for variants in search.variants:
        try:
            (run,), absent = search.chosen(look_up, [variants])[0].values(), []
        except _Unrecorded as error:
            run, absent = (
                next(iter(variants.values())).but(learning_rate=search.rates[0]),
                error.args[0],
            )
        searches.append(absent)
        planned.append(study.repeats(run))
    alike = iter(study.in_one_precision(run for runs in planned for run in runs))
    count, seconds = 0, 0.0
    for variants, absent, runs in zip(search.variants, searches, planned, strict=True):
        runs = [next(alike) for _ in runs]
        searched = set(search.grid(variants))
        left = [x for x in runs if x not in searched] if absent else missing(runs, weights)
        if absent or left:
            count += len(absent) + len(left)
            seconds += (len(absent) + len(left)) * _run_seconds(runs[0], device)
    if not count:
        return "Every run has a record already."
    places = devices.cores() if device.type == "cpu" else len(devices.places(str(device)))
    span = dry_runs.span(seconds / min(int(settings.get("jobs") or places), count) + REPORT_SECONDS)
    return f"{counted(count, 'run')} to train, in about {span}. If interrupted, they resume."


def _run_seconds(run: Run, device: torch.device) -> float:
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # as a worker has
    try:
        capped = within_free_memory(device)
        with torch.random.fork_rng(devices=[]), explained(out_of_memory(run)), capped:
            trainer = Trainer(run, device)
            return run.steps * _step_seconds(trainer) + _scoring_seconds(trainer)
    finally:
        torch.set_num_threads(threads)


def _step_seconds(trainer: Trainer) -> float:
    """A batch is mixed twice, since the first time may fill the corpus's memory."""
    times = []
    for step in range(FLOAT32_STEPS, FLOAT32_STEPS + 4):
        trainer.batches[step]
        began = time.perf_counter()
        trainer.step(step, trainer.batches[step], trainer.run.learning_rate)
        times.append(time.perf_counter() - began)
    return sum(times[1:]) / 3


@torch.no_grad()
def _scoring_seconds(trainer: Trainer) -> float:
    """All its validations and its test, from a dry run's few excerpts."""
    run, corpus = trainer.run.but(dry_run=True), trainer.corpus
    scorer, total = run.task.scorer(run, trainer.model, corpus), 0.0
    validations = -(-run.steps // run.validate_every)
    parts = (
        ("valid", validations, lambda: scorer.validate(trainer.objective)),
        ("test", 1, scorer.score),
    )
    for split, times, work in parts:
        scorer.examples(split)  # read now, and not while it is timed
        total += times * dry_runs.in_full(
            run, corpus, split, dry_runs.timed(work, trainer.device)[1]
        )
    return total
