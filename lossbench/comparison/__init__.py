"""Is my loss any good? Train it fairly beside others, and say."""

import hashlib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .. import models
from .._core import parameters, user_code
from .._core.errors import InputError, choose
from ..models import presets
from ..show.report import Comparison, check_free
from ..study import Study, Table
from ..training import Run, folders, starts
from ..training.parts import recipes
from ..training.scorers import further
from . import conditions, estimate, reporting
from .conditions import Search

__all__ = ["Comparison", "compare", "report"]

FINE_TUNING_RATE = 3e-5
TASKS = "music", "speech", "universal", "enhancement"
_SETTINGS = """data seeds steps batch_size learning_rates preset retrain device jobs runs folds
    accumulate cluster tensorboard"""


def compare(
    *candidates: Any,
    task: str | None = None,
    model: Any = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    metrics: Any = None,
    rank_by: str | None = None,
    target: str | None = None,
    sweep: str | Mapping[str, Any] | None = None,
    start: str | Path | None = None,
    **settings: Any,
) -> Comparison:
    """Compare the first loss with each of the others, or else with the task's usual one.

    Args:
        candidates: Each is a name, a weighted sum, `file.py:name`, or a function or module of
            `(estimate, target)`. Text may end in arguments, as in `mine.py:my_loss(alpha=0.3)`.
        task: `music`, `speech`, `universal` or `enhancement`. By default it is `music`, unless the
            data is clean and noisy speech, or a manifest of numbered speakers.
        model: A name, `file.py:name`, or an `nn.Module` or its class.
        out, overwrite: The folder for the report and the paper's files, by default under `runs`.
        metrics: More to report: `fullness`, `bleedless`, `hole_rate`, `leak_rate`, `nsim`, `stoi`,
            `pesq`, `file.py:name` or a function. They need each run's weights, so recorded runs
            train again.
        rank_by, target: The metric of the verdicts, and the one source that counts.
        sweep: One argument of the first loss and its values, as `alpha=0.1,0.3` or
            `{"alpha": [0.1, 0.3]}`. Validation data chooses among them.
        start: A checkpoint or a shipped model to fine-tune.
        settings: A notebook's parameters: `data`, `seeds`, `steps`, `batch_size`,
            `learning_rates`, `preset`, `retrain`, `device`, `jobs`, `runs`, `accumulate`,
            `cluster`, `tensorboard` and `folds`. A few songs are cross-validated, unless `folds`
            is 1. `seeds` lists the seeds, as in `0,1,2`, and is not their number.
    """
    for setting in settings:
        choose("setting", setting, _SETTINGS.split())
    task = choose("task", folders.task(settings.get("data"), task), TASKS)
    check_free(out, overwrite)
    typed, swept = conditions.parsed(candidates, sweep)
    study = _study(task, model, start, settings)
    if settings.get("seeds") is not None and len(study.seeds) == 1 and study.seeds[0] > 0:
        print(f"This is one seed, number {study.seeds[0]}. For three, give seeds as 0,1,2.")
    base = study.base
    asked = further.named(metrics, base.task.metrics)
    rank_by, asked = further.ranking(rank_by, asked, base.task.metrics)
    trial = _trial(base, asked)
    if target:
        choose("source", target, base.task.scorer.sources(base))
    if base.sdr_only and {rank_by, *asked} & set(base.task.metrics[1:]):
        study.use(sdr_only=False)
    widen = base.task.widens and settings.get("learning_rates") is None
    search = Search(study.base, typed, swept, study.learning_rates, widen)
    audits = search.audits()
    if not settings.get("cluster"):  # whose speed and queue this machine cannot know
        print(estimate.sentence(study, search, settings, bool(trial)), flush=True)
    chosen, searched = search.chosen(study.records)
    if base.task.control:
        chosen[base.task.control] = next(iter(chosen.values())).oracle(base.task.control)
    title, remarks = _title(study, chosen), search.remarks(chosen)
    remarks += filter(None, [base.reader.on_splits(base.root)])
    # These come first, as they train any run whose weights are missing.
    trials = {name: run.but(trial=trial) for name, run in chosen.items()}
    scored = study.table(f"{title}-further", trials, remarks=remarks) if trial else None
    table = study.table(title, chosen, remarks=remarks)
    scored = scored or table
    scored.own = further.directions(asked)
    plain = tuple(map(user_code.plain, asked))
    if rank_by and base.task.metric not in (rank_by, *plain):  # which chose the checkpoints
        plain = base.task.metric, *plain
    found = Comparison(table, scored.about(rank_by, target), further=plain)
    folder = Path(parameters.folder("out", out)) if out else study.folder / title
    return reporting.written(study, found, searched, audits, folder, overwrite or not out)


def report(study: Study, table: Table, out: str | Path, *, overwrite: bool = False) -> Comparison:
    """Write `compare`'s report and files into `out`, for a table that your own study made."""
    check_free(out, overwrite)
    folder = Path(parameters.folder("out", out))
    return reporting.written(study, Comparison(table, table), {}, [], folder, overwrite)


def _study(task: str, model: Any, start: str | Path | None, settings: dict[str, Any]) -> Study:
    """A study whose base run has the model, under rules that favour no loss."""
    settings = dict(settings)
    if start:
        model = model or starts.of_checkpoint(start)[1]["name"]
        settings["folds"] = settings.get("folds") or 1  # it may have trained on any fold's songs
    if model in models.names() and presets.architecture(model).pretrained:
        settings["learning_rates"] = settings.get("learning_rates") or FINE_TUNING_RATE
    on_waves = task == "speech" and model in recipes()["svoice"].models
    study = Study(task="svoice" if on_waves else task, **settings)
    study.base = study.base.task.for_any_loss(conditions.with_model(study.base, model, start))
    return study


def _trial(base: Run, metrics: list[str]) -> dict[str, Any]:
    """The trial that measures those of these metrics that a run's own test does not."""
    trial: dict[str, Any] = {}
    if spectral := [name for name in metrics if name in further.SPECTRAL]:
        if "spectral" not in base.task.scorer.Trial._fields:
            why = f"which {spectral[0]} depends on"
            raise InputError(f"{base.model} leaves its outputs' level free, {why}")
        trial["spectral"] = True
    if others := [name for name in metrics if name not in (*spectral, *base.task.metrics)]:
        trial["metrics"] = others
    return trial


def _title(study: Study, chosen: dict[str, Run]) -> str:
    """The name of the table and of its folder, which other runs would not get."""
    design: list[Any] = [[x.key for x in chosen.values() if not x.is_oracle], study.seeds]
    if study.folds > 1:
        design.append(study.folds)
    digest = hashlib.sha256(str(design).encode()).hexdigest()[:8]
    return f"compare/{re.sub(r'[^A-Za-z0-9_]', '_', next(iter(chosen)))[:40]}-{digest}"
