"""Is my loss any good? Train it fairly beside others, and say."""

import hashlib
import re
import time
from pathlib import Path
from typing import Any

import torch

from . import losses, models
from ._core import parameters, user_code
from ._core.errors import InputError, choose, counted
from ._core.memory import explained, within_free_memory
from .audit import Audit, check
from .losses import own
from .models import presets
from .show.report import FILES, Comparison, taken
from .study import Study
from .training import Run, dry_runs, starts
from .training.machine import devices
from .training.one_run import out_of_memory
from .training.parts import ORACLES, recipes
from .training.scorers.base import spectral_metrics
from .training.stored.lookup import find_record
from .training.trainer import FLOAT32_STEPS, Trainer

__all__ = ["Comparison", "compare"]

FINE_TUNING_RATE = 3e-5
OVERHEAD = 1.15
"""A run's time over that of its steps alone: it also validates and scores."""


def compare(
    *candidates: Any,
    task: str = "music",
    model: Any = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    metrics: Any = None,
    start: str | Path | None = None,
    **settings: Any,
) -> Comparison:
    """Compare the first loss with each of the others, or else with the task's usual one.

    A loss is a name, a weighted sum, `file.py:name`, or a function or module of
    `(estimate, target)`. `task` is `music`, `speech` or `universal`. `model` is a name,
    `file.py:name`, or an `nn.Module` or its class. `start` is a checkpoint or a shipped model to
    fine-tune in its place. The `settings` are a notebook's parameters:
    `data`, `seeds`, `steps`, `batch_size`, `learning_rates`, `preset`, `retrain`, `device`, `jobs`,
    `runs`, `accumulate`, `cluster`, `tensorboard` and `folds`. A few songs are cross-validated,
    unless `folds` is 1. The report and the tables go to the folder `out`, by default under `runs`.
    `metrics` lists more to report: `fullness`, `bleedless`, `hole_rate` or `leak_rate`. They need
    each run's weights, so recorded runs train again.
    """
    choose("task", task, ("music", "speech", "universal"))
    known = "data seeds steps batch_size learning_rates preset retrain device jobs runs folds"
    for setting in settings:
        choose("setting", setting, [*known.split(), "accumulate", "cluster", "tensorboard"])
    if out and not overwrite and (report := Path(out).expanduser() / FILES[0]).exists():
        raise taken(report)
    metrics = spectral_metrics(metrics)
    names = [losses.declaration(own.named(each)).name for each in candidates]
    if settings.get("folds") is None:  # a start may have trained on any fold's test songs
        settings["folds"] = 1 if start else None
    if start:
        model = model or starts.of_checkpoint(start)[1]["name"]
    on_waves = task == "speech" and model in recipes()["svoice"].models
    if model in models.names() and presets.architecture(model).pretrained:
        settings["learning_rates"] = settings.get("learning_rates") or FINE_TUNING_RATE
    study = Study(task="svoice" if on_waves else task, **settings)
    names = list(dict.fromkeys(names if len(names) > 1 else [*names, study.base.loss]))
    if len(names) < 2:
        raise InputError(f"Name two different losses, or one that is not {study.base.loss}")
    if metrics and on_waves:
        raise InputError(f"{model} leaves its outputs' level free, which {metrics[0]} depends on")
    count = study.base.reader.count
    audits = [_audited(name, count) for name in names if user_code.plain(name) != name]
    study.base = study.base.task.for_any_loss(_with_model(study.base, model, start))
    rates = study.learning_rates
    bases = {name: _with_loss(study.base, name, count) for name in names}
    tried = {name: [run.but(learning_rate=x) for x in rates] for name, run in bases.items()}
    if not settings.get("cluster"):  # whose speed and queue this machine cannot know
        print(_estimate(study, tried, settings, bool(metrics)), flush=True)
    if len(rates) > 1:
        study.results(x.searching for runs in tried.values() for x in runs)  # all side by side
    chosen = [study.best(runs) if len(runs) > 1 else runs[0] for runs in tried.values()]
    labels = _labels(names)
    design: list[Any] = [[x.key for x in chosen], study.seeds]
    if study.folds > 1:
        design.append(study.folds)
    digest = hashlib.sha256(str(design).encode()).hexdigest()[:8]
    title = f"compare/{re.sub(r'[^A-Za-z0-9_]', '_', labels[0])[:40]}-{digest}"
    conditions = dict(zip(labels, chosen, strict=True))
    trials = {name: run.but(trial={"spectral": True}) for name, run in conditions.items()}
    more = study.table(f"{title}-spectral", trials) if metrics else None
    table = study.table(title, conditions)
    folder = Path(parameters.folder("out", out)) if out else study.folder / title
    return Comparison.written(
        study, table, audits, folder, dict.fromkeys(metrics, more), overwrite or not out
    )


def _audited(name: str, sources: int) -> Audit:
    """Stop at once for a loss that cannot train."""
    audit = check(name, sources=sources)
    for test, problem, advice in audit.findings:
        if test in ("ordinary audio", "gradient", "order"):
            raise InputError(f"{audit.name} cannot train. {problem} {advice}")
    copies = losses.get(name, sample_rate=16000).own_code()
    if count := sum(weight.numel() for each in copies for weight in each.state.weights):
        print(f"{audit.name} has parameters that are not frozen ({count:,}), so they learn too.")
    if audit.findings:
        tests = ", ".join(each.test for each in audit.findings)
        print(f"{audit.name} fails the audit on {tests}. The report says what to change.")
    return audit


def _labels(names: list[str]) -> list[str]:
    """Without fingerprints, unless two would then be alike, or like the floor's or ceiling's."""
    plain = [*map(user_code.plain, names), *ORACLES]
    return [
        name if plain.count(user_code.plain(name)) > 1 else user_code.plain(name) for name in names
    ]


def _with_model(base: Run, model: Any, start: str | Path | None) -> Run:
    if start:
        return base.but(model=model, start=start)
    if model is None:
        return base
    if isinstance(model, str) and not user_code.is_path(model):
        mono = (
            {"channels": 1} if model == "svoice_music" and base.preset in ("smoke", "cpu") else {}
        )
        return base.but(model=model, model_options=base.model_options | mono)
    shared = "sample_rate", "channels", "sources"
    shape = {k: v for k, v in base.model_config().items() if k in shared}
    if not base.reader.stems:
        shape["outputs"] = base.reader.count
    return base.but(model=user_code.register(model), model_options=shape)


def _with_loss(base: Run, name: str, sources: int) -> Run:
    options = base.loss_options if name == base.loss else {}
    if (
        user_code.is_own(name)
        and base.objective != "supervised"
        and own.splits_by_source(name, sources)
    ):
        options = {"per_source": True}  # which makes the search for an order far shorter
    return base.but(loss=name, loss_options=options)


def _estimate(
    study: Study, tried: dict[str, list[Run]], settings: dict[str, Any], weights: bool
) -> str:
    """Time a few steps of each loss that has runs to train, or whose `weights` are needed."""
    device = devices.resolve(settings.get("device", "auto"))
    retrain = parameters.flag("retrain", settings.get("retrain", False))

    def missing(runs: list[Run], afresh: bool = False) -> int:
        return sum(not find_record(run.key, study.folder, retrain or afresh) for run in runs)

    searches, planned = {}, {}  # for each loss, the search's missing runs, and the table's runs
    for name, runs in tried.items():
        searched = len(runs) > 1 and study.base.preset != "smoke"
        searches[name] = missing([run.searching for run in runs]) if searched else 0
        planned[name] = study.repeats(
            study.best(runs) if searched and not searches[name] else runs[0]
        )
    alike = iter(study.in_one_precision(run for runs in planned.values() for run in runs))
    count, seconds = 0, 0.0
    for name, runs in tried.items():
        repeats = [next(alike) for _ in planned[name]]
        if searches[name]:
            left = searches[name] + sum(run not in runs or run != run.searching for run in repeats)
        else:
            left = missing(repeats, weights)
        if left:
            count += left
            seconds += left * runs[0].steps * OVERHEAD * _step_seconds(repeats[0], device)
    if not count:
        return "Every run has a record already."
    jobs = settings.get("jobs") or (
        devices.cores() if device.type == "cpu" else len(devices.places(str(device)))
    )
    span = dry_runs.span(seconds / min(int(jobs), count))
    return f"{counted(count, 'run')} to train, in about {span}. If interrupted, they resume."


def _step_seconds(run: Run, device: torch.device) -> float:
    threads, times = torch.get_num_threads(), []
    torch.set_num_threads(1)  # as a worker has
    try:
        capped = within_free_memory(device)
        with torch.random.fork_rng(devices=[]), explained(out_of_memory(run)), capped:
            trainer = Trainer(run, device)
            for step in range(FLOAT32_STEPS, FLOAT32_STEPS + 4):
                batch, began = trainer.batches[step], time.perf_counter()
                trainer.step(step, batch, run.learning_rate)
                times.append(time.perf_counter() - began)
    finally:
        torch.set_num_threads(threads)
    return sum(times[1:]) / 3
